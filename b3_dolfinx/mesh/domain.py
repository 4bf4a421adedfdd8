"""A DOLFINx mesh that knows its regions, its sides and its curves."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh, MeshTags, create_geometry, meshtags

from b3_dolfinx.element.reference import END, START, VERTICES
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.cells import Cells
from b3_dolfinx.mesh.curves import Curves
from b3_dolfinx.parallel import anywhere, local_size, update_ghosts

UNTAGGED = np.iinfo(np.int32).min


@dataclass(frozen=True)
class Labels:
    """Tags on the owned cells (cells,) or on their edges (cells, 3), and the tags that each name covers."""

    tags: np.ndarray
    names: Mapping[str, tuple[int, ...]] = field(default_factory=dict)

    def select(self, key: str | int, noun: str) -> np.ndarray:
        """Where the name or number `key` applies."""
        if str(key) not in self.names:
            raise InputError(f"unknown {noun} {key!r}; {self.listing(noun)}")
        return np.isin(self.tags, self.names[str(key)])

    def listing(self, noun: str) -> str:
        """The names, for a message."""
        return f"the {noun}s are {', '.join(self.names)}" if self.names else f"the mesh has no {noun}s"


class Domain(Mesh):
    """A DOLFINx mesh of straight triangles, with the tags and the true curves that refinement must keep.

    Attributes:
        cell_tags: The regions, as DOLFINx mesh tags.
        facet_tags: The sides, as DOLFINx mesh tags.
        regions: The tags that each region covers, by its name and by its number written as text.
        sides: The same for the sides.
    """

    def __init__(self, mesh: Mesh, cells: Cells, regions: Labels, sides: Labels, curves: Curves | None = None) -> None:
        super().__init__(mesh._cpp_object, mesh.ufl_domain())
        self._cells, self._regions, self._sides, self._curves = cells, regions, sides, curves

    @property
    def regions(self) -> Mapping[str, tuple[int, ...]]:
        return self._regions.names

    @property
    def sides(self) -> Mapping[str, tuple[int, ...]]:
        return self._sides.names

    @cached_property
    def cell_tags(self) -> MeshTags:
        return self._meshtags(2, np.arange(self._cells.count), self._regions.tags)

    @cached_property
    def facet_tags(self) -> MeshTags:
        return self._meshtags(1, self._cells.edges, self._sides.tags)

    def _meshtags(self, dim: int, entities: np.ndarray, tags: np.ndarray) -> MeshTags:
        """Tags of the owned cells' entities. Reading them involves no other rank."""
        entities, first = np.unique(entities[tags != UNTAGGED], return_index=True)
        return meshtags(self, dim, entities, tags[tags != UNTAGGED][first].astype(np.int32))


def fitted(mesh: Mesh, regions: Labels, sides: Labels, curves: Curves | None) -> Domain:
    """A domain on `mesh`, whose nodes are moved to fit the `curves`."""
    cells = Cells(mesh)
    if curves is None or not anywhere(mesh.comm, curves.bulges):
        return Domain(mesh, cells, regions, sides)
    exact = curves.exact_vertices()
    x = cells.sum_on_vertices(exact) / cells.sum_on_vertices(1.0)[:, None] + curves.vertex_shifts(cells)
    mesh.geometry.x[mesh.geometry.dofmaps[0].ravel(), :2] = x[mesh.topology.connectivity(2, 0).array]
    moved = Cells(mesh)
    unfolded = np.linalg.det(moved.inverse_jacobians) * np.linalg.det(
        curves.corners[curves.owner, 1:] - curves.corners[curves.owner, :1]
    )
    moved.require(unfolded * np.linalg.det(curves.vertices) > 0, "a curved cell folds over itself")
    return Domain(mesh, moved, regions, sides, curves)


def as_domain(mesh: Mesh, cell_tags: MeshTags | None = None, facet_tags: MeshTags | None = None) -> Domain:
    """Any DOLFINx triangle mesh as a domain. The user's mesh is never changed."""
    if isinstance(mesh, Domain):
        cells, regions, sides = mesh._cells, mesh._regions, mesh._sides
    else:
        cells = Cells(mesh)
        regions, sides = Labels(np.full(cells.count, UNTAGGED)), Labels(np.full((cells.count, 3), UNTAGGED))
    if cell_tags is not None:
        regions = labels_from(mesh, cell_tags, 2, np.arange(cells.count), regions)
    if facet_tags is not None:
        sides = labels_from(mesh, facet_tags, 1, cells.edges, sides)
    if mesh.geometry.cmaps[0].degree > 1:
        return fitted(_straight_copy(mesh), regions, sides, _curves_of(mesh, cells))
    return Domain(mesh, cells, regions, sides, mesh._curves if isinstance(mesh, Domain) else None)


def labels_from(mesh: Mesh, tags: MeshTags, dim: int, entities: np.ndarray, before: Labels) -> Labels:
    """Labels from DOLFINx mesh tags. Names survive if the tags are those they were given for."""
    if not isinstance(tags, MeshTags) or tags.dim != dim or tags.topology is not mesh.topology._cpp_object:
        raise InputError(f"{'cell' if dim == 2 else 'facet'}_tags must be MeshTags of dimension {dim} on this mesh")
    index_map = mesh.topology.index_map(dim)
    # An entity may be tagged on any of the ranks that hold it.
    found = np.zeros((local_size(index_map), 2))
    found[tags.indices, 0], found[tags.indices, 1] = tags.values, 1
    value, copies = update_ghosts(index_map, found, add=True).T
    values = np.where(copies > 0, np.rint(value / np.maximum(copies, 1)), UNTAGGED).astype(np.int64)[entities]
    if not anywhere(mesh.comm, values != before.tags):
        return before
    numbers = sorted(set().union(*mesh.comm.allgather(np.unique(tags.values).tolist())))
    return replace(before, tags=values, names={str(int(number)): (int(number),) for number in numbers})


def _curves_of(mesh: Mesh, cells: Cells) -> Curves:
    """The curved edges of a higher-order mesh."""
    cmap = mesh.geometry.cmaps[0]
    element = basix.ufl.element("P", "triangle", cmap.degree, basix.LagrangeVariant(cmap.variant))
    s = np.arange(1, cmap.degree)[:, None] / cmap.degree
    points = (1 - s) * VERTICES[START, None] + s * VERTICES[END, None]
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][: cells.count], :2]
    on_edges = element.tabulate(0, points.reshape(-1, 2))[0] @ nodes
    return Curves.through(cells.x, on_edges.reshape(cells.count, 3, len(s), 2))


def _straight_copy(mesh: Mesh) -> Mesh:
    """The first-order mesh on the same topology, so that cells, edges and tags keep their numbers."""
    vertices = mesh.topology.connectivity(2, 0).array.reshape(-1, 3)
    index_map, corners = mesh.topology.index_map(0), mesh.geometry.dofmaps[0][:, :3]
    x = np.zeros((local_size(index_map), mesh.geometry.dim))
    numbers = np.zeros(len(x), dtype=np.int64)
    x[vertices] = mesh.geometry.x[corners, : mesh.geometry.dim]
    numbers[vertices] = mesh.geometry.input_global_indices[corners]
    element = basix.ufl.element("P", "triangle", 1, shape=(mesh.geometry.dim,))
    geometry = create_geometry(index_map, vertices, fem.coordinate_element(element.basix_element), x, numbers)
    copy = type(mesh._cpp_object)(mesh.comm, mesh.topology._cpp_object, geometry._cpp_object)
    return Mesh(copy, ufl.Mesh(element))
