"""Which cells hold given points."""

import numpy as np
import numpy.typing as npt
from dolfinx import geometry

from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.cells import place
from b3_dolfinx.mesh.domain import Domain
from b3_dolfinx.parallel import anywhere, largest


def locate(domain: Domain, points: npt.ArrayLike) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """Find the owned cells that hold each point. Every rank must pass the same points.

    Returns:
        The number of points, and for each match here: the point, the cell, the reference coordinates.
    """
    cells, comm = domain._cells, domain.comm
    given = np.atleast_2d(np.asarray(points, dtype=float))
    if anywhere(comm, not np.array_equal(comm.bcast(given), given, equal_nan=True)):
        raise InputError("every rank must ask for the same points")
    if given.ndim != 2 or given.shape[1] not in (2, 3) or not np.isfinite(given).all():
        raise InputError("points must be an (n, 2) array of finite coordinates")
    x = np.column_stack([given[:, :2], np.full(len(given), largest(comm, domain.geometry.x[:, 2], -np.inf))])

    # How far outside a cell a point may lie, in barycentric coordinates. A curve bulges beyond its polygon.
    slack = 1e-9 + 1e-15 * abs(cells.bounds).max() * cells.lengths / cells.areas[:, None]
    if domain._curves is not None:
        middles = domain._curves.position(np.arange(cells.count), (1 - np.eye(3)) / 2)
        bulge = np.diagonal(cells.barycentric(np.arange(cells.count), middles), axis1=1, axis2=2)
        slack += 1.5 * abs(bulge) * cells.on_boundary
    padding = largest(comm, slack * cells.lengths.max(axis=1, keepdims=True))
    tree = geometry.bb_tree(domain, 2, padding=padding, entities=np.arange(cells.count, dtype=np.int32))
    near = geometry.compute_collisions_points(tree, x)
    point, cell = np.repeat(np.arange(len(x)), np.diff(near.offsets)), near.array
    coordinates = cells.barycentric(cell, x[point, None, :2])[:, 0]
    inside = (coordinates >= -slack[cell]).all(axis=1)
    found = comm.allreduce(np.bincount(point[inside], minlength=len(x)))
    if not found.all():
        raise InputError(f"the point {place(x[np.argmin(found)])} is outside the domain")
    return len(x), point[inside], cell[inside], coordinates[inside, 1:]
