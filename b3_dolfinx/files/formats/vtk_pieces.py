"""What VTK's legacy, XML and HDF files have in common: pieces of numbered types of cells."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats.raw import POLYGONS, VOLUMES, RawMesh, group_numbers, outline, unsupported
from b3_dolfinx.files.formats.text import runs, truncated, whole

EMPTY, VERTEX, POLY_VERTEX, POLY_LINE, STRIP, POLYGON, PIXEL, QUAD = 0, 1, 2, 4, 6, 7, 8, 9
CORNERS = {3: 2, 21: 2, 35: 2, 68: 2, 5: 3, 22: 3, 34: 3, 69: 3, 9: 4, 23: 4, 28: 4, 70: 4}
VOLUME_TYPES = {*range(10, 17), *range(24, 28), 29, *range(31, 34), 37, 41, 42, *range(71, 75), *range(78, 82)}
# The types of the four lists of polygonal data, in the order of their cell data.
POLYDATA = (POLY_VERTEX, POLY_LINE, POLYGON, STRIP)
GHOSTS = "vtkGhostType"
DUPLICATE = 1  # the bit of a ghost that another piece owns
GLOBAL_IDS = ("GlobalPointIds", "GlobalNodeId", "vtkOriginalPointIds")
POINT_ARRAYS = {GHOSTS, *GLOBAL_IDS}  # no others are needed
ONE_PIECE = (
    "The file is one piece of a mesh that was saved in parallel, and the answer is for that piece alone. "
    "Give the .pvd or .pvtu file to read all of them."
)


def structured(kind: str) -> InputError:
    return InputError(f"VTK data of type {kind} is not supported; save it as an unstructured grid")


@dataclass
class Piece:
    """Points, cells, and the arrays that have one number for each point or cell."""

    points: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    types: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    sizes: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    connectivity: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def add(self, types: np.ndarray | int, ends: np.ndarray, connectivity: np.ndarray) -> None:
        """Append cells, given where each one ends in the `connectivity`."""
        sizes = np.diff(whole(ends), prepend=0)
        if (sizes < 0).any() or sizes.sum() > len(connectivity) or np.shape(types) not in ((), sizes.shape):
            raise truncated("the offsets, types and connectivity of its cells disagree")
        nodes = whole(connectivity[: sizes.sum()])
        self.types = np.r_[self.types, whole(np.broadcast_to(types, sizes.shape))]
        self.sizes = np.r_[self.sizes, sizes]
        self.connectivity = np.r_[self.connectivity, nodes]

    def cells(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Corners, nodes, and the cells' places in the piece."""
        wrong = (self.connectivity < 0) | (self.connectivity >= len(self.points))
        if wrong.any():
            raise InputError(f"a cell refers to node {self.connectivity[wrong][0]}, which the file does not define")
        starts = np.cumsum(self.sizes) - self.sizes
        for kind in np.unique(self.types).tolist():
            if kind in (EMPTY, VERTEX, POLY_VERTEX):
                continue
            for size in np.unique(self.sizes[self.types == kind]).tolist():
                places = np.flatnonzero((self.types == kind) & (self.sizes == size))
                corners, nodes = _shape(kind, runs(self.connectivity, starts[places], size))
                places = np.repeat(places, len(nodes) // len(places))
                # A strip turns by naming a node twice.
                proper = np.diff(np.sort(nodes)).all(axis=1) if kind == STRIP else slice(None)
                yield corners, nodes[proper], places[proper]


def _shape(kind: int, nodes: np.ndarray) -> tuple[int, np.ndarray]:
    if kind == QUAD and nodes.shape[1] != 4:  # as Gmsh writes those of order 3 and above, in its own numbering
        raise InputError(f"it has linear quadrilaterals with {nodes.shape[1]} nodes; save the mesh as Gmsh .msh")
    if kind in CORNERS:
        return CORNERS[kind], outline(CORNERS[kind], nodes)
    if kind in (POLY_LINE, STRIP):
        corners = 2 if kind == POLY_LINE else 3
        windows = np.add.outer(np.arange(nodes.shape[1] - corners + 1), np.arange(corners))
        return corners, nodes[:, windows].reshape(-1, corners)
    if kind == PIXEL:
        return 4, nodes[:, [0, 1, 3, 2]]
    if kind == POLYGON and nodes.shape[1] in (3, 4):
        return nodes.shape[1], nodes
    raise unsupported(VOLUMES if kind in VOLUME_TYPES else POLYGONS if kind == POLYGON else f"cells of VTK type {kind}")


def join(pieces: list[Piece]) -> RawMesh:
    """One mesh of all the pieces. Ghost cells are then cells that are listed twice."""
    pieces = [piece for piece in pieces if len(piece.types)] or [Piece()]
    counts = [len(piece.points) for piece in pieces]
    mesh = RawMesh(np.concatenate([piece.points for piece in pieces]))
    mesh.notices += dict.fromkeys(notice for piece in pieces for notice in piece.notices)
    if len(pieces) > 1:
        mesh.pieces = np.repeat(np.arange(len(pieces)), counts)
    elif any(
        (whole(data[GHOSTS]) & DUPLICATE).any()
        for data in (pieces[0].point_data, pieces[0].cell_data)
        if GHOSTS in data
    ):
        mesh.notices.append(ONE_PIECE)
    for name in GLOBAL_IDS:
        if mesh.global_ids is None and all(len(p.point_data.get(name, ())) == len(p.points) > 0 for p in pieces):
            mesh.global_ids = np.concatenate([piece.point_data[name] for piece in pieces])

    arrays: dict[str, list[np.ndarray]] = {}
    for piece in pieces:
        for name, values in piece.cell_data.items():
            if len(values) < len(piece.types):
                raise truncated(f"{name} holds less than a value for each cell")
            arrays.setdefault(name, []).append(values)
    chosen = mesh.choose_groups({name: np.concatenate(parts) for name, parts in arrays.items()})
    for piece, offset in zip(pieces, np.cumsum([0, *counts]), strict=False):
        groups = group_numbers(chosen, piece.cell_data[chosen]) if chosen in piece.cell_data else None
        for corners, nodes, places in piece.cells():
            mesh.add(corners, nodes + offset, None if groups is None else groups[places])
    return mesh
