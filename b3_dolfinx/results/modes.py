"""The answer to an eigenproblem."""

from functools import cached_property

import numpy as np

from b3_dolfinx.assembly.integration import tabulated
from b3_dolfinx.mesh.link import Domain, MeshLink
from b3_dolfinx.problem.eigenproblem import Eigenproblem
from b3_dolfinx.results.tables import eigenvalue_rows, html_table
from b3_dolfinx.runtime.parallel import total
from b3_dolfinx.solvers.request import Request
from b3_dolfinx.solvers.spectrum import Spectrum
from b3_dolfinx.space.function import Function, create_function
from b3_dolfinx.space.layout import Layout
from b3_dolfinx.space.space import FunctionSpace

#: The digits shown for a fixed mesh above degree 3: all that round-off leaves.
_HIGH_DEGREE_DIGITS = 12


class Modes:
    """Eigenvalues and eigenfunctions. The arrays are the same on every rank.

    Attributes:
        eigenvalues: By rising modulus. The array is real if only real eigenvalues can occur.
        residuals: The relative change in each eigenvector from one more step of inverse iteration.
        errors: The estimated relative error of each eigenvalue, or ``None`` on a fixed mesh.
        frequencies: √λ / 2π for a plate that was given a density, and otherwise ``None``.
        space: The space of the eigenfunctions.
    """

    #: What the eigenvalues are called, and how many of their digits the paper prints.
    _SYMBOL, _PAPER_DIGITS = "λ", 9

    def __init__(self, problem: Eigenproblem, spectrum: Spectrum, user_mesh: MeshLink | None) -> None:
        """`user_mesh` is given if the problem is on it."""
        values = spectrum.values[spectrum.chosen]
        self.eigenvalues = values.real.copy() if problem.request.real else values
        self.residuals, self.errors = spectrum.pairs.residuals[spectrum.chosen], spectrum.errors
        self.frequencies: np.ndarray | None = None
        self.space = FunctionSpace(problem.layout, user_mesh)
        self._spectrum, self._unknowns, self._dofs = spectrum, problem.unknowns, problem.dofs
        self._provenance = problem.provenance()

    def __repr__(self) -> str:
        return f"{type(self).__name__}(eigenvalues={self.eigenvalues!r}, dofs={self.dofs})"

    def _repr_html_(self) -> str:
        """A table, for notebooks."""
        return html_table(self.table())

    def table(self) -> list[list[str]]:
        """The eigenvalues as rows of text under their headings, with the digits that the estimates support."""
        plain = self._PAPER_DIGITS if self.degree <= 3 else _HIGH_DEGREE_DIGITS
        return eigenvalue_rows(self._SYMBOL, self.eigenvalues, self.errors, self.residuals, self.frequencies, plain)

    @property
    def mesh(self) -> Domain:
        """The mesh of the eigenfunctions: with `tol`, the finest."""
        return self.space.mesh

    @property
    def dofs(self) -> int:
        """The size of the matrices on that mesh."""
        return self._dofs

    @property
    def degree(self) -> int:
        """The degree of the element."""
        return self.space.degree

    @cached_property
    def eigenfunctions(self) -> list[Function]:
        """One for each eigenvalue, of L² norm 1, and complex if that is. The first use is collective."""
        return [self._eigenfunction(number) for number in range(len(self.residuals))]

    def _eigenfunction(self, number: int) -> Function:
        nodal = self._mode(number) @ self._unknowns.element.to_nodes
        return create_function(self.space, nodal, f"mode_{number + 1}", self._provenance)

    def _mode(self, number: int) -> np.ndarray:
        """(cells, functionals) an eigenfunction in the local basis."""
        vector = self._spectrum.pairs.vectors[self._spectrum.chosen[number]]
        u = self._unknowns.functions([vector])
        return u[:, 0] / signed_norm(self._unknowns, u)


def request_of(modes: Modes) -> Request:
    """What was asked for."""
    return modes._spectrum.request


def signed_norm(layout: Layout, u: np.ndarray) -> complex:
    """The L² norm of a (cells, 1, functionals) function, with a sign or phase that does not depend on the partition."""
    cells, sums = layout.cells, np.zeros(2, dtype=u.dtype)
    for points, tables in tabulated(layout, u):
        values = tables.value[0, :, 0]
        x = (cells.maps.points(layout.element.quadrature[0], points.batch) - cells.bounds[0]) / np.diff(
            cells.bounds, axis=0
        )
        # Any weight without symmetry will do.
        weight = 1 / (0.03 + (x[..., 0] - 0.31) ** 2 + 1.7 * (x[..., 1] - 0.23) ** 2)
        sums += [(values * weight * points.dx).sum(), (abs(values) ** 2 * points.dx).sum()]
    moment, square = total(cells.comm, sums)
    return (np.sign(moment) or 1) * np.sqrt(square.real)
