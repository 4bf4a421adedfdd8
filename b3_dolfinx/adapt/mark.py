"""Mark: the degree, the bisections and the layers at corners that should reach a target most cheaply."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import gamma, prod
from operator import attrgetter

import numpy as np

from b3_dolfinx.adapt.estimate import SATURATION, Estimate, tail
from b3_dolfinx.adapt.hollows import Hollows
from b3_dolfinx.mesh.cells import Cells
from b3_dolfinx.mesh.refinement import closure, longest_edges
from b3_dolfinx.problem.base import Problem
from b3_dolfinx.problem.source import SourceProblem
from b3_dolfinx.runtime.parallel import anywhere, smallest, total

#: The ratios of successive layers. Below the first, cells are slivers; above the last, their angles limit them.
_RATIOS = np.geomspace(0.1, 0.4, 12)
#: The smallest cell spans this many steps between floating-point numbers, so that its shape is good to a per cent.
SMALLEST_CELL = 128
#: A corner's allowance is shared between its innermost cells and about this many rings.
_RINGS = 8
#: The limit on each part's error is lowered by this factor at a time.
_THRESHOLD_STEP = 1.5
#: An exponent this close to 1 is that of a shallow kink, whose singular part is small in proportion.
_NEARLY_QUADRATIC = 0.1
#: A mode may have little of a corner's singular part, so the forecast before the first solve can be this much too high.
_A_PRIORI_TIPS = 1 / 16
#: An error in the innermost cells spreads outwards like r^(-α). Measured for small α, a third of it stays in them.
_A_POSTERIORI_TIPS = 3.0
#: Wider cells are split before they get layers.
WIDEST_ANGLE = np.radians(65)


def lacking_energy(phases: np.ndarray, rate: int) -> np.ndarray:
    """The part of a wave's energy that a cell misses, if the wave turns by these `phases` across it.

    It is that of the first Legendre coefficient of exp(ikx) that the energy's derivatives lack, whose degree is the
    element's `rate`. Waves that run across a cell's narrower width fare better, by about the estimate's own margin.
    """
    coefficient = (phases / 2) ** rate / prod(range(1, 2 * rate, 2))
    return coefficient**2 / (2 * rate + 1)


@dataclass(frozen=True)
class Forecast:
    """The errors that are expected on the present mesh at any degree.

    Attributes:
        smooth: Takes the degree to the (cells,) errors where the solution is smooth.
        tips: Takes it to the (vertices,) errors of the innermost cells at singular vertices.
        tip_factor: The whole error that these cause is at least so many times as large.
        is_by_hollow: (cells,) which touch a hollow curve. The solution has a pole about a cell's width from those, and
            by Bernstein's ellipses their first two bisections gain only what one would elsewhere.
    """

    smooth: Callable[[int], np.ndarray]
    tips: Callable[[int], np.ndarray]
    tip_factor: float
    is_by_hollow: np.ndarray

    @classmethod
    def a_priori(cls, problem: Problem) -> "Forecast":
        """For the shortest wave that is expected, and for a singular part at each corner."""
        cells, wavenumbers = problem.mesh.cells, problem.expected_wavenumbers
        energies = cells.areas * wavenumbers**2 / total(cells.comm, cells.areas @ wavenumbers**2)

        phases, hollows = wavenumbers * cells.widths, Hollows(problem)

        def smooth(degree: int) -> np.ndarray:
            rate = problem.family(degree).rate
            power, of_hollows = problem.order(degree) / (2 * rate), hollows.lacking(rate - 1)
            if isinstance(problem, SourceProblem):  # the answer is the function, and a cell's error shows in it too
                of_hollows = of_hollows + np.sqrt(of_hollows) * (phases / degree) ** 2
            return energies * (lacking_energy(phases, rate) ** power + of_hollows / (1 - SATURATION))

        return cls(smooth, _guessed_tips(problem), _A_PRIORI_TIPS, hollows.is_touched_by)

    @classmethod
    def a_posteriori(cls, problem: Problem, estimate: Estimate, shares: np.ndarray) -> "Forecast":
        """From these (cells,) `shares` of an estimate."""
        cells, alpha, now = problem.mesh.cells, problem.exponents, problem.element.degree
        at_corner = np.isfinite(alpha)[cells.vertices]
        corners, is_plain = at_corner.sum(axis=1), ~at_corner.any(axis=1)
        # A cell at a corner has about as much smooth error as the others. The rest is the corner's.
        usual = total(cells.comm, shares @ is_plain) / (total(cells.comm, cells.areas @ is_plain) or np.inf)
        smooth = np.where(is_plain, shares, np.minimum(shares, usual * cells.areas))
        whole, beyond_usual = (
            cells.sum_on_vertices(at_corner * (part / corners.clip(min=1))[:, None])
            for part in (shares, shares - smooth)
        )
        # A weak corner may hide below the others' pollution. Then the guess stands, as far as its cells' error allows.
        tips = np.maximum(beyond_usual, np.minimum(whole, _guessed_tips(problem)(now)))
        return cls(
            lambda degree: smooth * estimate.decay ** ((degree - now) / 2),
            lambda degree: tips * (now / degree) ** (4 * alpha),
            _A_POSTERIORI_TIPS,
            Hollows(problem).is_touched_by,
        )

    def without_tips(self) -> "Forecast":
        """The same, as if no corner were singular."""
        return replace(self, tips=lambda degree: np.zeros_like(self.tips(degree)))

    def least_at_tips(self, problem: Problem, degree: int) -> float:
        """The error of the innermost cells, once all are as small as round-off allows."""
        cells, is_corner = problem.mesh.cells, np.isfinite(problem.exponents)
        shrinking = np.maximum(_room(cells), 1)[is_corner] ** (-2 * problem.exponents[is_corner])
        is_owned = (np.arange(len(is_corner)) < cells.vertex_map.owned)[is_corner]
        return total(cells.comm, (self.tips(degree)[is_corner] * shrinking)[is_owned].sum())


def _guessed_tips(problem: Problem) -> Callable[[int], np.ndarray]:
    """The `tips` of a `Forecast`, if each corner's singular part is as large as the mode."""
    cells, wavenumbers, is_corner = problem.mesh.cells, problem.expected_wavenumbers, np.isfinite(problem.exponents)
    # Within r of a corner, the longest wave has the part (r / L)^2α of its energy and a short one (kr)^2α / (kL)².
    alpha, size = problem.exponents[is_corner], cells.max_on_patches(cells.widths)[is_corner] / cells.length
    waves = cells.max_on_patches(wavenumbers)[is_corner] * cells.length
    strengths = size ** (2 * alpha) * np.maximum(waves, 1) ** np.maximum(2 * alpha - 2, 0)
    # Near α = 1 the singular part is nearly a quadratic.
    strengths *= np.minimum(((alpha - 1) / _NEARLY_QUADRATIC) ** 2, 1)

    def tips(degree: int) -> np.ndarray:
        # The Legendre coefficients of r^α fall like Γ(α + 1)² p^(-2α).
        rate = problem.family(degree).rate
        unresolved = np.vectorize(gamma, otypes=[float])(alpha + 1) ** 4 / rate ** (4 * alpha)
        errors = np.zeros(len(is_corner))
        errors[is_corner] = strengths * unresolved * tail(degree, alpha)
        return errors

    return tips


