"""Every eigenvalue in a disc around one shift, from one factorisation.

SLEPc's PEP or EPS finds the eigenvalues nearest the shift. One Krylov sequence can miss the second copy of a
double eigenvalue. For a linear pencil the inertia shows that. For a quadratic one a new random sequence, the
probe, is run with all that was found deflated: the nearest eigenvalue that it sees bounds the disc in which nothing
is missing. Further deflated sequences find what is.
"""

import logging
import warnings
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from b3_dolfinx.errors import ConvergenceError, InputError, Notice
from b3_dolfinx.petsc.arrays import COMPLEX_BUILD
from b3_dolfinx.petsc.options import Options, destroying, direct, tighten
from b3_dolfinx.solvers.deflation import Deflated, InvariantPair
from b3_dolfinx.solvers.inertia import count_up_to
from b3_dolfinx.solvers.pencil import Pencil

log = logging.getLogger("b3_dolfinx")

#: Of the Krylov iterations. Eigenvalues come from Rayleigh quotients, whose error is its square.
TOLERANCE = 1e-9
#: A sequence that needs more restarts than this has stalled. Users are unlikely to choose the same number.
RESTARTS = 23
#: Each stall doubles the Krylov basis.
_MOST_STALLS = 5
#: A Krylov basis has as many further vectors as eigenvalues are wanted, within these bounds.
_FURTHER_VECTORS = 18, 100
#: The fewest and the most steps of a probe, and the gap that it needs with the fewest.
_PROBE_STEPS, _PROBE_GAP = (18, 48), 0.12
#: A further sequence seeks this many eigenvalues at least: two double ones, or a double conjugate pair.
_FEWEST_MORE = 4
#: Krylov values are good to this, relatively.
_KRYLOV_ERROR = 1e-5
#: An eigenvalue this many times further from the shift than the nearest is one of a singular M's, at infinity.
_INFINITE = 1e13


def probe_plan(count: int) -> tuple[int, float]:
    """The steps of a probe beside `count` eigenvalues, and the factor by which it is distrusted.

    A probe vouches only for eigenvalues nearer by that factor than the one it sees. Its m steps amplify a missed
    eigenvector over the rest by about exp(m √gap), which is kept at a thousand or so. A wide gap costs count * gap
    further eigenvalues, so the two costs balance where m grows like the cube root of the count.
    """
    fewest = _PROBE_STEPS[0]
    steps = int(np.clip(fewest * (count / 14) ** (1 / 3), *_PROBE_STEPS))
    return steps, 1 + _PROBE_GAP * (fewest / steps) ** 2


