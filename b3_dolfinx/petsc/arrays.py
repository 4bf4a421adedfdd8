"""PETSc's matrices and solvers, applied to NumPy arrays of this rank's entries."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from b3_dolfinx.errors import ConvergenceError

COMPLEX_BUILD = np.issubdtype(PETSc.ScalarType, np.complexfloating)


def multiply(matrix: PETSc.Mat, x: np.ndarray) -> np.ndarray:
    """A x for a vector or for columns, which may be complex on a real build."""
    if x.ndim == 2:
        images = np.empty(x.shape, dtype=np.result_type(x, PETSc.ScalarType), order="F")
        for j in range(x.shape[1]):
            images[:, j] = multiply(matrix, x[:, j])
        return images
    if np.iscomplexobj(x) and not COMPLEX_BUILD:
        return multiply(matrix, x.real) + 1j * multiply(matrix, x.imag)
    return _through(matrix, matrix.mult, x)


def solve(ksp: PETSc.KSP, b: np.ndarray) -> np.ndarray:
    """A^-1 b for a vector or, several times faster for each, for columns. They may be complex on a real build."""
    if np.iscomplexobj(b) and not COMPLEX_BUILD:
        return solve(ksp, b.real) + 1j * solve(ksp, b.imag)
    x = _through(ksp.getOperators()[0], ksp.solve if b.ndim == 1 else ksp.matSolve, b)
    if ksp.getConvergedReason() <= 0:
        raise ConvergenceError(f"the linear solver did not converge (KSP reason {ksp.getConvergedReason()})")
    return x


def _through(matrix: PETSc.Mat, action: Callable[[Any, Any], None], x: np.ndarray) -> np.ndarray:
    x = np.asfortranarray(x, dtype=PETSc.ScalarType)
    y, rows, comm = np.empty_like(x), matrix.getSizes()[0], matrix.comm
    if x.ndim == 1:
        source, target = (PETSc.Vec().createWithArray(a, size=rows, comm=comm) for a in (x, y))
    else:
        sizes = (rows, (PETSc.DECIDE, x.shape[1]))
        source, target = (PETSc.Mat().createDense(sizes, array=a.ravel("F"), comm=comm) for a in (x, y))
    action(source, target)
    source.destroy()
    target.destroy()
    return y
