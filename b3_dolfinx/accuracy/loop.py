"""The loop: solve, estimate, mark, refine, until the estimated error is below a tolerance."""

import logging
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from b3_dolfinx.accuracy.data import DataError, coefficient_errors, load_errors
from b3_dolfinx.accuracy.estimate import ROUND_OFF, Estimate
from b3_dolfinx.accuracy.mark import Forecast, mark
from b3_dolfinx.accuracy.refine import refine, resolve_data
from b3_dolfinx.element import DEGREES, family
from b3_dolfinx.errors import ConvergenceError, InputError
from b3_dolfinx.memory import available_bytes, bytes_per_dof
from b3_dolfinx.mesh.descent import Descent
from b3_dolfinx.mesh.preparation import insert_points, unfold
from b3_dolfinx.mesh.refinement import refine_uniformly
from b3_dolfinx.problems.base import Problem
from b3_dolfinx.problems.deflection import Deflection

log = logging.getLogger("b3_dolfinx")

#: Refinement stops here unless the user sets a limit of their own.
MAX_DOFS = 2_000_000
#: The error at a jump only halves when the cells along it double, so by default it gets no more than these.
_DOFS_FOR_JUMPS = 30_000
#: A forecast is rough, so it aims at this part of the tolerance.
_AIM = 0.5
#: A mesh must resolve the waves to this at least, or the estimate means nothing.
_LOOSEST = 1e-3
#: Fewer cells may have no free coefficient, or no smooth one to compare a corner's with.
_FEWEST_CELLS = 8
#: Refinement has stopped helping if so many rounds do not halve the error.
_PATIENCE = 3
REASONS = {
    "round-off": "round-off allows no better",
    "void": "round-off in the void allows no better",
    "kinks": "supported edges that are almost in line were taken for one straight side, which changes the plate that much",
    "corner": "round-off keeps the cells at a singular corner from getting smaller",
    "jump": "the data has a jump or a kink inside cells, which refinement resolves too slowly. Make the mesh follow it, "
    "with --inclusion (inclusions= in Python) or with the regions of a mesh file",
    "size": "it would take more than {limit:,.0f} dofs (--max-dofs raises the limit)",
}


@dataclass(frozen=True)
class Outcome[P: Problem, A]:
    """The best answer, the problem that it is of, its estimated error, and why that is not smaller if it should be."""

    problem: P
    answer: A
    error: float
    shortfall: str | None = None


def check_tolerance(tol: float) -> None:
    """Refuse a tolerance that makes no sense."""
    if not isinstance(tol, numbers.Real) or not 0 < tol < 1:
        raise InputError(f"the tolerance must lie between 0 and 1, but it is {tol}")


def adapt[P: Problem, A](
    problem: P, solve: Callable[[P], tuple[A, Estimate]], tol: float, degrees: Sequence[int] = DEGREES
) -> Outcome[P, A]:
    """Reach `tol` with one of the `degrees`. `solve` takes a problem to its answer and their estimate."""
    problem, obstacles = first_problem(problem, tol, degrees)
    history: list[float] = []
    best: Outcome[P, A] | None = None
    while True:
        try:
            answer, estimate = solve(problem)
        except ConvergenceError as failure:
            if best is None:
                raise
            return replace(best, shortfall=str(failure))
        log.info(
            "%s dofs of degree %d: estimated error %.1e",
            f"{problem.layout.size:,}",
            problem.element.degree,
            estimate.worst,
        )
        if best is None or estimate.worst <= best.error:
            best = Outcome(problem, answer, estimate.worst)
        if estimate.worst <= tol:
            return best

        history.append(best.error)
        obstacles = estimate.floors | {cause: size for cause, size in obstacles.items() if size > 0}
        cause, floor = max(obstacles, key=obstacles.__getitem__), sum(obstacles.values())
        is_stalled = len(history) > _PATIENCE and not best.error < history[-1 - _PATIENCE] / 2
        if not is_stalled:
            finer, obstacles = _next_problem(
                problem, estimate, max(tol - sum(estimate.floors.values()), sum(estimate.floors.values())), degrees
            )
            obstacles = estimate.floors | obstacles
            cause, floor = max(obstacles, key=obstacles.__getitem__), sum(obstacles.values())
        if is_stalled or (floor > tol and estimate.worst < 3 * floor):
            return replace(best, shortfall=REASONS[cause].format(limit=most_dofs(problem)))
        problem = finer


