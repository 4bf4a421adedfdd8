"""Cover the part of the spectrum that a request asks for with discs.

Real eigenvalues are covered by a row of discs along the axis. Complex ones may lie anywhere, so for them one
disc grows until it holds the whole region: no row of smaller discs could show that nothing lies above it.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from b3_dolfinx.errors import ConvergenceError
from b3_dolfinx.solvers.arrays import COMPLEX_BUILD
from b3_dolfinx.solvers.disc import Disc, probe_plan
from b3_dolfinx.solvers.options import Options
from b3_dolfinx.solvers.pairs import Pairs, finish, onto_axis
from b3_dolfinx.solvers.pencil import Pencil
from b3_dolfinx.solvers.request import Request

#: Eigenvalues for each disc of a row. Orthogonalisation costs their square; a new disc, one factorisation.
PER_SHIFT = 48
#: By default the search covers this much more than was asked for, relative to the eigenvalues.
MARGIN = 1e-3


def first_shift(pencil: Pencil) -> float:
    """Zero, or if rigid motions make that an eigenvalue, as far below as a beam's first mode is above."""
    if not pencil.layout.rigid_motions:
        return 0.0
    cells = pencil.layout.cells
    return -0.2 * (cells.area / (np.diff(cells.bounds, axis=0) ** 2).sum()) ** 2


def search(pencil: Pencil, request: Request, expected: int, options: Options, margin: float, ceiling: float) -> Pairs:
    """All the eigenpairs that `request` could choose, and perhaps more.

    Args:
        pencil: The matrices.
        request: What is wanted.
        expected: About how many eigenvalues that takes.
        options: The user's options for SLEPc.
        margin: Cover this much more, relative to the eigenvalues.
        ceiling: Look no further than this, although too few have been found.
    """

    def reach(mu: np.ndarray) -> float:
        """The radius, around `near` or zero, of the region to cover."""
        if pencil.real:
            mu = onto_axis(pencil, mu)
        if pencil.positive_mass:
            mu = np.maximum(mu.real, 0)
        distance = request.reach(request.reported(pencil.unit * mu))
        if distance == np.inf:
            distance = ceiling
        return distance + margin * (distance + abs(request.near or 0) - lowest * pencil.unit)

    count = int(expected * (probe_plan(expected)[1] + request.power * margin)) + 3
    lowest = first_shift(pencil)
    if request.real and request.near is None:
        return _row(pencil, lambda mu: reach(mu) ** request.power / pencil.unit, lowest, count, options)

    near = request.near or 0
    centre = near**request.power / pencil.unit
    # Users ask near known eigenvalues, so the shift keeps a little aside.
    shift = (centre if COMPLEX_BUILD and not pencil.real else centre.real) * (1 - 1e-3) + lowest
    with _clear_disc(pencil, shift, count, options) as disc:

        def needed(mu: np.ndarray) -> float:
            image = (abs(near) + reach(mu)) ** request.power - abs(near) ** request.power
            return abs(centre - disc.shift) + image / pencil.unit

        disc.cover(needed)
        return finish(disc, _inside(disc, needed(disc.found.values)))


def _inside(disc: Disc, needed: float) -> np.ndarray:
    """The eigenvalues within `needed` of the shift and a few more, cut off at a gap."""
    return disc.distances < _gap(disc.distances, min(needed, disc.radius), disc.radius)


def _gap(points: np.ndarray, low: float, high: float) -> float:
    """A place between `low` and `high` that is clear of `points`, so that no cluster is cut."""
    if high == np.inf:
        high = 2 * low + 1
    if low >= high:
        return high
    fence = np.concatenate([[low], np.sort(points[(points > low) & (points < high)]), [high]])
    widest = np.argmax(np.diff(fence))
    return (fence[widest] + fence[widest + 1]) / 2


def _row(pencil: Pencil, end: Callable[[np.ndarray], float], shift: float, count: int, options: Options) -> Pairs:
    """Move the shift up the real axis until it has covered everything below ``end(eigenvalues)``."""
    pairs, known, edge = None, np.zeros(0, dtype=complex), shift
    for _ in range(200):
        with _clear_disc(pencil, shift, min(count, PER_SHIFT), options) as disc:

            def goal(mu: np.ndarray, known: np.ndarray = known, edge: float = edge) -> float:
                return end(np.concatenate([known, mu[mu.real > edge]]))

            def needed(mu: np.ndarray, edge: float = edge) -> float:
                distances = np.sort(abs(mu - disc.shift))
                share = distances[PER_SHIFT * 5 // 6] if len(mu) >= PER_SHIFT else np.inf
                return max(abs(disc.shift - edge) * 1.001, min(goal(mu) - disc.shift.real, share))

            disc.cover(needed)
            mu, top = disc.found.values, disc.shift.real + disc.radius
            done = disc.radius == np.inf or goal(mu) < top
            cut = _gap(mu.real, goal(mu) if done else top - 0.05 * disc.radius, top)
            chosen = (mu.real > edge) & (mu.real < cut) & (disc.distances < disc.radius)
            part = finish(disc, chosen)
        pairs = part if pairs is None else pairs + part
        if done:
            return pairs
        # The next disc is to reach back to the cut, if eigenvalues lie about as densely there as here.
        width = cut - max(disc.shift.real - disc.radius, 0)
        known, edge, shift = np.concatenate([known, mu[chosen]]), cut, cut + 0.45 * width
        count = PER_SHIFT
    raise ConvergenceError("200 shifts did not cover the eigenvalues asked for")


@contextmanager
def _clear_disc(pencil: Pencil, shift: complex, count: int, options: Options) -> Iterator[Disc]:
    """A disc whose shift is not on an eigenvalue, where round-off would drown all the others."""
    for attempt in range(3):
        entered = False
        try:
            with Disc(pencil, shift, count, options) as disc:
                spread = np.sort(disc.distances)[: count + 1]
                if not len(spread) or spread[0] > 1e-4 * min(spread[-1], abs(shift)) or attempt == 2:
                    entered = True
                    yield disc
                    return
        except ConvergenceError:
            if entered or attempt == 2 or shift.real <= 0:
                raise
        shift *= 1 - 2e-3
