"""Eigenvalues and deflections from level to level."""

import numpy as np

from b3_dolfinx.accuracy.extrapolation import Level
from b3_dolfinx.accuracy.indicator import indicator
from b3_dolfinx.accuracy.ladder import climb
from b3_dolfinx.accuracy.matching import cell_means, normalised
from b3_dolfinx.element.reference import lagrange
from b3_dolfinx.mesh.refinement import Descent, refine_uniformly
from b3_dolfinx.parallel import largest, total
from b3_dolfinx.problems.eigen import RESOLVED, Eigenproblem
from b3_dolfinx.problems.memory import require_memory
from b3_dolfinx.problems.modes import Modes, modes_of
from b3_dolfinx.problems.plates import Deflection
from b3_dolfinx.solvers.search import MARGIN
from b3_dolfinx.space.function import Function


def resolving[P: Eigenproblem](problem: P, coarseness: float = RESOLVED) -> P:
    """The problem on the first uniform refinement that resolves the waves asked for."""
    comm, count = problem.domain.comm, problem.domain.topology.index_map(2).size_global
    steps = np.log2(problem.coarseness(problem.highest) / coarseness) + 2 * (not problem.element.coercive)
    steps = int(max(0, np.ceil(steps), np.ceil(np.log(max(16, 2 * problem.expected) / count) / np.log(4))))
    require_memory(comm, 3.0 * count * 4.0 ** min(steps, 100), problem.vectors_held, problem.max_dofs)
    for _ in range(steps):
        problem = problem.on(*refine_uniformly(problem.domain))
    return problem


def modes_to_tolerance(problem: Eigenproblem, tol: float) -> Modes:
    """Eigenvalues with estimated relative errors below `tol`."""
    return climb(resolving(problem), _Spectrum(problem), tol)


def deflection_to_tolerance(problem: Deflection, tol: float) -> Function:
    """A deflection whose estimated largest error, relative to its largest value, is below `tol`."""
    while problem.domain.topology.index_map(2).size_global < 24:
        problem = problem.on(*refine_uniformly(problem.domain))
    return climb(problem, _Deflections(problem), tol)


class _Spectrum:
    """The study of an eigenproblem."""

    shapes: np.ndarray

    def __init__(self, problem: Eigenproblem) -> None:
        self.problem, self.request = problem, problem.request
        self.order = problem.element.order
        self.gain = 2.0 ** (self.order + 2)

    def expected_error(self, indicator: float) -> float:
        return 10 * (indicator / 10) ** (1 + 2 / self.order)

    def add(self, problem: Eigenproblem, descent: Descent | None) -> tuple[np.ndarray, np.ndarray]:
        request, cells, coarse = self.request, problem.domain._cells, self.problem.domain._cells
        if descent is None:
            # Eigenvalues just outside the request on this mesh may be inside on the next.
            self.margin, self.indicated = 0.1 / request.power**2, 0.0
            self.taken: int | None = None
        pairs = problem.eigenpairs(self.margin, self.taken)
        self.problem, self.pairs = problem, pairs

        means, shares = [], np.zeros((cells.count, len(pairs.values)), dtype=np.float32)
        for j, nodal in enumerate(problem.nodal_values(pairs.vectors)):
            means.append(cell_means(problem.element.degree, nodal))
            if pairs.values[j] != 0:
                shares[:, j] = indicator(problem, nodal) * pairs.conditions[j] / request.power
        shapes = np.array(means).reshape(len(means), cells.count).T

        if descent is None:
            self.level = Level.first(pairs.values)
        else:
            restricted = np.zeros((coarse.count, len(means)), dtype=shapes.dtype)
            np.add.at(restricted, descent.parent, cells.areas[:, None] * shapes)
            both = normalised(coarse, restricted / coarse.areas[:, None]), self.shapes
            self.level = self.level.followed_by(pairs.values, coarse, both, 2.0**self.order, 1e-9 * problem.unit)
        self.shapes = normalised(cells, shapes)

        sums = total(cells.comm, shares.sum(axis=0, dtype=float))
        now = sums[request.choose(request.reported(pairs.values))].sum()
        hint, self.indicated = self.indicated / (now or np.inf), now
        tau, errors = self.level.best(2.0**self.order, problem.is_real, 0.005 * request.power * sums, hint)
        self.values = request.reported(tau)
        self.chosen = chosen = request.choose(self.values)
        relative = errors / np.where(tau == 0, 1, abs(tau)) / request.power + pairs.residuals**2
        self._plan_next()
        if self._undecided(relative):
            relative[:] = np.inf
        # One that its error could carry into the request must be settled as well as those in it.
        doubt = (2 * np.where(np.isfinite(relative), relative, 0) + sums / 2) * abs(self.values)
        close = abs(self.values - (request.near or 0)) - doubt <= request.reach(self.values)
        watched = np.concatenate([chosen, np.setdiff1d(np.flatnonzero(close & request.eligible(self.values)), chosen)])
        if not len(watched) and len(chosen) < (request.count or 0):
            return np.zeros((cells.count, 1)), np.array([np.inf])
        return shares[:, watched], relative[watched]

    def _plan_next(self) -> None:
        moves = self.level.change / np.where(self.level.values == 0, 1, abs(self.level.values))
        if len(self.chosen) and np.isfinite(moves[self.chosen]).all():
            self.margin = float(np.clip(np.nanmax(moves), MARGIN, self.margin))
        if not self.request.near:
            self.taken = int((abs(self.values) <= self.request.reach(self.values)).sum())

    def _undecided(self, relative: np.ndarray) -> bool:
        """Whether too few were found, or one that is not chosen might yet become real."""
        request, values = self.request, self.values
        within = abs(values - (request.near or 0)) <= request.reach(values)
        wavering = within & (values.imag != 0) & (abs(values.imag) < 3 * np.minimum(relative, 0.01) * abs(values))
        return len(self.chosen) < (request.count or 0) or bool(request.real and wavering.any())

    def result(self, errors: np.ndarray) -> Modes:
        self.problem.certify(self.pairs, self.chosen)
        errors = np.where(self.values[self.chosen] == 0, 0, errors[: len(self.chosen)])
        return modes_of(self.problem, self.pairs, self.chosen, self.values[self.chosen], errors)


class _Deflections:
    """The study of a source problem: the largest change from level to level."""

    def __init__(self, problem: Deflection) -> None:
        self.gain = 2.0**problem.element.order

    def expected_error(self, indicator: float) -> float:
        return indicator / 10

    def add(self, problem: Deflection, descent: Descent | None) -> tuple[np.ndarray, np.ndarray]:
        comm, u = problem.domain.comm, problem.solve()
        change = error = np.inf
        if descent is not None:
            before = descent.prolong(lagrange(problem.element.degree), self.u._nodal[..., None])[..., 0]
            change = largest(comm, abs(u._nodal - before)) / (largest(comm, abs(u._nodal)) or 1.0)
            ratio = 2.0 if self.change == np.inf else self.change / (change or 1.0)
            error = change / (np.clip(ratio, 1.3, 0.7 * self.gain) - 1) + (u.residual or 0)
        self.u: Function = u
        self.change: float = change
        # A rigid deflection has no energy to measure round-off against.
        shares = indicator(problem, u._nodal) * (change > 1e-11)
        return shares[:, None], np.array([error])

    def result(self, errors: np.ndarray) -> Function:
        self.u.error = float(errors[0])
        return self.u
