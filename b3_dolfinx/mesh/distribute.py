"""From arrays on rank 0 to a distributed domain."""

import warnings
from collections.abc import Callable

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx.mesh import GhostMode, create_cell_partitioner, create_mesh

from b3_dolfinx.element.reference import END, START
from b3_dolfinx.errors import Notice
from b3_dolfinx.mesh.arrays import MeshArrays
from b3_dolfinx.mesh.curves import Curves
from b3_dolfinx.mesh.domain import UNTAGGED, Domain, Labels, fitted
from b3_dolfinx.parallel import on_root


def distribute(comm: MPI.Comm, make: Callable[[], MeshArrays]) -> Domain:
    """Call `make` on rank 0 and spread its mesh, tags and curves over the ranks."""
    whole = on_root(comm, make) or MeshArrays(np.zeros((0, 2)), np.zeros((0, 3), dtype=np.int64))
    regions, sides, notices, curved, steps = comm.bcast(
        (whole.regions, whole.sides, whole.notices, whole.edge_nodes is not None, whole.edge_steps)
    )
    for notice in notices:
        warnings.warn(notice, Notice, stacklevel=3)
    element = ufl.Mesh(basix.ufl.element("P", "triangle", 1, shape=(2,)))
    # Ghost cells serve the users' own interior facet integrals.
    partitioner = create_cell_partitioner(GhostMode.shared_facet, 2) if comm.size > 1 else None
    mesh = create_mesh(comm, whole.triangles, element, whole.points, partitioner)

    # DOLFINx keeps the order of a triangle's vertices, so the rows of per-cell arrays need only be sent.
    count = mesh.topology.index_map(2).size_local
    wanted = comm.gather(mesh.topology.original_cell_index[:count])

    def rows(array: np.ndarray | None) -> np.ndarray:
        return comm.scatter(None if wanted is None or array is None else [array[part] for part in wanted])

    cell_tags = np.full(len(whole.triangles), UNTAGGED) if whole.cell_tags is None else whole.cell_tags
    curves = None
    if curved:
        corners = mesh.geometry.x[mesh.geometry.dofmaps[0][:count], :2]
        curves = Curves.through(corners, rows(whole.edge_nodes), steps)
    return fitted(mesh, Labels(rows(cell_tags), regions), Labels(rows(_edge_tags(whole)), sides), curves)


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
