"""PETSc's matrices and solvers, applied to NumPy arrays of this rank's entries."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from b3_dolfinx.errors import ConvergenceError

COMPLEX_BUILD = np.issubdtype(PETSc.ScalarType, np.complexfloating)


def _through(matrix: PETSc.Mat, action: Callable[[PETSc.Vec, PETSc.Vec], None], x: np.ndarray) -> np.ndarray:
    if np.iscomplexobj(x) and not COMPLEX_BUILD:
        return _through(matrix, action, x.real) + 1j * _through(matrix, action, x.imag)
    x = np.ascontiguousarray(x, dtype=PETSc.ScalarType)
    y, sizes = np.empty_like(x), matrix.getSizes()[0]
    source, target = (PETSc.Vec().createWithArray(a, size=sizes, comm=matrix.comm) for a in (x, y))
    action(source, target)
    source.destroy()
    target.destroy()
    return y


def multiply(matrix: PETSc.Mat, x: np.ndarray) -> np.ndarray:
    """A x. The array may be complex on a real build."""
    return _through(matrix, matrix.mult, x)


def solve(ksp: PETSc.KSP, b: np.ndarray) -> np.ndarray:
    """A^-1 b. The array may be complex on a real build."""
    x = _through(ksp.getOperators()[0], ksp.solve, b)
    if ksp.getConvergedReason() <= 0:
        raise ConvergenceError(f"the linear solver did not converge (KSP reason {ksp.getConvergedReason()})")
    return x
