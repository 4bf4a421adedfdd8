"""Every eigenvalue in a disc around one shift, from one factorisation.

SLEPc's PEP or EPS finds the eigenvalues nearest the shift. One Krylov sequence can miss the second copy of a
double eigenvalue, so a new random one is then run with all that was found deflated. The nearest eigenvalue
that this sees bounds the disc in which nothing is missing.
"""

import logging
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from b3_dolfinx.errors import ConvergenceError
from b3_dolfinx.solvers.arrays import COMPLEX_BUILD
from b3_dolfinx.solvers.deflation import Deflated, Found
from b3_dolfinx.solvers.options import Options, destroying, direct
from b3_dolfinx.solvers.pencil import Pencil

log = logging.getLogger("b3_dolfinx")

#: Of the Krylov iterations. Eigenvalues come from Rayleigh quotients, whose error is its square.
TOLERANCE = 1e-9
#: A sequence that needs more restarts than this has stalled.
RESTARTS = 23
_MOST_STALLS = 5


def probe_plan(count: int) -> tuple[int, float]:
    """The steps of a probe beside `count` eigenvalues, and the factor by which it is distrusted.

    A probe vouches only for eigenvalues nearer by that factor than the one it sees. Its steps then amplify a
    missed eigenvector over the rest some thousand times or more. Beside many eigenvalues, more steps are cheaper
    than the further eigenvalues that a wide gap takes.
    """
    steps = int(np.clip(7.5 * count ** (1 / 3), 18, 48))
    return steps, 1 + 0.12 * (18 / steps) ** 2


class Disc:
    """The eigenvalues near a shift. Use it as a context manager: it holds the factorisation.

    Attributes:
        found: The eigenpairs, some of which may lie outside the disc.
        radius: No eigenvalue nearer than this to the shift is missing from them.
    """

    def __init__(self, pencil: Pencil, shift: complex, count: int, options: Options) -> None:
        self.pencil, self.shift, self._count, self._options = pencil, shift, count, options
        self.found, self.radius, self._sequences, self._stalls = Found(pencil), 0.0, 0, 0

    def __enter__(self) -> "Disc":
        with ExitStack() as stack:
            stack.enter_context(self._options.applied(direct(self.pencil.comm, prefix="st_")))
            if self._crowded(self._count):
                matrix = stack.enter_context(destroying(self.pencil.at(self.shift)))
                self.ksp = stack.enter_context(destroying(self._options.create_ksp(matrix, "st_")))
                self._find_all()
            else:
                with ExitStack() as krylov:
                    ksp, values, columns = self._first_sequence(krylov)
                    self.ksp = stack.enter_context(destroying(ksp))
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
            count, farthest = len(self.found.values), self.distances.max(initial=1e-300)
            steps, gap = probe_plan(count)
            if reach < farthest:
                self.radius = max(self.radius, self._probe(steps, (gap - 1) / 4) / gap)
                if reach < self.radius:
                    return
            more = 4 + int(count * np.clip(gap * min(reach, 2 * farthest) / farthest - 1, 0.03, 1))
            if self._crowded(count + more):
                self._find_all()
            else:
                self._find_more(more)

    def _crowded(self, count: int) -> bool:
        """Whether a Krylov basis for `count` eigenvalues would fill most of the space."""
        return count + self._steps(count) + probe_plan(count)[0] > self.pencil.layout.size

    def _steps(self, count: int) -> int:
        """The size of a Krylov basis. It doubles whenever a sequence stalls on a cluster."""
        return (count + min(max(count, 18), 100)) * 2**self._stalls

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
            solver.setPurify(False)  # `Found.add` does that for many vectors at once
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

    def _probe(self, steps: int, tolerance: float) -> float:
        """Roughly, the distance to the nearest eigenvalue that has not been found."""
        with ExitStack() as stack:
            solver, _ = self._deflated_sequence(stack, 1, steps, tolerance)
            return 1 / abs(solver.getEigenvalue(0)) if solver.getConverged() else 0.0

    def _find_more(self, count: int) -> None:
        with ExitStack() as stack:
            solver, shell = self._deflated_sequence(stack, count, self._steps(count), TOLERANCE)
            values, columns = self._eigenpairs(solver, count, shell, self._from_inverse)
        if len(values):
            self.radius = max(self.radius, abs(values - self.shift).min() * (1 - 1e-5))
        self.found.add(values, columns, self.ksp, self.shift)

    def _find_all(self) -> None:
        size, self.found = self.pencil.dimension, Found(self.pencil)
        with ExitStack() as stack:
            solver, shell = self._deflated_sequence(stack, size, size, TOLERANCE)
            values, columns = self._eigenpairs(solver, size, shell, self._from_inverse)
        # A singular M has eigenvalues at infinity.
        finite = abs(values - self.shift) < 1e13 * abs(values - self.shift).min()
        self.found.add(values[finite], columns[:, finite], self.ksp, self.shift)
        self.radius = np.inf

    def _from_inverse(self, value: complex) -> complex:
        return self.shift + 1 / (value or 1e-300)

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
        """The converged pairs, as `Found.add` takes them."""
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
