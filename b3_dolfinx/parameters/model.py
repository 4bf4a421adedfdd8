"""A function from parameters to eigenvalues, as a fit needs it: cheaply or to a tolerance, and with derivatives.

If the function returns a solver's result untouched, its problem is seen. The derivative by a parameter of its data is
then that of its forms on the modes, and takes no solve. Any other derivative is a difference of solves.
"""

from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from b3_dolfinx.adapt.answers import find_modes
from b3_dolfinx.adapt.loop import first_problem
from b3_dolfinx.adapt.tasks import Task, deputised, task_of
from b3_dolfinx.errors import ConvergenceError, InputError
from b3_dolfinx.parameters.carrying import carried
from b3_dolfinx.parameters.derivatives import slopes_along
from b3_dolfinx.parameters.trial import Listing, Trial
from b3_dolfinx.problem.eigenproblem import Eigenproblem
from b3_dolfinx.results.modes import Modes, request_of
from b3_dolfinx.runtime.progress import report
from b3_dolfinx.solvers.spectrum import Spectrum
from b3_dolfinx.space.space import layout_of, unseen_by_users

#: Fits are sought at this tolerance, well below the distance at which eigenvalues count as one peak.
ROUGH = 1e-4
#: What a model raises for parameters that are not valid. `InputError` is a `ValueError`.
INVALID = (ValueError, ArithmeticError, ConvergenceError)
#: The step in q for a difference of forms: the root of their round-off, with a margin for cancellation.
_FORM_STEP = 1e-6
#: That for a difference of solves is about the cube root of their error: when rough, and when not.
_ROUGH_STEP, _FINE_STEP = 2e-2, 1e-3
#: So many values beyond the measured ones are listed, since they may come down among them: when rough, and when not.
_ROUGH_SPARE, _FINE_SPARE = 3, 1


