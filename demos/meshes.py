"""Two meshes that are not built in."""

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx.mesh import Mesh, create_mesh


def from_arrays(points: np.ndarray, triangles: np.ndarray) -> Mesh:
    """A DOLFINx mesh from the arrays of rank 0."""
    comm, element = MPI.COMM_WORLD, ufl.Mesh(basix.ufl.element("P", "triangle", 1, shape=(2,)))
    rows = slice(None if comm.rank == 0 else 0)
    return create_mesh(comm, np.asarray(triangles)[rows], element, np.asarray(points, dtype=float)[rows])


def crossed_lshape() -> Mesh:
    """The L-shape as three squares cut by both diagonals. Six refinements give the paper's 146,435 dofs."""
    square = np.array([[0, 0], [2, 0], [2, 2], [0, 2], [1, 1]])
    squares = np.vstack([square + corner for corner in np.array([[0, 0], [2, 0], [2, 2]])])
    points, numbers = np.unique(squares, axis=0, return_inverse=True)
    fans = numbers.reshape(3, 5)[:, [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]]
    return from_arrays(points / 4, fans.reshape(-1, 3))


def slit_square() -> Mesh:
    """The square (-1, 1)², cut from its centre to the middle of its right side."""
    rim = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [1, 0]]
    return from_arrays(np.array([[0, 0], *rim]), np.array([[0, i, i + 1] for i in range(1, 9)]))
