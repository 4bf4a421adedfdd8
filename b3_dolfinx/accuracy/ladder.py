"""Refine until the estimated error is below a tolerance.

Every step cuts all cells into four, so that the error follows powers of h and can be extrapolated. Before
that, the cells at singular vertices are halved until their share of the error is small beside the rest.
"""

import logging
import numbers
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from b3_dolfinx.accuracy.singularities import Tips, roughness, unresolved
from b3_dolfinx.errors import ConvergenceError, InputError
from b3_dolfinx.mesh.refinement import Descent, grade, refine_uniformly
from b3_dolfinx.parallel import anywhere, total
from b3_dolfinx.problems.base import Problem
from b3_dolfinx.problems.memory import bytes_per_dof, machine_bytes, require_memory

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
    limit = first.max_dofs or min(MAX_DOFS, 0.8 * machine_bytes(first.domain.comm) / bytes_per_dof(first.vectors_held))
    require_memory(first.domain.comm, first.space.dofs, first.vectors_held, first.max_dofs)
    start = rung = _Rung.start(first, study, None)
    try:
        while not (rung.level and rung.worst <= tol):
            _stop_if_hopeless(rung, limit, tol, study.gain)
            depths = rung.tips.depths(rung.problem, rung.allowance(study, tol, levels_on=1, share=1 / 16))
            graded, descent = grade(rung.problem.domain, depths - 1)
            fine, step = refine_uniformly(graded)
            descent = descent.then(step)
            finer = rung.tips.anchored(rung.problem, rung.problem.on(fine, descent))
            if finer.space.dofs > limit:
                raise ConvergenceError(f"the next mesh has more than {limit:,.0f} dofs (--max-dofs raises the limit)")
            is_second, rung = rung is start, rung.followed_by(finer, descent, study, anywhere(fine.comm, depths > 1))

            if is_second and rung.worst > tol and finer.space.dofs < limit / 4:
                # The rates are known now. Grading the first mesh makes its layers part of every level.
                rates = _on_parents(rung.tips.rate, descent, len(start.shares))
                allowance = rung.allowance(study, tol, levels_on=-1, share=1 / 300)
                depths = Tips(start.tips.patch, rates).depths(first, allowance)
                if anywhere(fine.comm, depths > 1):
                    graded, descent = grade(first.domain, depths)
                    regraded = rung.tips.anchored(finer, first.on(graded, descent))
                    if regraded.space.dofs < limit / 16:
                        rung = _Rung.start(regraded, study, descent.at_vertices(rates))
    except ConvergenceError as reason:
        reached = f"the estimated error is {rung.worst:.1e}" if rung.worst < np.inf else "there is no error estimate"
        message = f"the tolerance {tol:g} was not reached: {reached}, and {reason}"
        raise ConvergenceError(message, study.result(rung.errors)) from None
    return study.result(rung.errors)


@dataclass(frozen=True)
class _Rung:
    """One solved level.

    Attributes:
        problem: The problem on its mesh.
        level: How many levels came before it.
        shares: (cells, answers) the indicators.
        errors: (answers,) the estimated relative errors, from all causes.
        tips: The singular vertices.
        rough: (cells,) the roughness of the data.
        at_tips: The largest error that the singular vertices cause.
        in_layers: That from layers added after the first level, which do not follow the expansion in h.
        in_data: That from rough data.
    """

    problem: Problem
    level: int
    shares: np.ndarray
    errors: np.ndarray
    tips: Tips
    rough: np.ndarray
    at_tips: float
    in_layers: float = 0.0
    in_data: float = 0.0

    def __post_init__(self) -> None:
        estimate = f"{self.worst:.1e}" if self.level else "not known yet"
        log.info("%s dofs: estimated error %s", f"{self.problem.space.dofs:,}", estimate)

    @classmethod
    def start(cls, problem: Problem, study: Study[Any], rates: np.ndarray | None) -> "_Rung":
        shares, errors = study.add(problem, None)
        tips = Tips.first(problem, shares, rates)
        return cls(problem, 0, shares, errors, tips, roughness(problem), tips.errors(problem, shares).max(initial=0))

    def followed_by(self, problem: Problem, descent: Descent, study: Study[Any], graded: bool) -> "_Rung":
        shares, errors = study.add(problem, descent)
        tips, rough = self.tips.followed_by(problem, shares, descent), roughness(problem)
        at_tips, in_data = (
            tips.errors(problem, shares),
            unresolved(problem, rough, self.rough[descent.parent]),
        )
        in_layers = (graded * self.at_tips + self.in_layers / 4) / 2**problem.element.order
        errors = errors + at_tips + in_layers + in_data + ROUND_OFF
        return _Rung(problem, self.level + 1, shares, errors, tips, rough, at_tips.max(initial=0), in_layers, in_data)

    @property
    def worst(self) -> float:
        return float(self.errors.max(initial=0))

    def allowance(self, study: Study[Any], tol: float, levels_on: int, share: float) -> float:
        """The error that singular vertices may cause some levels on: a `share` of that expected from the rest."""
        sums = total(self.problem.domain.comm, (self.tips.rate == 0).all(axis=1) @ self.shares)
        # The smoothest answer decides. It is usually the lowest mode, which feels the corners most.
        smooth = sums[sums > 0].min() if sums.any() else 0.0
        return max(tol / 8, share * study.expected_error(smooth / 2 ** (self.problem.element.order * levels_on)))


def _on_parents(values: np.ndarray, descent: Descent, count: int) -> np.ndarray:
    """The inverse of `Descent.at_vertices`."""
    coarse = np.zeros((count, 3))
    child, vertex, corner = np.nonzero(descent.vertices == 1)
    coarse[descent.parent[child], corner] = values[child, vertex]
    return coarse


def _stop_if_hopeless(rung: _Rung, limit: float, tol: float, gain: float) -> None:
    """Raise, with the reason, if a further level is not worth its time."""
    problem, error = rung.problem, rung.worst
    levels_left = np.floor(np.log(limit / problem.space.dofs) / np.log(4))
    if rung.level and error < 10 * ROUND_OFF:
        raise ConvergenceError("round-off allows no better")
    if rung.at_tips > max(tol, error / 2) and not anywhere(problem.domain.comm, rung.tips.depths(problem, tol / 8)):
        raise ConvergenceError("round-off keeps the cells at a singular corner from getting smaller")
    if 4 * problem.space.dofs > ALWAYS_DOFS or levels_left < 1:
        if rung.in_data > max(tol * 4**levels_left, error / 4):
            raise ConvergenceError(
                "the data has a jump or a kink inside cells, which refinement resolves too slowly. "
                "Use a mesh with regions that follow it"
            )
        # Only from the third level on is the estimate that of an extrapolated value.
        if levels_left < 1 or (rung.level > 1 and tol * gain ** (levels_left + 1) < error < np.inf):
            raise ConvergenceError(f"it would take more than {limit:,.0f} dofs (--max-dofs raises the limit)")