def overshoot(pencil: Pencil, count: int) -> float:
    """How far the eigenvalues that are computed must reach, over the radius that is wanted."""
    return 1.0 if pencil.degree == 1 else probe_plan(count)[1]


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

    def __init__(self, pencil: Pencil, shift: complex, count: int, options: Options) -> None:
        self.pencil, self.shift, self._count, self._options = pencil, shift, count, options
        self.found, self.radius, self._sequences, self._stalls, self._miscounts = InvariantPair(pencil), 0.0, 0, 0, 0

    def __enter__(self) -> "Disc":
        with ExitStack() as stack:
            crowded, defaults = self._crowded(self._count), direct(self.pencil.comm, prefix="st_")
            stack.enter_context(self._options.applied(defaults, must_be_used=not crowded))
            if crowded:
                matrix = stack.enter_context(destroying(self.pencil.at(self.shift)))
                self.ksp = stack.enter_context(destroying(self._options.create_ksp(matrix, "st_")))
                self._find_all()
            else:
                with ExitStack() as krylov:
                    ksp, values, columns = self._first_sequence(krylov)
                    self.ksp = stack.enter_context(destroying(ksp))
                tighten(self.ksp)
                self.found.add(values, columns, self.ksp, self.shift)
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
        while self.radius < np.inf and (reach := needed(self.found.values)) >= self.radius:
            count, farthest = len(self.found.values), self.distances.max(initial=np.finfo(float).tiny)
            if reach < farthest:
                vouched = self._count_by_inertia(reach, farthest) if self.pencil.degree == 1 else self._probe(count)
                self.radius = max(self.radius, vouched)
                if reach < self.radius:
                    return
            # By Weyl's law the count grows about like the radius. It is never more than doubled.
            more = _FEWEST_MORE + int(count * np.clip(overshoot(self.pencil, count) * reach / farthest - 1, 0, 1))
            if self._crowded(count + more):
                self._find_all()
            else:
                self._find_more(more)

    def _count_by_inertia(self, low: float, high: float) -> float:
        """A radius between these two within which the inertia counts just the eigenvalues found; or else zero."""
        radius = widest_gap(self.distances, low, high)
        above, below = (count_up_to(self.pencil, self.shift.real + side * radius, self._options) for side in (1, -1))
        found = int((self.distances < radius).sum())
        self._miscounts += found != above - below
        if found > above - below or self._miscounts > max(_MOST_STALLS, np.log2(1 + found)):
            raise ConvergenceError(
                f"the eigensolver found {found} eigenvalues where the inertia counts {above - below}"
            )
        return radius if found == above - below else 0.0

    def _crowded(self, count: int) -> bool:
        """Whether a Krylov basis for `count` eigenvalues would fill most of the space."""
        return count + self._steps(count) + probe_plan(count)[0] > self.pencil.layout.size

    def _steps(self, count: int) -> int:
        """The size of a Krylov basis. It doubles whenever a sequence stalls on a cluster."""
        return (count + int(np.clip(count, *_FURTHER_VECTORS))) * 2**self._stalls

    def _first_sequence(self, stack: ExitStack) -> tuple[PETSc.KSP, np.ndarray, np.ndarray]:
        """Run SLEPc's own shift-and-invert solver; return its factorisation and its eigenpairs."""
        pencil = self.pencil
        if pencil.degree == 2:
            solver = SLEPc.PEP().create(pencil.comm)
            solver.setOperators(pencil.matrices)
            solver.setType(SLEPc.PEP.Type.TOAR)
            solver.setExtract(SLEPc.PEP.Extract.NONE)
        else:
            solver = SLEPc.EPS().create(pencil.comm)
            solver.setOperators(*pencil.matrices)
            kinds = SLEPc.EPS.ProblemType
            solver.setProblemType(kinds.GHEP if pencil.positive_mass else kinds.GNHEP)
            solver.setPurify(False)  # `InvariantPair.add` does that for many vectors at once
        stack.enter_context(destroying(solver))
        solver.setOptionsPrefix(self._options.prefix)
        transform = stack.enter_context(destroying(solver.getST()))
        transform.setType(SLEPc.ST.Type.SINVERT)
        transform.setMatStructure(PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        solver.setTarget(self.shift)
        solver.setWhichEigenpairs(type(solver).Which.TARGET_MAGNITUDE)
        solver.setDimensions(self._count, self._steps(self._count))
        solver.setTolerances(TOLERANCE, RESTARTS)
        solver.setFromOptions()
        # The factorisation is used again afterwards, so it must be that of P(shift) itself.
        if pencil.degree == 2 and PETSc.Options(self._options.prefix).getString("pep_scale", "none") != "none":
            warnings.warn("pep_scale is ignored: the matrices are scaled already", Notice, stacklevel=2)
            solver.setScale(SLEPc.PEP.Scale.NONE)
        if transform.getType() != SLEPc.ST.Type.SINVERT or solver.getTarget() != self.shift:
            raise InputError("PETSc options cannot set the target or the spectral transformation; use near")
        log.info("%s dofs: factorising", size := f"{pencil.layout.size:,}")
        solver.setMonitor(lambda _, __, done, *___: log.info("%s dofs: %d of %d eigenvalues", size, done, self._count))
        solver.solve()
        if solver.getTolerances()[1] != RESTARTS and solver.getConvergedReason() <= 0:
            self._stalls = _MOST_STALLS  # the user's limit is final
        values, columns = self._eigenpairs(solver, self._count, pencil.matrices[0], lambda value: value)
        # Destroying the solver frees its Krylov basis, and would reset the factorisation if that were still its.
        ksp = transform.getKSP()
        transform.setKSP(stack.enter_context(destroying(PETSc.KSP().create(pencil.comm))))
        return ksp, values, columns

    def _probe(self, count: int) -> float:
        """A radius within which no eigenvalue is missing from the `count` that have been found."""
        steps, gap = probe_plan(count)
        with ExitStack() as stack:
            solver, _ = self._deflated_sequence(stack, 1, steps, (gap - 1) / 4)
            return 1 / abs(solver.getEigenvalue(0)) / gap if solver.getConverged() else 0.0

    def _find_more(self, count: int) -> None:
        with ExitStack() as stack:
            solver, shell = self._deflated_sequence(stack, count, self._steps(count), TOLERANCE)
            values, columns = self._eigenpairs(solver, count, shell, self._from_inverse)
        if len(values) and self.pencil.degree == 2:
            self.radius = max(self.radius, abs(values - self.shift).min() * (1 - _KRYLOV_ERROR))
        self.found.add(values, columns, self.ksp, self.shift)

    def _find_all(self) -> None:
        size, self.found = self.pencil.dimension, InvariantPair(self.pencil)
        with ExitStack() as stack:
            solver, shell = self._deflated_sequence(stack, size, size, TOLERANCE)
            values, columns = self._eigenpairs(solver, size, shell, self._from_inverse)
        # A singular M has eigenvalues at infinity.
        finite = abs(values - self.shift) < _INFINITE * abs(values - self.shift).min()
        self.found.add(values[finite], columns[:, finite], self.ksp, self.shift)
        self.radius = np.inf

    def _from_inverse(self, value: complex) -> complex:
        return self.shift + 1 / (value or np.finfo(float).tiny)

    def _deflated_sequence(
        self, stack: ExitStack, count: int, steps: int, tolerance: float
    ) -> tuple[SLEPc.EPS, PETSc.Mat]:
        pencil = self.pencil
        sizes = (pencil.degree * len(pencil.layout.free), pencil.dimension)
        log.info("%s dofs: looking for further eigenvalues", f"{pencil.layout.size:,}")
        operator = Deflated(self.found, self.ksp, self.shift)
        shell = stack.enter_context(destroying(PETSc.Mat().createPython((sizes, sizes), operator, pencil.comm)))
        solver = stack.enter_context(destroying(SLEPc.EPS().create(pencil.comm)))
        solver.setOperators(shell)
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setDimensions(count, steps)
        solver.setTolerances(tolerance, RESTARTS)
        if steps == pencil.dimension:
            solver.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        # SLEPc's own random vector is the same every time, and would miss the same copy.
        self._sequences += 1
        start = stack.enter_context(destroying(shell.createVecRight()))
        start.array[:] = np.random.default_rng([self._sequences, pencil.comm.rank]).standard_normal(sizes[0])
        solver.setInitialSpace(start)
        solver.solve()
        return solver, shell

    def _eigenpairs(
        self,
        solver: SLEPc.EPS | SLEPc.PEP,
        count: int,
        like: PETSc.Mat,
        convert: Callable[[complex], complex],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The converged pairs, as `InvariantPair.add` takes them."""
        if solver.getConvergedReason() <= 0:
            self._stalls += 1
            if self._stalls > _MOST_STALLS or count == self.pencil.dimension:
                raise ConvergenceError(
                    f"the eigensolver did not converge: {solver.getConverged()} of {count} eigenvalues after "
                    f"{solver.getIterationNumber()} iterations"
                )
        size, values = len(self.pencil.layout.free), np.zeros(solver.getConverged(), dtype=complex)
        columns = np.zeros((size, len(values)), dtype=PETSc.ScalarType, order="F")
        with destroying(like.createVecRight()) as real, destroying(like.createVecRight()) as imaginary:
            i = 0
            while i < len(values):
                value = convert(complex(solver.getEigenpair(i, real, imaginary)))
                values[i], columns[:, i] = value, real.array_r[:size]
                if value.imag != 0 and not COMPLEX_BUILD:
                    values[i : i + 2] = value.real + abs(value.imag) * np.array([1j, -1j])
                    columns[:, i + 1] = np.sign(value.imag) * imaginary.array_r[:size]
                    i += 1
                i += 1
        return values, columns
