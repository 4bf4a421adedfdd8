"""Every eigenvalue in a disc around one shift, from one factorisation.

SLEPc's PEP or EPS finds the eigenvalues nearest the shift, unless they are many. One Krylov sequence can miss the
second copy of a double eigenvalue. For a linear pencil the inertia shows that. For a quadratic one a new random
sequence, the probe, is run with all that was found deflated: the nearest eigenvalue that it sees bounds the disc in
which nothing is missing. What is missing, and any long list, is found by deflated blocks.
"""

import logging
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from b3_dolfinx.errors import ConvergenceError
from b3_dolfinx.parallel import total
from b3_dolfinx.petsc.arrays import COMPLEX_BUILD
from b3_dolfinx.petsc.options import Options, destroying, direct, tighten
from b3_dolfinx.solvers import slepc
from b3_dolfinx.solvers.arnoldi import dominant_pairs, random_block
from b3_dolfinx.solvers.deflation import Deflated, InvariantPair, purified
from b3_dolfinx.solvers.inertia import count_up_to
from b3_dolfinx.solvers.pencil import Pencil

log = logging.getLogger("b3_dolfinx")

#: Beyond so many eigenvalues a block is quicker than SLEPc, although it takes more vectors.
_LONG_LIST = 32
#: A block has one column for so many eigenvalues, within the second bounds.
_PER_COLUMN, _WIDTHS = 8, (2, 8)
#: Measured: a block takes about so many vectors for each eigenvalue, and so many more for each of its columns.
_VECTORS_EACH, _VECTORS_PER_COLUMN = 2.6, 12
#: It takes fewer if their relative gaps are twice as wide: on both sides of the shift, or as a plate's λ = ω² are.
_VECTORS_EACH_IF_SPREAD = 1.95
#: A basis that has grown by this factor beyond that has stalled on a cluster.
_STALLED = 12
#: The usual gap of a probe, its steps with that gap, and the most eigenvalues beside which it needs no narrower one.
_PROBE_GAP, _PROBE_STEPS, _SHORT_LIST = 0.12, 18, 14
#: A probe takes 48 steps with the first of these gaps, and 9 with the second.
_NARROWEST_GAP, _WIDEST_GAP = 0.017, 0.48
#: A probe places the eigenvalue that it sees to within this part of its gap.
_PROBE_ERROR = 0.25
#: A further sequence seeks this many eigenvalues at least: two double ones, or a double conjugate pair.
_FEWEST_MORE = 4
#: Each further sequence finds what the last count missed, unless its multiplicity is high. After so many it is wrong.
_MOST_MISCOUNTS = 12
#: Krylov values are good to this, relatively.
_KRYLOV_ERROR = 1e-5
#: An eigenvalue this many times further from the shift than the nearest is one of a singular M's, at infinity.
_INFINITE = 1e13


