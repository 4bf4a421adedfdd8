"""Functions in the space: interpolation, point values, and errors."""

from typing import Any

import basix
import numpy as np
import numpy.typing as npt
from dolfinx import default_scalar_type, fem
from petsc4py import PETSc

from b3_dolfinx.element.reference import (
    END,
    NORMALS,
    START,
    VERTICES,
    edge_moments,
    lagrange,
    tabulate,
)
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.location import locate
from b3_dolfinx.parallel import total
from b3_dolfinx.space.fields import Field, sample
from b3_dolfinx.space.layout import Layout
from b3_dolfinx.space.space import FunctionSpace

#: Derivatives of data come from its local interpolant of this degree, two orders beyond the element's.
_DATA_DEGREE = 5


class Function(fem.Function):
    """A function of the space. To DOLFINx it is a discontinuous Lagrange function, for forms and writers.

    Attributes:
        space: The space from `functionspace`.
        residual: For a solution, the relative size of its last correction.
        error: For a solution found with `tol`, the estimated largest error relative to its largest value.
    """

    def __init__(self, space: FunctionSpace, *, name: str = "u", dtype: npt.DTypeLike | None = None) -> None:
        if not isinstance(space, FunctionSpace):
            raise InputError("a b3 Function needs a space from b3.functionspace")
        super().__init__(space._lagrange, name=name, dtype=default_scalar_type if dtype is None else dtype)
        self.space = space
        self.residual: float | None = None
        self.error: float | None = None
        self._problem: Any = None
        self._local = np.zeros(len(space._layout.numbers), dtype=self.dtype)

    def assign(self, coefficients: PETSc.Vec | np.ndarray) -> None:
        """Set the free coefficients from a vector laid out like `assemble_vector`'s, or from its array."""
        free = coefficients.array_r if isinstance(coefficients, PETSc.Vec) else coefficients
        self._set(self.space._layout.spread(np.asarray(free)))

    def interpolate(self, u: Field) -> None:
        """Take the values, gradients and mean normal derivatives of `u`. Fixed coefficients become zero."""
        layout = self.space._layout
        same = isinstance(u, Function) and u.space is self.space
        self._set(np.where(layout.is_fixed, 0, u._local if same else interpolant(layout, u, "function")))

    def at(self, points: npt.ArrayLike) -> np.ndarray:
        """Values at (n, 2) points, the same on every rank. On an edge, the mean of both sides."""
        layout = self.space._layout
        count, point, cell, reference = locate(layout.domain, points)
        values = (tabulate(layout.element.degree, reference)[0] * self._nodal[cell]).sum(axis=1)
        sums = np.zeros((count, 2), dtype=self.dtype)
        np.add.at(sums, point, np.column_stack([values, np.ones(len(point))]))
        sums = total(layout.comm, sums)
        return sums[:, 0] / sums[:, 1]

    def copy(self) -> "Function":
        """An independent copy."""
        twin = Function(self.space, name=self.name, dtype=self.dtype)
        twin._local[:], twin.x.array[:], twin._problem = self._local, self.x.array, self._problem
        return twin

    @property
    def _nodal(self) -> np.ndarray:
        """(cells, nodes) Lagrange values on the owned cells."""
        return self.x.array[self.function_space.dofmap.list[: self.space._layout.cells.count]]

    def _set(self, local: np.ndarray) -> None:
        if np.iscomplexobj(local) and not np.iscomplexobj(self._local):
            raise InputError("complex values need a Function made with dtype=complex")
        self._local[:] = local
        fill(self, self.space._layout.nodal_values(self._local[:, None]))


def fill(function: fem.Function, values: np.ndarray) -> fem.Function:
    """Set a discontinuous function from its (cells, nodes, components) values on the owned cells."""
    dofmap = function.function_space.dofmap
    rows = function.x.array.reshape(-1, dofmap.bs)
    rows[dofmap.list[: len(values)]] = values.reshape(len(values), dofmap.list.shape[1], dofmap.bs)
    function.x.scatter_forward()
    return function


def interpolant(layout: Layout, u: Field, name: str) -> np.ndarray:
    """The local array of the natural interpolant of `u`, fixed coefficients included."""
    cells = layout.cells
    values = sample(u, layout.domain, lagrange(_DATA_DEGREE).points, name)
    cells.require(np.isfinite(values).all(axis=1), f"the {name} is not finite")
    table = tabulate(_DATA_DEGREE, VERTICES, 1)
    at_vertices = values @ table[0].T
    gradients = np.einsum("dvi,ci,cdx->cvx", table[1:], values, cells.inverse_jacobians, optimize=True)
    if layout.fixed.frames is not None:
        gradients = np.einsum("cvx,cvxk->cvk", gradients, layout.fixed.frames[cells.vertices])

    # The mean gradient on an edge is known along the reference normal and along the edge.
    tangents = VERTICES[END] - VERTICES[START]
    across = values @ edge_moments(_DATA_DEGREE, power=0)[1].T
    along = (at_vertices[:, END] - at_vertices[:, START]) / (tangents**2).sum(axis=1)
    mean_gradients = (across[..., None] * NORMALS + along[..., None] * tangents) @ cells.inverse_jacobians
    slopes = (mean_gradients * cells.normals).sum(axis=-1)

    vectors = gradients.reshape(cells.count, 6)[:, : 3 * (layout.per_vertex - 1)]
    by_cell = np.hstack([at_vertices, layout.length * vectors, layout.length * slopes])
    return layout.collect(by_cell) / layout.collect(np.ones(by_cell.shape)).clip(min=1)


def errornorm(uh: Function, exact: Any = 0.0, norm: str = "L2") -> float:
    """The distance of `uh` from a UFL expression or a callable.

    Args:
        uh: A function of the space.
        exact: What to compare it with.
        norm: ``"L2"``, or ``"H1"`` or ``"H2"`` for the broken seminorms.
    """
    if norm not in ("L2", "H1", "H2"):
        raise InputError(f"unknown norm {norm!r}; the norms are L2, H1, H2")
    layout = uh.space._layout
    cells, degree = layout.cells, 8
    nodes = lagrange(degree).points
    difference = uh._nodal @ tabulate(layout.element.degree, nodes)[0].T
    difference = difference - sample(exact, layout.domain, nodes, "exact solution")
    points, weights = basix.make_quadrature(basix.CellType.triangle, 2 * degree)
    squares = np.zeros(cells.count)
    for batch in cells.batches():
        order = ("L2", "H1", "H2").index(norm)
        values = derivatives(difference[batch], degree, points, cells.inverse_jacobians[batch], order)
        squares[batch] = (abs(values) ** 2).reshape(len(values), len(points), -1).sum(axis=2) @ weights
    return float(np.sqrt(2 * cells.area * cells.mean(squares)))


def derivatives(nodal: np.ndarray, degree: int, points: np.ndarray, inverse: np.ndarray, order: int) -> np.ndarray:
    """Values (cells, points), gradients (..., 2) or Hessians (..., 2, 2) of (cells, nodes) Lagrange values."""
    table = tabulate(degree, points, order)
    if order == 0:
        return nodal @ table[0].T
    if order == 1:
        return np.tensordot(nodal, table[1:].T, 1) @ inverse
    reference = np.tensordot(nodal, table[[3, 4, 4, 5]].T, 1)
    chain = np.einsum("cax,cby->cabxy", inverse, inverse).reshape(-1, 4, 4)
    return (reference @ chain).reshape(len(nodal), len(points), 2, 2)
