"""The loop: solve, estimate, mark, refine, until the estimated error is below a tolerance."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from b3_dolfinx.adapt import cancellation
from b3_dolfinx.adapt.estimate import ROUND_OFF, SPURIOUS, Estimate
from b3_dolfinx.adapt.influence import coefficient_errors, load_errors
from b3_dolfinx.adapt.mark import Forecast, mark
from b3_dolfinx.adapt.refine import refine, resolve_data
from b3_dolfinx.element import DEGREES
from b3_dolfinx.errors import ConvergenceError, InputError
from b3_dolfinx.mesh.parents import ParentMap
from b3_dolfinx.mesh.preparation import unfold
from b3_dolfinx.mesh.refinement import refine_uniformly
from b3_dolfinx.problem.base import Problem
from b3_dolfinx.problem.eigenproblem import Eigenproblem
from b3_dolfinx.problem.source import SourceProblem
from b3_dolfinx.runtime.memory import available_bytes, bytes_per_dof
from b3_dolfinx.runtime.progress import report, stage

#: Refinement stops here unless the user sets a limit of their own.
MAX_DOFS = 2_000_000
#: The error at a jump only halves when the cells along it double, so by default it gets no more than these.
_DOFS_FOR_JUMPS = 20_000
#: A forecast is rough, so it aims at this part of the tolerance.
_AIM = 0.5
#: A first mesh aims at the first error at least, and must allow the second, or the estimate means nothing.
_LOOSEST, _ROUGHEST = 1e-2, 1.0
#: With so many dofs, a round takes ten times its fixed cost. A rough one before it may have the second part of them.
_LARGE, _ROUGH_SHARE = 30_000, 0.1
#: Its degree. The next round cannot have a lower one, and many corners seldom call for one.
_ROUGH_DEGREE = 7
#: Where the tolerance is out of reach, a round is still made if it should shrink the error by this factor.
_WORTHWHILE = 3
#: Where round-off stops the corners, the aim is so many times their least error. Much of the cost lies beyond.
_NEAR_THE_BEST = 3
#: Rough data is the cause of a cell's error if that is less than so many times the data's own.
_DATA_SHOWS = 8
#: Fewer cells may have no free coefficient, or no smooth one to compare a corner's with.
_FEWEST_CELLS = 8
#: Refinement has stopped helping if so many rounds do not halve the error.
_PATIENCE = 3
#: An obstacle's size is a rough guess. It is blamed for a stall only if it is this part of the error at least.
_NOTABLE = 1e-3
REASONS = {
    "round-off": "round-off allows no better",
    "kinks": "supported edges that are almost in line were taken for one straight side, which changes the answer "
    "that much",
    "corner": "round-off keeps the cells at a singular corner from getting smaller",
    "jump": "the data has a jump or a kink inside cells, which refinement resolves too slowly. Make the mesh follow "
    "it, with --inclusion (inclusions= in Python) or with the regions of a mesh file",
    "stall": "refinement no longer helps",
    "size": "it would take more than {limit:,.0f} dofs (--max-dofs raises the limit)",
}


@dataclass(frozen=True)
class Outcome[P: Problem, A]:
    """The best answer, the problem that it is of, its estimated error, and why that is not smaller if it should be."""

    problem: P
    answer: A
    error: float
    shortfall: str | None = None
    doubt: str | None = None


def check_tolerance(tol: float) -> None:
    """Refuse a tolerance that makes no sense."""
    if not isinstance(tol, numbers.Real) or not 0 < tol < 1:
        raise InputError(f"the tolerance must lie between 0 and 1, but it is {tol}")


def adapt[P: Problem, A](problem: P, solve: Callable[[P], tuple[A, Estimate]], tol: float) -> Outcome[P, A]:
    """Reach `tol`, or come as near as possible. `solve` takes a problem to its answer and their estimate."""
    report("choosing the first mesh")
    problem = first_problem(problem, tol, may_be_rough=True)
    outcomes: list[Outcome[P, A]] = []
    while True:
        problem = problem.balanced()
        title = f"round {len(outcomes) + 1}, {problem.dofs:,} dofs of degree {problem.element.degree}"
        try:
            with stage(title + (f", error so far {outcomes[-1].error:.1e}" if outcomes else "")):
                answer, estimate = solve(problem)
        except ConvergenceError as failure:
            if not outcomes:
                raise
            return replace(outcomes[-1], shortfall=str(failure))
        report(f"{title}: estimated error {estimate.worst:.1e}")
        latest = Outcome(problem, answer, estimate.worst, doubt=estimate.doubt)
        outcomes.append(min([latest, *outcomes[-1:]], key=attrgetter("error")))
        if estimate.worst <= tol:
            return outcomes[-1]

        floor = sum(estimate.floors.values())
        finer, obstacles = _next_problem(problem, estimate, _AIM * max(tol - floor, floor))
        obstacles |= estimate.floors
        is_blocked = max(tol, estimate.worst / _WORTHWHILE) < sum(obstacles.values())
        is_stalled = len(outcomes) > _PATIENCE and not outcomes[-1].error < outcomes[-1 - _PATIENCE].error / 2
        if is_blocked or is_stalled:
            cause = max(obstacles, key=obstacles.__getitem__)
            is_explained = is_blocked or (not estimate.doubt and obstacles[cause] > _NOTABLE * outcomes[-1].error)
            reason = REASONS[cause if is_explained else "stall"]
            return replace(outcomes[-1], shortfall=reason.format(limit=most_dofs(problem)))
        problem = finer


def prepared[P: Problem](problem: P, tol: float) -> P:
    """The problem on the coarsest mesh and at the lowest degree that the loop can use."""
    degree = problem.element.degree if problem.keeps_degree else DEGREES[0]
    problem = replace(problem, element=problem.family(degree), tolerance=tol)
    while problem.mesh.cells.total < _FEWEST_CELLS:
        problem = problem.on(*refine_uniformly(problem.mesh))
    return problem.on(*unfold(problem.mesh, degree)).with_vertices_at_points()


def first_problem[P: Problem](problem: P, tol: float, *, may_be_rough: bool = False) -> P:
    """The problem on the mesh and at the degree that should do, to judge by its data, its waves and its corners.

    The corners' strengths are guessed generously. If their layers would make the problem large, one that `may_be_rough`
    gets none, and its estimate measures those strengths at little cost.
    """
    degrees = [problem.element.degree] if problem.keeps_degree else DEGREES
    problem = prepared(problem, tol)

    # The influence of a load depends on its size, which a narrow one shows only once it is resolved.
    target, before = _AIM * max(tol, ROUND_OFF), None
    while problem is not before:
        cells, before = problem.mesh.cells, problem
        data = coefficient_errors(problem, cells.areas[:, None] / cells.area)
        data += load_errors(problem, None) if isinstance(problem, SourceProblem) else []
        problem, of_data = resolve_data(
            problem, data, ParentMap.identity(cells.count), target, _cells_for_jumps(problem)
        )

    if isinstance(problem, Eigenproblem):
        problem = problem.piloted()

    # What cannot be resolved even roughly is refused, and not solved badly.
    forecast = Forecast.a_priori(problem)
    least = mark(problem, forecast, degrees, _ROUGHEST)
    fewest_dofs = least.cells * problem.dofs_per_cell(least.degree) / 2
    replace(problem, element=problem.family(least.degree)).require_memory(fewest_dofs)
    aim = min(max(target, of_data), _LOOSEST)
    finer = _refined(problem, forecast, degrees, aim)[0]
    if isinstance(finer, Eigenproblem) and cancellation.has_unresolved_waves(finer):
        # They are nearly harmonic where δ is large, which lower degrees follow only with far more cells.
        finer = _with_cancelling_waves(_refined(problem, forecast, degrees[-1:], aim)[0])  # type: ignore[type-var]
    elif may_be_rough and finer.dofs > _LARGE:
        rough, rough_degrees = forecast.without_tips(), degrees if problem.keeps_degree else [_ROUGH_DEGREE]
        marks = mark(problem, rough, rough_degrees, aim)
        if marks.cells * problem.dofs_per_cell(marks.degree) < _ROUGH_SHARE * finer.dofs:
            finer = _refined(problem, rough, rough_degrees, aim)[0]
    finer.require_memory(finer.dofs)
    return finer


def _with_cancelling_waves[P: Eigenproblem](problem: P) -> P:
    limit = most_dofs(problem)
    finer, is_resolved = cancellation.resolve_waves(problem, limit)
    if not is_resolved:
        raise ConvergenceError(
            "no complete list can be had: a layer along the boundary has the other sign than what lies behind it, and "
            "is so thin that it has low eigenvalues with very short waves. To resolve them, "
            + REASONS["size"].format(limit=limit)
        )
    return finer


def _next_problem[P: Problem](problem: P, estimate: Estimate, target: float) -> tuple[P, dict[str, float]]:
    """The refined problem, and the errors that it will keep above the `target`, by their cause."""
    if estimate.worst == np.inf:  # too few eigenvalues were found, so they lie beyond this mesh's reach
        finer = problem.on(*refine_uniformly(problem.mesh))
        return finer, {"size": np.inf} if finer.dofs > most_dofs(problem) else {}

    if estimate.worst > SPURIOUS:  # its size means nothing, and a little refinement usually removes it
        target = max(target, _LOOSEST * estimate.worst)

    # Where the data is rough, so is the solution. The error of both falls only with the cells along the jump.
    shares, data = estimate.shares, []
    for part in estimate.data:
        errors = part.by_answer[:, 0]
        of_solution = np.where(part.is_rough & (_DATA_SHOWS * errors > shares), shares, 0)
        shares = shares - of_solution + errors * ~part.is_rough
        data.append(replace(part, influence=part.influence * (1 + of_solution / np.where(errors, errors, 1))[:, None]))
    _, of_data = resolve_data(problem, data, ParentMap.identity(len(shares)), target, _cells_for_jumps(problem))

    degrees = [problem.element.degree] if problem.keeps_degree else [p for p in DEGREES if p >= problem.element.degree]
    forecast = Forecast.a_posteriori(problem, estimate, shares)
    finer, parent_map, obstacles = _refined(problem, forecast, degrees, max(target, of_data))
    finer, of_data = resolve_data(finer, data, parent_map, target, _cells_for_jumps(finer))
    return finer, obstacles | {"jump": of_data * (of_data > target)}


def _refined[P: Problem](
    problem: P, forecast: Forecast, degrees: Sequence[int], target: float
) -> tuple[P, ParentMap, dict[str, float]]:
    """Mark and refine, for the target or for the nearest that round-off and the limit on the dofs allow."""
    least = {degree: forecast.least_at_tips(problem, degree) for degree in degrees}
    stuck = forecast.tip_factor * least[degrees[-1]]
    if stuck > target:
        target = min(_NEAR_THE_BEST * least[degrees[-1]], max(target, _LOOSEST))
    degrees = [degree for degree in degrees[:-1] if least[degree] <= target] + [degrees[-1]]
    reachable = target
    while True:
        marks = mark(problem, forecast, degrees, reachable)
        limit = most_dofs(replace(problem, element=problem.family(marks.degree)))
        is_least = marks.cells == problem.mesh.cells.total and marks.degree == degrees[0]
        if is_least or marks.cells * problem.dofs_per_cell(marks.degree) < 2 * limit:
            finer, parent_map = refine(problem, marks)
            if is_least or finer.dofs <= limit:
                return finer, parent_map, {"corner": stuck, "size": reachable * (reachable > target)}
        reachable *= 2


def _cells_for_jumps(problem: Problem) -> float:
    return (_DOFS_FOR_JUMPS if problem.max_dofs is None else problem.max_dofs / 2) / problem.dofs_per_cell(
        problem.element.degree
    )


def most_dofs(problem: Problem) -> float:
    """The user's limit, or else what leaves room in memory for the estimate, which has up to five times the dofs."""
    if problem.max_dofs is not None:
        return problem.max_dofs
    element, comm = problem.element, problem.mesh.comm
    each = bytes_per_dof(element, problem.vectors_held)
    if problem.tolerance:
        higher = problem.family(element.degree + 2)
        each = max(each, bytes_per_dof(higher, 0) * higher.per_cell / element.per_cell)
    return min(MAX_DOFS, available_bytes(comm) / each)
