"""The answer to an eigenproblem."""

import warnings
from functools import cached_property

import numpy as np
from dolfinx import fem

from b3_dolfinx.element.reference import tabulate
from b3_dolfinx.errors import ConvergenceError, Notice
from b3_dolfinx.mesh.domain import Domain
from b3_dolfinx.parallel import total
from b3_dolfinx.problems.eigen import RESOLVED, Eigenproblem
from b3_dolfinx.problems.materials import POINTS, WEIGHTS
from b3_dolfinx.problems.transmission import Transmission
from b3_dolfinx.solvers.pairs import Pairs
from b3_dolfinx.space.fields import Field
from b3_dolfinx.space.function import Function
from b3_dolfinx.space.space import FunctionSpace


class Modes:
    """Eigenvalues and eigenfunctions. The arrays are the same on every rank.

    Attributes:
        eigenvalues: By rising modulus. The array is real if only real eigenvalues can occur.
        residuals: The relative change in each eigenvector from one more step of inverse iteration.
        errors: The estimated relative error of each eigenvalue, or ``None`` on a fixed mesh.
    """

    def __init__(
        self,
        problem: Eigenproblem,
        pairs: Pairs,
        chosen: np.ndarray,
        values: np.ndarray,
        errors: np.ndarray | None,
    ) -> None:
        self._problem, self._pairs, self._chosen = problem, pairs, chosen
        self.eigenvalues = values.real.copy() if problem.request.real else values
        self.residuals, self.errors = pairs.residuals[chosen], errors

    def __repr__(self) -> str:
        return f"{type(self).__name__}(eigenvalues={self.eigenvalues!r}, dofs={self.dofs})"

    @property
    def space(self) -> FunctionSpace:
        """The space of the eigenfunctions."""
        return self._problem.space

    @property
    def mesh(self) -> Domain:
        """Their mesh: with `tol`, the finest."""
        return self._problem.domain

    @property
    def dofs(self) -> int:
        """The size of the matrices on that mesh."""
        return self.space.dofs

    @cached_property
    def eigenfunctions(self) -> list[Function]:
        """One for each eigenvalue, of L² norm 1, and complex if that is. The first use is collective."""
        return [self._eigenfunction(number) for number in range(len(self._chosen))]

    def _eigenfunction(self, number: int) -> Function:
        vector, cells = self._pairs.vectors[self._chosen[number]], self.mesh._cells
        (nodal,) = self._problem.nodal_values(self._pairs.vectors[self._chosen[[number]]])
        values = nodal @ tabulate(self._problem.element.degree, POINTS)[0].T
        # A weight without symmetry fixes the sign, or the phase, whatever the partition.
        x = (cells.points(POINTS) - cells.bounds[0]) / np.diff(cells.bounds, axis=0)
        weight = 1 / (0.03 + (x[..., 0] - 0.31) ** 2 + 1.7 * (x[..., 1] - 0.23) ** 2)
        phase = np.sign(cells.mean(values * weight @ WEIGHTS)) or 1
        norm = np.sqrt(total(cells.comm, cells.areas @ abs(values) ** 2 @ WEIGHTS))
        u = Function(self.space, name=f"mode_{number + 1}", dtype=complex if np.iscomplexobj(vector) else None)
        u.assign(vector / (phase * norm))
        u._problem = self._problem
        return u


class TransmissionModes(Modes):
    """Transmission eigenvalues k, with the eigenfunctions u = φ - ϕ of the fourth-order form."""

    _problem: Transmission

    def fields(self, number: int) -> tuple[fem.Function, fem.Function]:
        """The fields of eigenvalue `number`: φ with Δφ + k²nφ = 0, and ϕ with Δϕ + k²ϕ = 0."""
        return self._problem.fields(self._pairs.values[self._chosen[number]], self._eigenfunction(number))

    def derivatives(self, direction: Field = 1.0) -> np.ndarray:
        """dk/dt of each eigenvalue for the index n + t * `direction`, on the mesh of the eigenfunctions.

        The copies of a multiple eigenvalue get the slopes of the branches that leave it, in rising order.
        """
        slopes = self._problem.slopes(self._pairs, self._chosen, direction)
        return slopes.real if self._problem.request.real and not slopes.imag.any() else slopes


def modes_of(
    problem: Eigenproblem, pairs: Pairs, chosen: np.ndarray, values: np.ndarray, errors: np.ndarray | None
) -> Modes:
    """The result of the problem's kind."""
    kind = TransmissionModes if isinstance(problem, Transmission) else Modes
    return kind(problem, pairs, chosen, values, errors)


def solve_modes(problem: Eigenproblem) -> Modes:
    """Solve on the problem's own mesh."""
    problem.check_size()
    request, pairs = problem.request, problem.eigenpairs()
    values = request.reported(pairs.values)
    chosen = request.choose(values)
    problem.certify(pairs, chosen)
    modes = modes_of(problem, pairs, chosen, values[chosen], None)
    if len(chosen) < (request.count or 0):
        raise ConvergenceError(f"this mesh has only {len(chosen)} of the {request.count} eigenvalues; refine it", modes)
    return modes


def warn_if_coarse(modes: Modes) -> None:
    """Tell the user if the mesh cannot resolve the shortest wave asked for."""
    problem = modes._problem
    highest = max([*abs(modes.eigenvalues), problem.request.below or 0]) ** problem.request.power
    if (coarseness := problem.coarseness(highest)) > RESOLVED:
        warnings.warn(
            f"the mesh is too coarse for the highest eigenvalues asked for, with {2 * np.pi / coarseness:.1f} cells "
            "to a wavelength. They may be off by per cents, missing or spurious; refine it, or give a tolerance",
            Notice,
            stacklevel=4,
        )