@dataclass(frozen=True)
class Marks:
    """What to do.

    Attributes:
        degree: The next degree.
        bisections: (cells,) how often to bisect.
        radii: (vertices, rings) the radii of the layers at each vertex, relative to its cells and padded with zeros.
        cells: About how many cells that gives.
        cost: About how long the next solve then takes, in any unit.
    """

    degree: int
    bisections: np.ndarray
    radii: np.ndarray
    cells: float
    cost: float


def mark(problem: Problem, forecast: Forecast, degrees: Sequence[int], target: float) -> Marks:
    """The cheapest marks among these degrees. The corners may take half the target, and the rest is the cells'."""
    options = sorted((_marks_at(problem, forecast, degree, target) for degree in degrees), key=attrgetter("cost"))
    best = _with_closure(problem.mesh.cells, options[0])
    for marks in options[1:]:
        if marks.cost < best.cost:
            best = min(best, _with_closure(problem.mesh.cells, marks), key=attrgetter("cost"))
    return best


def _with_closure(cells: Cells, marks: Marks) -> Marks:
    """With the cells that keep the mesh conforming. Beside scattered marks they are most of the new ones."""
    is_marked = marks.bisections > 0
    if not anywhere(cells.comm, is_marked) or smallest(cells.comm, marks.bisections) > 1:
        return marks
    first = longest_edges(cells)
    cuts = closure(cells, is_marked[:, None] & (first[:, None] == np.arange(3)), first).sum(axis=1)
    size = marks.cells + total(cells.comm, (cuts - is_marked).sum())
    return replace(marks, cells=size, cost=marks.cost * size / marks.cells)