class Coordinates(Protocol):
    """How the parameters follow from the coordinates q of a search."""

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the largest q."""

    def stretches(self, q: np.ndarray) -> np.ndarray:
        """The relative change of each parameter, over that of its q."""

    def shown(self, q: np.ndarray) -> str:
        """The parameters, for a message."""


class _Seen(NamedTuple):
    """A problem as it was posed and as it was solved, with its spectrum, and d log(listed value) / d eigenvalue."""

    posed: Eigenproblem
    solved: Eigenproblem
    spectrum: Spectrum
    factors: np.ndarray


class Model:
    """See the module.

    Args:
        function: Takes q to modes, or to an array of values.
        coordinates: What q stands for.
        measured: The lowest values, with NaN for those that are missing.

    Attributes:
        tol: That of the fit, or else the one that the function asks for; ``None`` on its fixed mesh.
        solves: How many solves ended on a mesh with so many dofs.
        like: A problem as it was posed, and on the mesh for rough trials.
    """

    def __init__(
        self, function: Callable[[np.ndarray], Any], coordinates: Coordinates, measured: np.ndarray, tol: float | None
    ) -> None:
        self._function, self.coordinates, self.measured, self.tol = function, coordinates, measured, tol
        self.solves: Counter[int | None] = Counter()
        self.like: tuple[Eigenproblem, Eigenproblem] | None = None
        self._is_seen, self._needed = True, len(measured)

    def trial(self, q: np.ndarray, tol: float | None = None) -> Trial:
        """The values and their slopes: to a tolerance, or else on the function's fixed mesh or on a rough one."""
        listing, seen = self._solve(q, tol)
        slopes, noise = np.zeros((2, len(listing.values), len(q)), dtype=complex)
        exact = {} if seen is None else self._slopes_of_forms(q, seen)
        for number in range(len(q)):
            found = (exact[number], 0) if number in exact else self._slopes_of_solves(q, number, tol, listing)
            slopes[:, number], noise[:, number] = found
        trial = Trial(q, self.measured, listing, slopes, noise.real, self.coordinates.stretches(q))
        report(f"{self.coordinates.shown(q)}: misfit {trial.misfit:.1e}")
        return trial

    def _solve(self, q: np.ndarray, tol: float | None) -> tuple[Listing, _Seen | None]:
        """A listing that is long enough for the measured values."""
        task = task_of(lambda: self._function(q)) if self._is_seen else None
        self._is_seen = task is not None
        spare = _FINE_SPARE if tol else _ROUGH_SPARE
        while True:
            count = self._needed + spare
            with nullcontext() if task is None else unseen_by_users():
                listing, seen = self._run(q, tol) if task is None else self._do(task, count, tol)
            self.solves[listing.sizes["dofs"]] += 1
            needed = listing.standing_for(self.measured)[-1] + 1
            left_out = 0 if seen is None else len(seen.spectrum.chosen) - len(listing.values)
            if needed <= len(listing.values):
                self._needed = left_out + needed
                return listing, seen
            if seen is None or seen.spectrum.request.count != count or seen.spectrum.is_short:
                raise InputError(f"the model lists only {len(listing.values)} values, too few for the measured ones")
            self._needed = count + len(self.measured)

    def _do(self, task: Task, count: int, tol: float | None) -> tuple[Listing, _Seen]:
        """Solve the function's problem for so many of its lowest eigenvalues."""
        self.tol, request = self.tol or task.tol, task.problem.request
        if request.near is None and request.below is None:
            is_real = request.real or (request.power == 2 and np.isrealobj(self.measured))
            request = replace(request, count=count, real=is_real)
        posed, found = replace(task.problem, request=request), []

        def result(problem: Eigenproblem, spectrum: Spectrum, _: object) -> Modes:
            found.append((problem, spectrum))
            return task.result(problem, spectrum, None)

        if tol is None and self.tol is not None:
            try:
                modes = _best(Task(self._on_rough_mesh(posed), None, None, result))
            except ConvergenceError:  # a spurious eigenvalue, which the loop refines away
                modes = _best(Task(posed, None, ROUGH, result))
        else:
            modes = _best(Task(posed, None, tol, result))
        is_listed = modes.eigenvalues != 0
        power = 1 if modes.frequencies is None else 0.5
        factors = power / np.where(is_listed, modes.eigenvalues, np.inf)
        return self._listing(modes), _Seen(posed, *found[-1], factors)

    def _on_rough_mesh(self, posed: Eigenproblem) -> Eigenproblem:
        """The mesh is kept while it fits, so that the values change smoothly."""
        if self.like is None or (problem := carried(posed, *self.like)) is None:
            problem = first_problem(replace(posed, keeps_degree=False, alpha=None), ROUGH)
            self.like = posed, problem
        return problem

    def _run(self, q: np.ndarray, tol: float | None) -> tuple[Listing, None]:
        """Call a function that does more than return a result. Its values are taken to be as good as its solves'."""
        solved: list[Modes] = []

        def solve(task: Task) -> Modes:
            self.tol = self.tol or task.tol
            solved.append(_best(replace(task, tol=self.tol and (tol or ROUGH))))
            return solved[-1]

        with deputised(solve):
            returned = self._function(q)
        if isinstance(returned, Modes):
            return self._listing(returned), None
        values = np.atleast_1d(returned)
        if values.ndim != 1 or values.dtype.kind not in "iufc" or not np.isfinite(values).all():
            raise InputError(f"the model must return modes or an array of finite numbers, not {returned!r}")
        values, errors = values[values != 0], [modes.errors for modes in solved]
        worst = [np.max(each, initial=0) for each in errors if each is not None]
        known = np.full(len(values), max(worst)) if worst and len(worst) == len(solved) else None
        return Listing(values, known, False, _sizes(solved[-1] if solved else None)), None

    def _listing(self, modes: Modes) -> Listing:
        are_peaks = request_of(modes).power == 2 and np.isrealobj(self.measured)
        kept = (modes.eigenvalues != 0) & ((modes.eigenvalues.imag == 0) | (not are_peaks))
        values = (modes.eigenvalues if modes.frequencies is None else modes.frequencies)[kept]
        errors = None if modes.errors is None else modes.errors[kept] / (1 if modes.frequencies is None else 2)
        return Listing(values.real if are_peaks else values, errors, are_peaks, _sizes(modes))

    def _slopes_of_forms(self, q: np.ndarray, seen: _Seen) -> dict[int, np.ndarray]:
        """Those by the parameters that change the forms, and leave the mesh and its points where they are."""
        changes = {}
        for number, step in enumerate(_FORM_STEP * np.eye(len(q))):
            with suppress(*INVALID):
                task = task_of(lambda step=step: self._function(q + step))  # type: ignore[misc]
                if task is not None and (moved := carried(task.problem, seen.posed, seen.solved)) is not None:
                    changes[number] = moved.forms
        found = slopes_along(seen.solved.unknowns, seen.solved.forms, seen.spectrum, list(changes.values()), _FORM_STEP)
        # Where a parameter only moves a jump between two samples, the forms do not see it.
        listed = seen.factors != 0
        return {number: (seen.factors * row)[listed] for number, row in zip(changes, found, strict=True) if row.any()}

    def _slopes_of_solves(
        self, q: np.ndarray, number: int, tol: float | None, here: Listing
    ) -> tuple[np.ndarray, np.ndarray]:
        """A difference, and a bound on its error. It is central, unless it is rough or one side is not valid."""
        is_rough = tol is None and self.tol is not None
        step, kept = _ROUGH_STEP if is_rough else _FINE_STEP, (self.like, self._needed)
        sides: list[tuple[float, Listing]] = []
        for offset in (step, -step):
            if not (is_rough and sides):
                with suppress(*INVALID):
                    sides.append((offset, self._solve(q + offset * np.eye(len(q))[number], tol)[0]))
                self.like, self._needed = kept
        if not sides:
            raise InputError(f"the model is valid at {self.coordinates.shown(q)}, but at no values nearby")
        (first, one), (second, other) = [*sides, (0.0, here)][:2]
        count = min(len(one.values), len(other.values), len(here.values))
        slopes, noise = np.zeros((2, len(here.values)), dtype=complex)
        slopes[:count] = np.log(one.values[:count] / other.values[:count] + 0j) / (first - second)
        errors = sum(each.errors[:count] for each in (one, other) if each.errors is not None)
        # In q, higher derivatives are about as large as the first.
        noise[:count] = errors / abs(first - second) + abs(slopes[:count]) * step ** len(sides)
        return slopes, noise


def _best(task: Task) -> Modes:
    """The modes of a task, even if they miss its tolerance. Their errors then say so."""
    try:
        with deputised(None):
            return find_modes(task.problem, task.user_mesh, task.tol, task.result)
    except ConvergenceError as shortfall:
        if shortfall.result is None:
            raise
        return shortfall.result


def _sizes(modes: Modes | None) -> dict[str, int | None]:
    if modes is None:
        return dict.fromkeys(("dofs", "cells", "degree"))
    return {"dofs": modes.dofs, "cells": layout_of(modes.space).cells.total, "degree": modes.degree}
