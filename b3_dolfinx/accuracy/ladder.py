"""Refine until the estimated error is below a tolerance.

Every step cuts all cells into four, so that the error follows powers of h and can be extrapolated. Before
that, the cells at singular vertices are halved until their share of the error is small beside the rest.
"""

import logging
import numbers
from typing import Any, Protocol

import numpy as np

from b3_dolfinx.accuracy.singularities import Tips, roughness, unresolved
from b3_dolfinx.errors import ConvergenceError, InputError
from b3_dolfinx.mesh.refinement import Descent, grade, refine_uniformly
from b3_dolfinx.parallel import anywhere, total
from b3_dolfinx.problems.base import Problem
from b3_dolfinx.problems.memory import bytes_per_dof, machine_bytes

log = logging.getLogger("b3_dolfinx")

#: Refinement stops here unless the user sets a limit of their own.
MAX_DOFS = 2_000_000
#: Up to here it goes on even when the tolerance is plainly out of reach, to have something good to report.
ALWAYS_DOFS = 120_000
ROUND_OFF = 1e-13


class Study[Result](Protocol):
    """A problem's answers on a sequence of meshes."""

    #: The most by which the error of the answer can fall from one level to the next.
    gain: float

    def add(self, problem: Any, descent: Descent | None) -> tuple[np.ndarray, np.ndarray]:
        """Solve on a refinement of the last mesh, or start afresh.

        Returns:
            The indicators (cells, answers), and the relative errors (answers,) that the levels show.
        """

    def expected_error(self, indicator: float) -> float:
        """The usual error of an answer on a mesh with this total indicator."""

    def result(self, errors: np.ndarray) -> Result:
        """The answers on the last mesh."""


def check_tolerance(tol: float) -> None:
    """Refuse a tolerance that makes no sense."""
    if not isinstance(tol, numbers.Real) or not 0 < tol < 1:
        raise InputError(f"the tolerance must lie between 0 and 1, but it is {tol}")


def climb[Result](first: Problem, study: Study[Result], tol: float) -> Result:
    """The study's result on the first mesh where every estimated error is below `tol`."""
    comm, order = first.domain.comm, first.element.order
    limit = first.max_dofs or min(MAX_DOFS, 0.8 * machine_bytes(comm) / bytes_per_dof(first.vectors_held))
    shares, errors = study.add(first, None)
    problem, rough = first, roughness(first)
    tips = start = Tips.first(first, shares.max(axis=1, initial=0))
    at_tips, in_data, level = np.zeros(len(errors)), 0.0, 0

    def target(shares: np.ndarray, tips: Tips, levels_on: int) -> float:
        """What the singular vertices may contribute."""
        smooth = total(comm, (tips.rate == 0).all(axis=1) @ shares).max(initial=0)
        return max(tol / 8, study.expected_error(smooth / 2 ** (order * levels_on)) / 8)

    while True:
        worst = errors.max(initial=0)
        log.info(
            "%s dofs: estimated error %s",
            f"{problem.space.dofs:,}",
            f"{worst:.1e}" if level else "not known yet",
        )
        if worst <= tol and level:
            return study.result(errors)
        depths = (tips.depths(problem, target(shares, tips, 1)) - 1).clip(min=0)
        stuck = at_tips.max(initial=0) if not anywhere(comm, tips.depths(problem, tol / 8)) else 0.0
        reason = _reason_to_stop(problem.space.dofs, limit, worst, tol, study.gain, in_data, stuck)
        if reason is None:
            graded, descent = grade(problem.domain, depths)
            fine, step = refine_uniformly(graded)
            descent = descent.then(step)
            finer = problem.on(fine, descent)
            if finer.space.dofs > limit:
                reason = f"the next mesh has more than {limit:,.0f} dofs (--max-dofs raises the limit)"
        if reason is not None:
            reached = (
                f"the estimated error is {worst:.1e}" if worst < np.inf else "there is no error estimate"
            )
            message = f"the tolerance {tol:g} was not reached: {reached}, and {reason}"
            raise ConvergenceError(message, study.result(errors))

        # Layers that were added in this step are not part of the expansion in h.
        irregular = at_tips.max(initial=0) / 2**order if anywhere(comm, depths) else 0.0
        problem, level = finer, level + 1
        shares, errors = study.add(problem, descent)
        tips = tips.followed_by(problem, shares.max(axis=1, initial=0), descent)
        before, rough = rough[descent.parent], roughness(problem)
        at_tips, in_data = tips.errors(problem, shares), unresolved(problem, rough, before)
        errors = errors + at_tips + irregular + in_data + ROUND_OFF

        if problem is finer and start is not None and errors.max(initial=0) > tol:
            # The rates are known now. Grading the first mesh makes its layers part of every level.
            start = Tips(start.patch, _on_parents(tips.rate, descent, len(start.patch)))
            depths = start.depths(first, target(shares, tips, -1))
            if anywhere(comm, depths > 1) and problem.space.dofs < limit / 4:
                graded, descent = grade(first.domain, depths)
                problem, level = first.on(graded, descent), 0
                shares, errors = study.add(problem, None)
                tips, rough = (
                    start.followed_by(problem, shares.max(axis=1, initial=0), descent),
                    roughness(problem),
                )
                tips = Tips(tips.patch, descent.at_vertices(start.rate))
                at_tips = tips.errors(problem, shares)
        start = None


def _on_parents(values: np.ndarray, descent: Descent, count: int) -> np.ndarray:
    """The inverse of `Descent.at_vertices`."""
    coarse = np.zeros((count, 3))
    child, vertex, corner = np.nonzero(descent.vertices == 1)
    coarse[descent.parent[child], corner] = values[child, vertex]
    return coarse


def _reason_to_stop(
    dofs: int, limit: float, error: float, tol: float, gain: float, in_data: float, stuck: float
) -> str | None:
    """Why a further level is not worth its time, if it is not."""
    levels_left = np.floor(np.log(limit / dofs) / np.log(4))
    if error < 10 * ROUND_OFF:
        return "round-off allows no better"
    if stuck > max(tol, error / 2):
        return "round-off keeps the cells at a singular corner from getting smaller"
    if 4 * dofs > ALWAYS_DOFS or levels_left < 1:
        if in_data > tol * 4**levels_left and in_data > error / 4:
            return (
                "the data has a jump or a kink inside cells, which refinement resolves too slowly. "
                "Use a mesh with regions that follow it"
            )
        if tol * gain ** (levels_left + 0.5) < error < np.inf or levels_left < 1:
            return f"it would take more than {limit:,.0f} dofs (--max-dofs raises the limit)"
    return None