def _marks_at(problem: Problem, forecast: Forecast, degree: int, target: float) -> Marks:
    cells, owned = problem.mesh.cells, slice(problem.mesh.cells.vertex_map.owned)
    errors, gain = forecast.smooth(degree), 2 ** (problem.order(degree) / 2)

    def bisections(allowed: float) -> np.ndarray:
        """Each shortens the cells by √2. The fewest cells result if all end with the same error."""

        def counts(limit: float) -> np.ndarray:
            needed = np.log(np.maximum(errors / limit, 1)) / np.log(2 * gain)
            return np.ceil(needed + forecast.is_by_hollow * np.minimum(needed, 1))

        def error_left(limit: float) -> float:
            made = counts(limit)
            wasted = forecast.is_by_hollow * np.minimum(made / 2, 1)
            return total(cells.comm, errors @ gain ** (wasted - made))

        return counts(_threshold(error_left, allowed))

    # Those that the smooth part needs in any case shrink the corners' cells too.
    tips = forecast.tips(degree) * (2 ** cells.max_on_patches(-bisections(target))) ** problem.exponents
    allowance = _threshold(lambda limit: total(cells.comm, np.minimum(tips[owned], limit).sum()), target / 2)
    radii, ring_cells = _layers(problem, tips, degree, allowance)
    spent = total(cells.comm, np.minimum(tips, allowance)[owned].sum())
    counts = bisections(target - spent)
    size = total(cells.comm, (2**counts).sum() + ring_cells[owned].sum())
    # Sparse factorisations in the plane cost the dofs to the power 3/2, and the estimate's is the larger one.
    return Marks(degree, counts.astype(int), radii, size, size * problem.family(degree + 2).per_cell ** 1.5)


def _threshold(error_left: Callable[[float], float], target: float) -> float:
    """The largest limit on each part, that leaves no more than the target in all."""
    limit = target
    while error_left(limit) > target:
        limit /= _THRESHOLD_STEP
    return limit


def _layers(problem: Problem, tips: np.ndarray, degree: int, allowance: float) -> tuple[np.ndarray, ...]:
    """The radii at each vertex, and the number of cells that its rings will take.

    Shrinking the innermost cells by a ratio multiplies their error by its power 2α. Each ring is as thick as its own
    error allows, so they thicken towards the corner.
    """
    cells, marked = problem.mesh.cells, np.flatnonzero(tips > allowance)
    alpha, left = problem.exponents[marked, None], tips[marked]
    room, rate = _room(cells)[marked], problem.family(degree).rate
    splits = 2 ** np.ceil(np.log2(cells.angles / WIDEST_ANGLE)).clip(min=0)
    angles, sectors = cells.vertex_map.max(cells.angles / splits)[marked, None], cells.sum_on_vertices(splits)[marked]
    # Bernstein's ellipses, across a ring and along it, give the factor by which each degree shrinks its error.
    decay = ((1 - np.sqrt(_RATIOS)) / (1 + np.sqrt(_RATIOS))) ** 2 + np.tan(angles / 4) ** 2
    ring_errors = (degree**2 * _RATIOS) ** alpha * decay ** (rate - 1)
    radius, rings, columns = np.ones(len(marked)), np.zeros(len(marked)), []
    while anywhere(cells.comm, going := (left > allowance / 2) & (radius * room * _RATIOS[-1] > 1)):
        excess = left[:, None] * ring_errors / (allowance / 2 / _RINGS)
        choice = np.maximum((excess > 1).sum(axis=1), (radius[:, None] * room[:, None] * _RATIOS < 1).sum(axis=1))
        choice = choice.clip(max=len(_RATIOS) - 1)
        # A ring that is too coarse even so will have to be bisected.
        rings += going * np.maximum(excess[np.arange(len(marked)), choice], 1) ** (1 / rate)
        ratio = np.where(going, _RATIOS[choice], 1)
        radius, left = radius * ratio, left * ratio ** (2 * alpha[:, 0])
        columns.append(going * radius)
    radii, ring_cells = np.zeros((len(tips), len(columns))), np.zeros(len(tips))
    radii[marked] = np.reshape(columns, (len(columns), len(marked))).T
    ring_cells[marked] = 2 * rings * sectors
    return radii, ring_cells


def _room(cells: Cells) -> np.ndarray:
    """(vertices,) the factor by which the cells round each can still shrink."""
    return -cells.max_on_patches(-cells.lengths.min(axis=1)) / (SMALLEST_CELL * cells.resolution)