def block_plan(count: int, are_spread: bool = False) -> tuple[int, int]:
    """The columns of a block for so many eigenvalues, and the vectors that its basis should need."""
    width = int(np.clip(count // _PER_COLUMN, *_WIDTHS))
    each = _VECTORS_EACH_IF_SPREAD if are_spread else _VECTORS_EACH
    return width, int(each * count) + _VECTORS_PER_COLUMN * width


def probe_gap(count: int) -> float:
    """The relative gap that a probe should have beyond `count` eigenvalues.

    A probe vouches only for eigenvalues nearer by that much than the one it sees. Its m steps amplify a missed
    eigenvector over the rest by about exp(m √gap), which is kept at a thousand or so. A wide gap costs count * gap
    further eigenvalues, so the two costs balance where m grows like the cube root of the count.
    """
    return float(np.clip(_PROBE_GAP * (_SHORT_LIST / max(count, 1)) ** (2 / 3), _NARROWEST_GAP, _PROBE_GAP))


def overshoot(pencil: Pencil, count: int) -> float:
    """How far the eigenvalues that are computed must reach, over the radius that is wanted."""
    return 1.0 if pencil.degree == 1 else 1 + probe_gap(count)


def widest_gap(points: np.ndarray, low: float, high: float) -> float:
    """A place between `low` and `high` that is clear of `points`, so that no cluster is cut."""
    if high == np.inf:
        high = 2 * low + 1
    if low >= high:
        return high
    fence = np.concatenate([[low], np.sort(points[(points > low) & (points < high)]), [high]])
    widest = np.argmax(np.diff(fence))
    return (fence[widest] + fence[widest + 1]) / 2


class Disc:
    """The eigenvalues near a shift. Use it as a context manager: it holds the factorisation.

    Attributes:
        found: The eigenpairs, some of which may lie outside the disc.
        radius: No eigenvalue nearer than this to the shift is missing from them.
    """

    def __init__(self, pencil: Pencil, shift: complex, count: int, options: Options, middle: float | None) -> None:
        """`middle` is a guess at the centre of the `count` nearest eigenvalues, if they lie to one side."""
        self.pencil, self.shift, self._count, self._options, self._middle = pencil, shift, count, options, middle
        self.found, self.radius, self._sequences, self._miscounts = InvariantPair(pencil), 0.0, 0, 0

    def __enter__(self) -> "Disc":
        pencil, count, options = self.pencil, self._count, self._options
        by_slepc = not self._is_crowded(count) and (count <= _LONG_LIST or bool(options.values))
        with ExitStack() as stack:
            stack.enter_context(options.applied(direct(pencil.comm, prefix="st_"), must_be_used=by_slepc))
            if by_slepc:
                ksp, values, columns = slepc.nearest_pairs(pencil, self.shift, count, options)
            else:
                ksp = options.create_ksp(stack.enter_context(destroying(pencil.at(self.shift))), "st_")
            self.ksp = stack.enter_context(destroying(ksp))
            tighten(ksp)
            if by_slepc:
                self.found.add(values, purified(pencil, values, columns, ksp, self.shift))
            elif self._middle is not None and not self._is_crowded(count):
                self._find_from_middle(self._middle, count)
            else:
                self._find(count)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.__exit__(*error)  # type: ignore[arg-type]

    @property
    def distances(self) -> np.ndarray:
        """From the shift to each eigenvalue found."""
        return abs(self.found.values - self.shift)

    def cover(self, needed: Callable[[np.ndarray], float]) -> None:
        """Grow until the radius exceeds ``needed(eigenvalues)``, which is infinite while they are too few."""
        fewest = _FEWEST_MORE
        while self.radius < np.inf and (reach := needed(self.found.values)) >= self.radius:
            count, farthest = len(self.found.values), self.distances.max(initial=np.finfo(float).tiny)
            if reach < farthest:
                is_linear = self.pencil.degree == 1
                vouched = self._count_by_inertia(reach, farthest) if is_linear else self._probe(farthest / reach - 1)
                self.radius = max(self.radius, vouched)
                if reach < self.radius:
                    return
            # By Weyl's law the count grows about like the radius. It is never more than doubled.
            share = np.clip(overshoot(self.pencil, count) * min(reach, 2 * farthest) / farthest - 1, 0, 1)
            self._find(fewest + int(count * share))
            fewest = min(2 * fewest, max(fewest, count // 2))

    def _count_by_inertia(self, low: float, high: float) -> float:
        """A radius between these two within which the inertia counts just the eigenvalues found; or else zero."""
        radius = widest_gap(self.distances, low, high)
        above, below = (count_up_to(self.pencil, self.shift.real + side * radius, self._options) for side in (1, -1))
        found = int((self.distances < radius).sum())
        self._miscounts += found != above - below
        if found > above - below or self._miscounts > _MOST_MISCOUNTS:
            raise ConvergenceError(
                f"the eigensolver found {found} eigenvalues where the inertia counts {above - below}"
            )
        return radius if found == above - below else 0.0

    def _probe(self, room: float) -> float:
        """A radius within which no eigenvalue is missing. Those found reach further than needed by the part `room`."""
        gap = float(np.clip(room / (1 + _PROBE_ERROR), probe_gap(len(self.found.values)), _WIDEST_GAP))
        operator, steps = Deflated(self.found, self.ksp, self.shift), _PROBE_STEPS * (_PROBE_GAP / gap) ** 0.5
        inverses, _, _ = self._sequence(operator, self._random(1), 1, round(steps), _PROBE_ERROR * gap)
        return 1 / abs(inverses[0]) / (1 + gap) if len(inverses) else 0.0

    def _is_crowded(self, more: int) -> bool:
        """Whether the basis for so many more eigenvalues would fill most of the space."""
        return len(self.found.values) + 2 * block_plan(more)[1] > self.pencil.dimension

    def _find(self, count: int) -> None:
        """Add the `count` nearest eigenpairs that are missing, or in a small space all."""
        if self._is_crowded(count):
            self._find_all()
            return
        plan = block_plan(count, are_spread=self.pencil.positive_mass)
        nearest = self._find_with(Deflated(self.found, self.ksp, self.shift), count, *plan)
        if self.pencil.degree == 2:
            self.radius = max(self.radius, (1 - _KRYLOV_ERROR) * nearest)

    def _find_from_middle(self, middle: float, count: int) -> None:
        """Add the eigenpairs round another shift. That takes fewer vectors, but vouches for none round the disc's."""
        with destroying(self.pencil.at(middle)) as matrix, destroying(self._options.create_ksp(matrix, "st_")) as ksp:
            tighten(ksp)
            self._find_with(Deflated(self.found, ksp, middle), count, *block_plan(count, are_spread=True))

    def _find_with(self, operator: Deflated, count: int, width: int, steps: int) -> float:
        """Add the dominant eigenpairs of an operator, and return the distance of the first from its shift."""
        # A basis that starts in the operator's range is smooth, so its eigenvectors need not be `purified`.
        start = operator(self._random(width))
        inverses, basis, weights = self._sequence(operator, start, count, steps, slepc.TOLERANCE)
        if not len(inverses):
            raise ConvergenceError(
                f"the eigensolver did not converge: none of {count} eigenvalues in {len(basis)} steps"
            )
        # A copy that is left behind would only have to be found again, and a probe is shorter for a wider gap.
        least = abs(inverses[:count][-1]) / (1 + (_KRYLOV_ERROR if self.pencil.degree == 1 else _PROBE_GAP))
        kept = abs(inverses) >= least
        self.found.add(*self._eigenpairs(operator.shift + 1 / (inverses[kept] + 0j), basis, weights[:, kept]))
        return 1 / abs(inverses[0])

    def _find_all(self) -> None:
        pencil, self.found = self.pencil, InvariantPair(self.pencil)
        rows = pencil.degree * len(pencil.layout.free)
        identity = np.eye(rows, pencil.dimension, pencil.degree * pencil.layout.offset)
        inverses, weights = np.linalg.eig(
            total(pencil.comm, identity.T @ Deflated(self.found, self.ksp, self.shift)(identity))
        )
        finite = abs(inverses) * _INFINITE > abs(inverses).max()
        values, columns = self._eigenpairs(self.shift + 1 / (inverses[finite] + 0j), identity.T, weights[:, finite])
        self.found.add(values, purified(pencil, values, columns, self.ksp, self.shift))
        self.radius = np.inf

    def _random(self, width: int) -> np.ndarray:
        """A block that no earlier sequence started from."""
        pencil, self._sequences = self.pencil, self._sequences + 1
        return random_block(pencil.comm, pencil.degree * len(pencil.layout.free), width, self._sequences)

    def _sequence(
        self, operator: Deflated, start: np.ndarray, count: int, steps: int, tolerance: float
    ) -> tuple[np.ndarray, ...]:
        """The operator's `dominant_pairs`."""
        pencil = self.pencil
        log.info("%s dofs: looking for further eigenvalues", f"{pencil.layout.size:,}")
        sizes = steps, min(_STALLED * steps, pencil.dimension - len(self.found.values))
        return dominant_pairs(pencil.comm, operator, start, count, tolerance, sizes)

    def _eigenpairs(self, values: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of a deflated operator, as an `InvariantPair` takes them."""
        if not COMPLEX_BUILD:
            upper = np.repeat(np.arange(len(values)), (values.imag >= 0) * (1 + (values.imag > 0)))
            is_lower = np.diff(upper, prepend=-1) == 0
            values = np.where(is_lower, values[upper].conj(), values[upper])
            weights = np.where(is_lower, weights[:, upper].imag, weights[:, upper].real)
        return values, (weights.T @ basis[:, : len(self.pencil.layout.free)]).T
