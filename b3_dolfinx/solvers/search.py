"""Cover the part of the spectrum that a request asks for with discs.

Real eigenvalues are covered by a row of discs along the axis. Complex ones may lie anywhere, so for them one
disc grows until it holds the whole region: no row of smaller discs could show that nothing lies above it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from b3_dolfinx.errors import ConvergenceError
from b3_dolfinx.petsc.arrays import COMPLEX_BUILD
from b3_dolfinx.petsc.options import Options
from b3_dolfinx.solvers.disc import Disc, overshoot, widest_gap
from b3_dolfinx.solvers.pairs import Pairs, finish, onto_axis
from b3_dolfinx.solvers.pencil import Pencil
from b3_dolfinx.solvers.request import Request

#: Eigenvalues for each disc of a row. Orthogonalisation costs their square; a new disc, one factorisation.
PER_SHIFT, _FEWEST_PER_SHIFT = 240, 48
#: A disc whose goal lies within this many of its radii grows to it, which is cheaper than another disc.
_WORTH_FINISHING = 1.2
#: By default the search covers this much more than was asked for, relative to the eigenvalues.
MARGIN = 1e-3
#: A disc that is not the last vouches for this part of its eigenvalues; the others make the gap beyond them.
_KEPT = 0.9
#: Computed beyond those wanted: the copy or the conjugate of the last, and the next eigenvalue with its own.
_SPARE = 3
#: The row is cut within this outer part of a disc's radius.
_RIM = 0.05
#: The next shift lies this part of the last disc's width ahead, so that its disc reaches back a little beyond the cut.
_STRIDE = 0.45
#: A row that is still not done has stopped advancing.
_MOST_SHIFTS = 200
#: A shift this close to an eigenvalue, relatively, drowns the others in round-off. It then moves by `_ASIDE`.
_TOO_CLOSE, _ASIDE = 1e-4, 1e-3
_MOST_MOVES = 2


class Search:
    """The search for all the eigenpairs that a request could choose.

    Args:
        pencil: The matrices.
        request: What is wanted.
        options: The user's options for SLEPc.
        start: A τ below all the real eigenvalues that could be wanted.
        ceiling: Look no further than this τ, although too few have been found.
        margin: Cover this much more, relative to the eigenvalues.
        weyl_value: Takes the number of an eigenvalue to about where it lies.
    """

    def __init__(
        self,
        pencil: Pencil,
        request: Request,
        options: Options,
        start: float,
        ceiling: float,
        margin: float,
        weyl_value: Callable[[float], float],
    ) -> None:
        self._weyl_value = weyl_value
        self._pencil, self._request, self._options, self._margin = pencil, request, options, margin
        self._start, self._ceiling = start / pencil.unit, ceiling ** (1 / request.power)

    def run(self, expected: int) -> Pairs:
        """Those eigenpairs, and perhaps more. `expected` is about how many that takes."""
        request = self._request
        count = int(expected * (overshoot(self._pencil, expected) + request.power * self._margin)) + _SPARE
        return self._along_axis(count) if request.real and request.near is None else self._around_target(count)

    def _reach(self, mu: np.ndarray) -> float:
        """The radius of the region to cover, around `near` or zero and in the reported values."""
        pencil, request = self._pencil, self._request
        if pencil.real:
            mu = onto_axis(pencil, mu)
        if pencil.positive_mass:
            mu = np.maximum(mu.real, 0)
        distance = request.reach(request.reported(pencil.unit * mu))
        if distance == np.inf:
            distance = self._ceiling
        return distance + self._margin * (distance + abs(request.near or 0) - min(self._start, 0) * pencil.unit)

    def _around_target(self, count: int) -> Pairs:
        pencil, near, power = self._pencil, self._request.near or 0, self._request.power
        centre = near**power / pencil.unit
        # Users ask near known eigenvalues, so the shift keeps a little aside.
        target = (centre if COMPLEX_BUILD and not pencil.real else centre.real) * (1 - _ASIDE)
        with self._disc(target + min(self._start, 0), count) as disc:

            def needed(mu: np.ndarray) -> float:
                image = (abs(near) + self._reach(mu)) ** power - abs(near) ** power
                return abs(centre - disc.shift) + image / pencil.unit

            disc.cover(needed)
            cut = widest_gap(disc.distances, min(needed(disc.found.values), disc.radius), disc.radius)
            return finish(disc, disc.distances < cut)

    def _along_axis(self, count: int) -> Pairs:
        """Move the shift up the real axis until it has covered everything that is wanted."""
        parts, known, shift, edge = [], np.zeros(0, dtype=complex), self._start, self._start
        size = min(count, PER_SHIFT)
        for _ in range(_MOST_SHIFTS):
            with self._disc(shift, size) as disc:

                def goal(mu: np.ndarray, known: np.ndarray = known, edge: float = edge) -> float:
                    reach = self._reach(np.concatenate([known, mu[mu.real > edge]]))
                    return reach**self._request.power / self._pencil.unit

                def needed(mu: np.ndarray, edge: float = edge, size: int = size) -> float:
                    distances, ahead = np.sort(abs(mu - disc.shift)), goal(mu) - disc.shift.real
                    if len(mu) >= max(size, _FEWEST_PER_SHIFT) and ahead > _WORTH_FINISHING * distances[-1]:
                        ahead = distances[int(_KEPT * len(mu))]
                    return max(abs(disc.shift - edge) * (1 + _ASIDE), ahead)

                disc.cover(needed)
                mu, top = disc.found.values, disc.shift.real + disc.radius
                done = disc.radius == np.inf or goal(mu) < top
                cut = widest_gap(mu.real, goal(mu) if done else top - _RIM * disc.radius, top)
                chosen = (mu.real > edge) & (mu.real < cut) & (disc.distances < disc.radius)
                # An error ε can move a pair of real eigenvalues off the axis by about √ε, and no further.
                parts.append(finish(disc, chosen & (abs(mu.imag) <= np.sqrt(self._margin) * abs(mu - self._start))))
            if done:
                return sum(parts[1:], parts[0])
            width = cut - max(disc.shift.real - disc.radius, 0)
            known, edge = np.concatenate([known, mu[chosen]]), cut
            size = int(np.clip(count - len(known), _FEWEST_PER_SHIFT, PER_SHIFT))
            shift = cut + _STRIDE * width * size / max(size, len(mu))
        raise ConvergenceError(f"{_MOST_SHIFTS} shifts did not cover the eigenvalues asked for")

    @contextmanager
    def _disc(self, shift: complex, count: int) -> Iterator[Disc]:
        """A disc whose shift is not on an eigenvalue."""
        pencil = self._pencil
        # A plate's lowest eigenvalues would be a tight cluster from there, and absorption turns them off the axis.
        has_middle = shift == 0 and pencil.degree == 2 and pencil.real
        middle = self._weyl_value(count / 2) / pencil.unit if has_middle else None
        for moves in range(_MOST_MOVES + 1):
            entered = False
            try:
                with Disc(pencil, shift, count, self._options, middle) as disc:
                    spread = np.sort(disc.distances)[: count + 1]
                    if not len(spread) or spread[0] > _TOO_CLOSE * min(spread[-1], abs(shift)) or moves == _MOST_MOVES:
                        entered = True
                        yield disc
                        return
            except ConvergenceError:
                if entered or moves == _MOST_MOVES or shift.real <= 0:
                    raise
            shift *= 1 - 2 * _ASIDE
