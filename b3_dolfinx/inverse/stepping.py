"""The eigenvalues at each step of a sweep: by a full solve, or with a tolerance from the modes of earlier steps."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from b3_dolfinx.accuracy.data import coefficient_errors
from b3_dolfinx.accuracy.estimate import estimate_spectrum
from b3_dolfinx.answers import adapt_spectrum
from b3_dolfinx.element.reference import quadrature
from b3_dolfinx.inverse.subspace import Subspace
from b3_dolfinx.parallel import largest, total
from b3_dolfinx.problems.modes import Spectrum
from b3_dolfinx.problems.transmission import Transmission
from b3_dolfinx.solvers.pairs import Pairs
from b3_dolfinx.solvers.request import Request
from b3_dolfinx.space.fields import Field

#: The modes of so many full solves span the subspace. Its error falls like that power of the distance, twice over.
_REMEMBERED = 5
#: While n - 1 stays within this factor of that of the last full solve, the modes' wavenumbers k√n hardly change, and
#: their discretisation errors are taken to grow by no more than the second factor.
_DRIFT, _GROWTH = 1.2, 2.0


@dataclass(frozen=True)
class Candidates:
    """Eigenvalues among which a sweep seeks those that it follows.

    Attributes:
        problem: The problem of this step.
        pairs: Its eigenpairs.
        errors: Takes the numbers of some to their estimated relative errors.
        is_complete: Whether they come from a full solve, so that none is missing.
    """

    problem: Transmission
    pairs: Pairs
    errors: Callable[[np.ndarray], np.ndarray]
    is_complete: bool

    @cached_property
    def values(self) -> np.ndarray:
        """The eigenvalues k."""
        return self.problem.request.reported(self.pairs.values)

    @cached_property
    def shapes(self) -> np.ndarray:
        """(cells, modes, points) enough values of the modes to recognise them."""
        return self.problem.unknowns.values(self.pairs.vectors, quadrature(self.problem.element.degree - 2)[0])


class Stepper:
    """Solves a `problem` for one index after another, on a mesh that meets `tol` if that is given."""

    def __init__(self, problem: Transmission, tol: float | None) -> None:
        self.problem, self._given, self._tol = problem, problem, tol
        self._modes: deque[np.ndarray] = deque(maxlen=_REMEMBERED)
        self._subspace: Subspace | None = None
        self._error = 0.0

    def start(self, index: Field, request: Request) -> Candidates:
        """Solve afresh, with a tolerance on a new mesh that leaves room for the errors to grow."""
        self.problem = replace(self._given, index=index, request=request)
        self._modes.clear()
        if self._tol is None:
            return self._solved(self.problem)
        outcome = adapt_spectrum(self.problem, self._tol / (2 * _GROWTH))
        self.problem = outcome.problem
        return self._remembering(outcome.problem, outcome.answer)

    def attempts(self, index: Field, bound: float) -> Iterator[Candidates]:
        """The eigenvalues below the `bound` on the present mesh: first cheaply if that may do, then in full."""
        problem = replace(self.problem, index=index, request=Request.of(None, False, None, bound, power=2))
        if self._modes and self._is_near(problem):
            self._subspace = subspace = self._subspace or Subspace(
                self.problem, [x for modes in self._modes for x in modes]
            )
            pairs, cells = subspace.eigenpairs(problem, bound**2), problem.mesh.cells
            data = coefficient_errors(problem, cells.areas[:, None] / cells.area)
            known = _GROWTH * self._error + sum(total(cells.comm, part.by_answer[part.is_rough].sum()) for part in data)
            yield Candidates(problem, pairs, lambda chosen: known + subspace.errors(problem, pairs[chosen]), False)
        yield self._solved(problem)

    def accept(self, candidates: Candidates, errors: np.ndarray) -> None:
        """Note the errors of the eigenvalues that are followed."""
        if candidates.is_complete:
            self._error = float(errors.max())

    def destroy(self) -> None:
        """Free the subspace."""
        if self._subspace is not None:
            self._subspace.destroy()
            self._subspace = None

    def _is_near(self, problem: Transmission) -> bool:
        if problem.medium.has_voids or self.problem.medium.has_voids:  # the residual has no energy to be measured by
            return False
        ratios = (problem.medium.values - 1) / (self.problem.medium.values - 1)
        return largest(problem.mesh.comm, abs(np.log(ratios + 0j))) < np.log(_DRIFT)

    def _solved(self, problem: Transmission) -> Candidates:
        problem.check_size()
        pairs = problem.eigenpairs()
        if self._tol is None:
            return Candidates(problem, pairs, lambda chosen: np.zeros(len(chosen)), True)
        everything = replace(problem.request, count=None, below=np.inf)
        return self._remembering(problem, estimate_spectrum(replace(problem, request=everything), pairs)[0])

    def _remembering(self, problem: Transmission, spectrum: Spectrum) -> Candidates:
        self.destroy()
        if self.problem.medium.has_voids:
            self._modes.clear()
        self.problem = problem
        self._modes.append(spectrum.pairs.vectors)
        errors = np.full(len(spectrum.values), np.inf)
        errors[spectrum.chosen] = spectrum.errors
        return Candidates(problem, spectrum.pairs, errors.__getitem__, True)
