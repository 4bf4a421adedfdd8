"""SLEPc's PEP or EPS with shift-and-invert: the eigenpairs nearest a shift, and the factorisation that gave them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from b3_dolfinx.errors import ConvergenceError, InputError, notify
from b3_dolfinx.petsc.arrays import COMPLEX_BUILD, solve, solve_by
from b3_dolfinx.petsc.options import Options, destroying, direct, explained, tighten
from b3_dolfinx.runtime.heap import return_freed_memory
from b3_dolfinx.runtime.progress import report
from b3_dolfinx.solvers.direct import Inverse
from b3_dolfinx.solvers.pencil import AssembledPencil, Pencil

#: Of the Krylov iterations. Eigenvalues come from Rayleigh quotients, whose error is its square.
TOLERANCE = 1e-9
#: A sequence that needs more restarts than this has stalled on a cluster, and leaves the rest to a block.
_RESTARTS = 23
#: A Krylov basis has as many further vectors as eigenvalues are wanted, within these bounds.
_FURTHER_VECTORS = 18, 100


def basis_size(count: int) -> int:
    """The size of the Krylov basis for so many eigenvalues."""
    return count + int(np.clip(count, *_FURTHER_VECTORS))


@contextmanager
def nearest_pairs(
    pencil: Pencil, shift: complex, count: int, options: Options
) -> Iterator[tuple[Inverse, np.ndarray, np.ndarray]]:
    """The inverse of P(shift), and the eigenpairs as `InvariantPair.add` takes them."""
    if isinstance(pencil, AssembledPencil):
        with options.applied(direct(pencil.comm, pencil.structure.symmetric, "st_")):
            ksp, values, columns = _solve(pencil, shift, count, options, None)
            with destroying(ksp):
                tighten(ksp)
                yield partial(solve, ksp), values, columns
    else:
        with pencil.inverse(shift, options) as inverse, explained():
            ksp, values, columns = _solve(pencil, shift, count, options, inverse)
            ksp.destroy()
            return_freed_memory()
            yield inverse, values, columns


def _solve(
    pencil: Pencil, shift: complex, count: int, options: Options, inverse: Inverse | None
) -> tuple[PETSc.KSP, np.ndarray, np.ndarray]:
    """The solver for P(shift), which the caller destroys, and the eigenpairs. Without an `inverse`, SLEPc makes one."""
    with ExitStack() as stack:
        solver = stack.enter_context(destroying(_create_solver(pencil)))
        solver.setOptionsPrefix(options.prefix)
        transform = stack.enter_context(destroying(solver.getST()))
        if inverse is not None:
            transform.setMatMode(SLEPc.ST.MatMode.SHELL)
            solve_by(stack.enter_context(destroying(transform.getKSP())), inverse)
        transform.setType(SLEPc.ST.Type.SINVERT)
        transform.setMatStructure(PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        solver.setTarget(shift)
        solver.setWhichEigenpairs(type(solver).Which.TARGET_MAGNITUDE)
        solver.setDimensions(count, basis_size(count))
        solver.setTolerances(TOLERANCE, _RESTARTS)
        solver.setFromOptions()
        # The factorisation is used again afterwards, so it must be that of P(shift) itself.
        database = PETSc.Options(options.prefix)
        if pencil.degree == 2 and database.getString("pep_scale", "none") != "none":
            notify("pep_scale is ignored: the matrices are scaled already")
            solver.setScale(SLEPc.PEP.Scale.NONE)
        if transform.getType() != SLEPc.ST.Type.SINVERT or solver.getTarget() != shift:
            raise InputError("PETSc options cannot set the target or the spectral transformation; use near")

        solver.setMonitor(lambda _, __, done, *___: report(f"{done} of {count} eigenvalues"))
        solver.solve()
        if solver.getConvergedReason() <= 0 and solver.getTolerances()[1] != _RESTARTS:  # the user's limit is final
            raise ConvergenceError(
                f"the eigensolver did not converge: {solver.getConverged()} of {count} eigenvalues after "
                f"{solver.getIterationNumber()} iterations"
            )
        values, columns = _converged(solver, pencil)
        # Destroying the solver frees its Krylov basis, and would reset the factorisation if that were still its.
        ksp = transform.getKSP()
        transform.setKSP(stack.enter_context(destroying(PETSc.KSP().create(pencil.comm))))
        return ksp, values, columns


def _create_solver(pencil: Pencil) -> SLEPc.EPS | SLEPc.PEP:
    if pencil.degree == 2:
        solver = SLEPc.PEP().create(pencil.comm)
        solver.setOperators(pencil.matrices)
        solver.setType(SLEPc.PEP.Type.TOAR)
        solver.setExtract(SLEPc.PEP.Extract.NONE)
        if not len(pencil.layout.free):
            # SLEPc would hand LAPACK a leading dimension of 0, and fail on this rank alone.
            solver.getBV().setLeadingDimension(1)
        return solver
    solver = SLEPc.EPS().create(pencil.comm)
    solver.setOperators(*pencil.matrices)
    # The inner product of M takes two more products with it for each step, which only an assembled M makes cheap.
    is_hermitian = pencil.structure.positive_mass and isinstance(pencil, AssembledPencil)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP if is_hermitian else SLEPc.EPS.ProblemType.GNHEP)
    solver.setPurify(False)  # `purified` does that for many vectors at once
    return solver


def _converged(solver: SLEPc.EPS | SLEPc.PEP, pencil: Pencil) -> tuple[np.ndarray, np.ndarray]:
    values, like = np.zeros(solver.getConverged(), dtype=complex), pencil.matrices[0]
    columns = np.zeros((len(pencil.layout.free), len(values)), dtype=PETSc.ScalarType, order="F")
    with destroying(like.createVecRight()) as real, destroying(like.createVecRight()) as imaginary:
        i = 0
        while i < len(values):
            value = complex(solver.getEigenpair(i, real, imaginary))
            values[i], columns[:, i] = value, real.array_r
            if value.imag != 0 and not COMPLEX_BUILD:
                values[i : i + 2] = value.real + abs(value.imag) * np.array([1j, -1j])
                columns[:, i + 1] = np.sign(value.imag) * imaginary.array_r
                i += 1
            i += 1
    return values, columns
