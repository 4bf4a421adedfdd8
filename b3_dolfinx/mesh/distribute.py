"""New domains: from arrays on rank 0, and from another mesh by uniform refinement."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import GhostMode, Mesh, create_cell_partitioner, create_mesh

from b3_dolfinx.element.reference import END, START
from b3_dolfinx.errors import InputError, notify
from b3_dolfinx.mesh.curves import Curves
from b3_dolfinx.mesh.link import Domain, MeshLink, plane, to_dolfinx
from b3_dolfinx.mesh.refinement import refine_uniformly
from b3_dolfinx.mesh.serial import MeshArrays
from b3_dolfinx.mesh.triangulation import UNTAGGED, Labels, Triangulation
from b3_dolfinx.mesh.user_mesh import cells_of, from_dolfinx
from b3_dolfinx.runtime.communicators import require_communicators
from b3_dolfinx.runtime.memory import require_room_for_mesh
from b3_dolfinx.runtime.parallel import lasting, on_root

#: More than any memory holds, and few enough to count the cells in floating point.
MOST_REFINEMENTS = 100


def distribute(comm: MPI.Comm, make: Callable[[], MeshArrays]) -> Domain:
    """Call `make` on rank 0 and spread its mesh, tags and curves over the ranks."""
    comm = lasting(comm)
    require_communicators(comm)
    whole = on_root(comm, make) or MeshArrays(np.zeros((0, 2)), np.zeros((0, 3), dtype=np.int64))
    regions, sides, notices, curved, steps = comm.bcast(
        (whole.regions, whole.sides, whole.notices, whole.edge_nodes is not None, whole.edge_steps)
    )
    for notice in notices:
        notify(notice)
    # Ghost cells serve the users' own interior facet integrals.
    partitioner = create_cell_partitioner(GhostMode.shared_facet, 2) if comm.size > 1 else None
    mesh = create_mesh(comm, whole.triangles, plane(), whole.points, partitioner)

    # DOLFINx keeps the order of a triangle's vertices, so the rows of per-cell arrays need only be sent.
    cells = cells_of(mesh)
    wanted = comm.gather(mesh.topology.original_cell_index[: cells.count])

    def rows(array: np.ndarray | None) -> np.ndarray:
        return comm.scatter(None if wanted is None or array is None else [array[part] for part in wanted])

    cell_tags = np.full(len(whole.triangles), UNTAGGED) if whole.cell_tags is None else whole.cell_tags
    curves = Curves.through(cells.x, rows(whole.edge_nodes), steps) if curved else None
    made = Triangulation.of(cells, Labels(rows(cell_tags), regions), Labels(rows(_edge_tags(whole)), sides), curves)
    inscribed = MeshLink.of(made, mesh, np.arange(cells.count, dtype=np.int32))
    mesh.geometry.x[mesh.geometry.dofmaps[0], :2] = inscribed.with_ghosts(made.shaped(1).x)
    return Domain(MeshLink.of(made, mesh, inscribed.rows))


def refine(mesh: Mesh, times: int = 1) -> Domain:
    """Refine uniformly, keeping the regions and the sides, and following curved boundaries."""
    if not isinstance(times, int | np.integer) or times < 0:
        raise InputError(f"the number of refinements must be a whole number of at least 0, not {times!r}")
    given = from_dolfinx(mesh)
    fine = given.triangulation
    if times == 0:
        return Domain(given.shaped_like(fine.shaped(1)))
    require_room_for_mesh(fine.comm, fine.cells.total * 4.0 ** min(times, MOST_REFINEMENTS))
    for _ in range(times):
        fine, _step = refine_uniformly(fine)
    return Domain(to_dolfinx(fine, fine.shaped(1)))


def _edge_tags(whole: MeshArrays) -> np.ndarray:
    """(cells, 3) the tag of each cell's edges."""
    tags = np.full(whole.triangles.shape, UNTAGGED, dtype=np.int32)
    if whole.edges is not None and whole.edge_tags is not None and len(whole.edges):

        def key(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.minimum(a, b).astype(np.int64) * len(whole.points) + np.maximum(a, b)

        listed, sought = key(*whole.edges.T), key(whole.triangles[:, START], whole.triangles[:, END])
        order = np.argsort(listed)
        nearest = order[np.searchsorted(listed[order], sought).clip(max=len(order) - 1)]
        tags = np.where(listed[nearest] == sought, whole.edge_tags[nearest], tags)
    return tags
