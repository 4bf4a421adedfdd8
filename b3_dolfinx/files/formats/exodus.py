"""Exodus II, through SciPy's netCDF reader or h5py. meshio needs netCDF4, and gives no blocks or side sets."""

import io
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats.raw import VOLUMES, RawMesh, outline, unsupported
from b3_dolfinx.files.formats.text import decode, padded_names, stored
from b3_dolfinx.files.formats.topology import edges_of, listed_once

NEEDED = re.compile(r"coord[xyz]?|(eb|ss|ns)_(prop1|names)|(connect|elem_ss|side_ss|node_ns)\d+")
# A shell's sides 1 and 2 are its faces, and its edges follow.
FACES = 2


def read(data: bytes, path: Path) -> RawMesh:
    arrays, types = _variables(data)
    axes = arrays["coord"] if "coord" in arrays else [arrays[f"coord{x}"] for x in "xyz" if f"coord{x}" in arrays]
    mesh = RawMesh(np.column_stack(list(axes)), np.arange(1, len(axes[0]) + 1))
    blocks, lines = [], []
    for i, number, name in _entities(arrays, "eb", "connect"):
        nodes, kind = arrays[f"connect{i}"], types[f"connect{i}"]
        corners = _corners(kind, nodes.shape[1])
        blocks.append((kind, nodes[:, :corners]))
        if corners == 2:
            lines.append((number, name, nodes))
        elif corners > 2:
            mesh.add(corners, outline(corners, nodes), number)
            mesh.names[2].append((name, number))

    def side(kind: str, number: int, name: str) -> int:
        """Side sets, blocks and node sets count apart. A number that is taken gives way to a name."""
        taken = {known: known_name for known_name, known in mesh.names[1]}
        if name and name in taken.values():
            return dict(mesh.names[1])[name]
        if number in taken:
            listed = [arrays.get(f"{prefix}_prop1", [0]) for prefix in ("eb", "ss", "ns")]
            name, number = name or f"{kind}{number}", int(max(*np.concatenate(listed), *taken)) + 1
        mesh.names[1].append((name, number))
        return number

    side_sets = list(_entities(arrays, "ss", "elem_ss"))
    if side_sets and mesh.blocks[2]:
        listed = [np.c_[arrays[f"elem_ss{i}"], arrays[f"side_ss{i}"]] - 1 for i, _, _ in side_sets]
        for (_, number, name), edges in zip(side_sets, _side_edges(mesh, blocks, listed), strict=True):
            mesh.add(2, edges, side("sideset", number, name))
    for number, name, nodes in lines:
        mesh.add(2, nodes, side("block", number, name))
    for i, number, name in _entities(arrays, "ns", "node_ns"):
        mesh.node_sets.append((side("nodeset", number, name), arrays[f"node_ns{i}"]))
    if re.search(r"\.\d+\.\d+$", path.name):
        mesh.notices.append("By its name the file is one piece of a mesh. Join the pieces with SEACAS's epu.")
    return mesh


def _variables(data: bytes) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The arrays of the mesh, and the element types of those that have one."""
    import h5py
    from scipy.io import netcdf_file

    if data.startswith(b"CDF\5"):
        raise InputError("netCDF's 64-bit data format is not supported; convert it with nccopy -k netCDF-4")
    classic = data.startswith(b"CDF")
    with netcdf_file(io.BytesIO(data)) if classic else h5py.File(io.BytesIO(data)) as file:
        variables: Mapping[str, Any] = file.variables if classic else file
        needed = {name: variables[name] for name in variables if NEEDED.fullmatch(name)}
        if not {"coord", "coordx"} & needed.keys():
            raise InputError("this netCDF file holds no Exodus mesh")
        arrays = {name: np.array(v.data if classic or not v.shape else stored(v)) for name, v in needed.items()}
        connect = {name: variable for name, variable in needed.items() if name.startswith("connect")}
        types = {name: v.elem_type if classic else v.attrs["elem_type"] for name, v in connect.items()}
    return arrays, {name: decode(np.bytes_(kind)).upper() for name, kind in types.items()}


def _entities(arrays: dict[str, np.ndarray], prefix: str, table: str) -> Iterator[tuple[int, int, str]]:
    """The place from 1, the id and the name of each block or set that is not empty."""
    ids = arrays.get(f"{prefix}_prop1", np.empty(0, int)).tolist()
    names = padded_names(arrays[f"{prefix}_names"]) if f"{prefix}_names" in arrays else [""] * len(ids)
    for i, (number, name) in enumerate(zip(ids, names, strict=True), 1):
        if f"{table}{i}" in arrays:
            yield i, number, name


def _corners(kind: str, nodes: int) -> int:
    if re.match("TET|HEX|WED|PYR", kind):
        raise unsupported(VOLUMES)
    if kind.startswith("SHELL"):
        return {2: 2, 3: 3, 6: 3}.get(nodes, 4)
    for pattern, corners in (("SPH|CIR", 1), ("BAR|BEAM|TRUSS|EDGE", 2), ("TRI", 3), ("QUA", 4)):
        if re.match(pattern, kind):
            return corners
    raise unsupported(f"elements of type {kind}")


def _side_edges(mesh: RawMesh, blocks: list[tuple[str, np.ndarray]], sets: list[np.ndarray]) -> list[np.ndarray]:
    """The edges in each set of (element, side) pairs, which count from 0."""
    edges = np.concatenate([edges_of(nodes).reshape(-1, 2) for _, nodes in blocks])
    counts = [len(nodes) for _, nodes in blocks]
    corners = np.repeat([nodes.shape[1] for _, nodes in blocks], counts)
    starts = np.cumsum(corners) - corners
    shell = np.repeat(["SHELL" in kind for kind, _ in blocks], counts)

    # The format makes any triangle in space a shell, but some writers number its sides as in the plane.
    either = (corners == 3) & ~shell & (mesh.points.shape[1] == 3)
    cell, side = np.concatenate(sets).T
    cell, side = cell[either[cell]], side[either[cell]]
    if len(side) and side.max() >= 3:
        shell |= either
    elif len(side):
        of_plane_cell = np.repeat(corners > 2, corners)
        boundary = np.zeros(len(edges), bool)
        boundary[of_plane_cell] = listed_once(edges[of_plane_cell])
        if not boundary[starts[cell] + side].all():
            shell |= either
            mesh.notices.append("The side sets are numbered as on shells, whose sides 1 and 2 are faces. Check them.")

    found = []
    for cell, side in (pairs.T for pairs in sets):
        edge = side - FACES * shell[cell]
        found.append(edges[(starts[cell] + edge)[(edge >= 0) & (edge < corners[cell]) & (corners[cell] > 2)]])
    return found
