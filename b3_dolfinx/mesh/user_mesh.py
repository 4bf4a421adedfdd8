"""From any DOLFINx triangle mesh, as it is now, to a triangulation. The user's mesh is never changed."""

from dataclasses import replace

import basix
import basix.ufl
import numpy as np
from dolfinx.mesh import CellType, Mesh, MeshTags

from b3_dolfinx.element.reference import edge_points
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.cells import Cells
from b3_dolfinx.mesh.curves import Curves
from b3_dolfinx.mesh.link import Domain, MeshLink, link_of, update_ghosts
from b3_dolfinx.mesh.maps import Maps
from b3_dolfinx.mesh.origin import Origin
from b3_dolfinx.mesh.parents import ParentMap
from b3_dolfinx.mesh.triangulation import UNTAGGED, Labels, Triangulation
from b3_dolfinx.runtime.communicators import require_communicators
from b3_dolfinx.runtime.parallel import anywhere, distinct, largest, lasting, smallest, total

#: A cell whose area is below this part of its diameter's square is flat to round-off.
_FLAT = 1e-13
#: Nodes that leave a plane, or an affine image of themselves, by less than this part of the domain's size stay in it.
_NEGLIGIBLE = 1e-9


def from_dolfinx(mesh: Mesh, cell_tags: MeshTags | None = None, facet_tags: MeshTags | None = None) -> MeshLink:
    """The mesh's triangulation, with the tags that it carries or with these."""
    _check(mesh)
    require_communicators(mesh.comm)
    if isinstance(mesh, Domain):
        before = link_of(mesh)
        rows, found = before.rows, before.triangulation
        if anywhere(found.comm, before.has_moved):
            found = _moved(before)
    else:
        cells = cells_of(mesh)
        rows = np.arange(cells.count, dtype=np.int32)
        regions, sides = Labels(np.full(cells.count, UNTAGGED)), Labels(np.full((cells.count, 3), UNTAGGED))
        found = Triangulation.of(cells, regions, sides, _curves_of(mesh, cells))
    if cell_tags is not None:
        found = replace(found, regions=_labels_from(mesh, cell_tags, 2, rows, found.regions))
    if facet_tags is not None:
        found = replace(found, sides=_labels_from(mesh, facet_tags, 1, rows, found.sides))
    found = replace(
        found, origin=Origin(corners_of(mesh)[rows], found.cells.x), parent_map=ParentMap.identity(len(rows))
    )
    return MeshLink.of(found, mesh, rows)


def corners_of(mesh: Mesh) -> np.ndarray:
    """(cells, 3, 2) the vertices of the owned cells."""
    return mesh.geometry.x[:, :2][mesh.geometry.dofmaps[0][: mesh.topology.index_map(2).size_local, :3]]


def cells_of(mesh: Mesh) -> Cells:
    """The owned cells, in DOLFINx's order."""
    x = corners_of(mesh)
    vertices = mesh.topology.connectivity(2, 0).array[: 3 * len(x)]
    keys = mesh.topology.index_map(0).local_to_global(vertices).reshape(-1, 3)
    return _checked(Cells.connecting(lasting(mesh.comm), keys, x))


def _checked(cells: Cells) -> Cells:
    cells.require(cells.areas > _FLAT * cells.diameters**2, "the mesh has a cell of zero area")
    return cells


def _check(mesh: Mesh) -> None:
    if not isinstance(mesh, Mesh):
        raise InputError(f"expected a DOLFINx mesh, not {type(mesh).__name__}")
    if mesh.topology.cell_type != CellType.triangle:
        raise InputError(f"the mesh must consist of triangles, not of {mesh.topology.cell_name()} cells")
    x, comm = mesh.geometry.x, mesh.comm
    if x.dtype != np.float64:
        raise InputError(f"the mesh has {x.dtype} coordinates; fourth-order problems need float64")
    if mesh.topology.index_map(2).size_global == 0:
        raise InputError("the mesh has no cells")
    if anywhere(comm, ~np.isfinite(x)):
        raise InputError("the mesh has a coordinate that is not finite")
    extents = [largest(comm, axis, -np.inf) - smallest(comm, axis) for axis in x.T]
    if extents[2] > _NEGLIGIBLE * max(extents):
        raise InputError("the mesh is not planar: z must be the same at every node")


def _moved(before: MeshLink) -> Triangulation:
    """The triangulation of a mesh whose nodes the user has moved. Curves can follow an affine map only."""
    old, mesh = before.triangulation, before.mesh
    if old.curves is None:
        return Triangulation.of(
            _checked(old.cells.mapped(Maps(corners_of(mesh)[before.rows]))), old.regions, old.sides, None
        )
    centre, length, now = old.cells.bounds.mean(axis=0), old.cells.length, mesh.geometry.x[:, :2]
    basis = np.column_stack([(before.nodes[:, :2] - centre) / length, np.ones(len(now))])
    fit = np.linalg.solve(total(old.comm, basis.T @ basis), total(old.comm, basis.T @ now))
    if largest(old.comm, abs(basis @ fit - now)) > _NEGLIGIBLE * abs(fit[:2]).max():
        raise InputError(
            "the mesh's nodes were moved, and its curved edges no longer fit them. Curves follow a shift, a rotation "
            "and a stretch; for any other change, make the new shape with create_domain"
        )
    matrix = fit[:2] / length
    offset = fit[2] - centre @ matrix
    cells = _checked(old.cells.mapped(Maps(old.cells.x @ matrix + offset)))
    return replace(old, cells=cells, curves=old.curves.transformed(matrix, offset))


def _labels_from(mesh: Mesh, tags: MeshTags, dim: int, rows: np.ndarray, before: Labels) -> Labels:
    """Labels from DOLFINx mesh tags. Names survive if the tags are those they were given for."""
    if not isinstance(tags, MeshTags) or tags.dim != dim or tags.topology is not mesh.topology._cpp_object:
        raise InputError(f"{'cell' if dim == 2 else 'facet'}_tags must be MeshTags of dimension {dim} on this mesh")
    index_map = mesh.topology.index_map(dim)
    entities = rows if dim == 2 else mesh.topology.connectivity(2, 1).array.reshape(-1, 3)[rows]
    # An entity may be tagged on any of the ranks that hold it.
    found = np.zeros((index_map.size_local + index_map.num_ghosts, 2))
    found[tags.indices, 0], found[tags.indices, 1] = tags.values, 1
    value, copies = update_ghosts(index_map, found, add=True).T
    values = np.where(copies > 0, np.rint(value / np.maximum(copies, 1)), UNTAGGED).astype(np.int64)[entities]
    if not anywhere(mesh.comm, values != before.tags):
        return before
    numbers = distinct(mesh.comm, tags.values)
    return Labels(values, {str(int(number)): (int(number),) for number in numbers})


def _curves_of(mesh: Mesh, cells: Cells) -> Curves | None:
    """The curved edges of a higher-order mesh."""
    cmap = mesh.geometry.cmaps[0]
    if cmap.degree == 1:
        return None
    element = basix.ufl.element("P", "triangle", cmap.degree, basix.LagrangeVariant(cmap.variant))
    points = edge_points(np.arange(1, cmap.degree) / cmap.degree)
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][: cells.count], :2]
    on_edges = element.tabulate(0, points.reshape(-1, 2))[0] @ nodes
    return Curves.through(cells.x, on_edges.reshape(cells.count, *points.shape))