def first_problem[P: Problem](problem: P, tol: float, degrees: Sequence[int] = DEGREES) -> tuple[P, dict[str, float]]:
    """The problem on the mesh and at the degree that should do, to judge by its data, its waves and its corners."""
    problem = replace(problem, element=family(degrees[0]), isoparametric=True)
    while problem.mesh.cells.total < _FEWEST_CELLS:
        problem = problem.on(*refine_uniformly(problem.mesh))
    mesh, descent, points = insert_points(problem.mesh, problem.singular_points)
    mesh, unfolding = unfold(mesh, max(degrees))
    problem = problem.on(mesh, descent.then(unfolding)).with_points_at(points)

    data = coefficient_errors(problem, np.ones((1, 1)) * mesh.cells.areas[:, None] / mesh.cells.area)
    data += load_errors(problem, None) if isinstance(problem, Deflection) else []
    target = _AIM * min(max(tol, 4 * ROUND_OFF), _LOOSEST)
    problem, of_data = _resolving_data(problem, data, Descent.identity(mesh.cells.count), _AIM * tol)
    forecast = Forecast.a_priori(problem)
    coarsest = mark(
        problem,
        replace(forecast, tips=lambda degree: 0 * forecast.tips(degree)),
        degrees,
        _LOOSEST**problem.ENERGY_POWER * 100,
    )
    replace(problem, element=family(coarsest.degree)).require_memory(
        coarsest.cells * family(coarsest.degree).per_cell * 0.75
    )
    problem, _, obstacles = _refined(problem, forecast, degrees, max(target, min(of_data / 4, _LOOSEST)))
    return problem, obstacles


def _next_problem[P: Problem](
    problem: P, estimate: Estimate, tol: float, degrees: Sequence[int]
) -> tuple[P, dict[str, float]]:
    degrees = [degree for degree in degrees if degree >= problem.element.degree]
    if estimate.worst == np.inf:  # too few eigenvalues were found, so they must lie higher
        return problem.on(*refine_uniformly(problem.mesh)), {"size": np.inf} if 4 * problem.layout.size > most_dofs(
            problem
        ) else {}

    # Where the data is rough, so is the solution. The error of both falls only with the cells along the jump.
    shares, data = estimate.shares, []
    for part in estimate.data:
        errors = part.by_answer[:, 0]
        is_cut = part.is_rough & (8 * errors > shares)
        boost = 1 + np.where(is_cut, shares, 0) / errors.clip(min=np.finfo(float).tiny)
        data.append(replace(part, influence=part.influence * boost[:, None]))
        shares = np.where(is_cut, 0, shares + errors * ~part.is_rough)
    _, of_data = _resolving_data(problem, data, Descent.identity(len(shares)), _AIM * tol)
    forecast = Forecast.a_posteriori(problem, estimate, shares)
    finer, descent, obstacles = _refined(problem, forecast, degrees, max(_AIM * tol, of_data / 4))
    finer, of_data = _resolving_data(finer, data, descent, _AIM * tol)
    return finer, obstacles | {"jump": of_data if of_data > _AIM * tol else 0.0}


def _resolving_data[P: Problem](problem: P, data: list[DataError], descent: Descent, target: float) -> tuple[P, float]:
    dofs = _DOFS_FOR_JUMPS if problem.max_dofs is None else problem.max_dofs / 2
    return resolve_data(problem, data, descent, target, dofs / problem.element.per_cell)


def _refined[P: Problem](
    problem: P, forecast: Forecast, degrees: Sequence[int], target: float
) -> tuple[P, Descent, dict[str, float]]:
    """Mark and refine, for the target or for the nearest that the limit on the dofs allows."""
    reachable = target
    while True:
        marks = mark(problem, forecast, degrees, reachable)
        limit = most_dofs(replace(problem, element=family(marks.degree)))
        is_least = marks.cells == problem.mesh.cells.total and marks.degree == degrees[0]
        if is_least or marks.cells * family(marks.degree).per_cell < 2 * limit:
            finer, descent = refine(problem, marks)
            if is_least or finer.layout.size <= limit:
                return finer, descent, {"corner": marks.stuck, "size": reachable if reachable > target else 0.0}
        reachable *= 4


def most_dofs(problem: Problem) -> float:
    """The user's limit, or else what leaves room in memory for the estimate's larger space."""
    if problem.max_dofs is not None:
        return problem.max_dofs
    element, higher = problem.element, family(problem.element.degree + 2 + problem.element.degree % 2 - 1)
    each = max(
        bytes_per_dof(element, problem.vectors_held), bytes_per_dof(higher, 0) * higher.per_cell / element.per_cell / 2
    )
    return min(MAX_DOFS, available_bytes(problem.mesh.comm) / each)
