"""Linear systems."""

import logging
from collections.abc import Callable

import numpy as np
import ufl
from petsc4py import PETSc

from b3_dolfinx.assembly.assemble import assemble_array, assemble_matrix, space_of
from b3_dolfinx.errors import ConvergenceError, InputError
from b3_dolfinx.parallel import anywhere, largest
from b3_dolfinx.solvers.arrays import multiply, solve
from b3_dolfinx.solvers.options import Options, PetscOptions, destroying, direct
from b3_dolfinx.space.function import Function

log = logging.getLogger("b3_dolfinx")

#: No solution with a larger residual is returned.
RESIDUAL_LIMIT = 1e-4


def solve_and_correct(
    matrix: PETSc.Mat, defect: Callable[[np.ndarray], np.ndarray], options: Options, kind: str
) -> tuple[np.ndarray, float]:
    """Solve by iterative refinement, where ``defect(x)`` is b - A x.

    Returns:
        The solution, and its last correction relative to it. At a condition number of h^-4 that tells the
        algebraic error, and the norm of the defect does not.
    """
    comm, x = matrix.comm.tompi4py(), np.zeros(matrix.getLocalSize()[0])
    with options.applied(direct(comm, kind)), destroying(options.create_ksp(matrix)) as ksp:
        for _ in range(5):
            log.info("%s dofs: solving", f"{matrix.getSize()[0]:,}")
            correction = solve(ksp, defect(x))
            if anywhere(comm, ~np.isfinite(correction)):
                raise ConvergenceError("the solution is not finite: the matrix is singular or the data is bad")
            x = x + correction
            residual = largest(comm, abs(correction)) / (largest(comm, abs(x)) or 1.0)
            if residual < 1e-8:
                break
    if residual > RESIDUAL_LIMIT:
        raise ConvergenceError(f"the linear solver did not converge (residual {residual:.1e}); is the matrix singular?")
    return x, residual


class LinearProblem:
    """Find u in the space with a(u, v) = L(v) for every v.

    Args:
        a: A bilinear UFL form.
        L: A linear UFL form on the same space.
        petsc_options: Options of the KSP. The default is MUMPS's LU factorisation.
        petsc_options_prefix: Their prefix in PETSc's database.
    """

    def __init__(
        self,
        a: ufl.Form,
        L: ufl.Form,
        *,
        petsc_options: PetscOptions = None,
        petsc_options_prefix: str = "b3_",
    ) -> None:
        self._space = space_of(a, rank=2)
        if space_of(L, rank=1) is not self._space:
            raise InputError("a and L must be forms on the same space")
        self._a, self._L, self._options = a, L, Options(petsc_options, petsc_options_prefix)

    def solve(self) -> Function:
        """Assemble the forms with the present values of their coefficients, and solve."""
        b = assemble_array(self._L, PETSc.ScalarType)
        with destroying(assemble_matrix(self._a)) as A:
            x, residual = solve_and_correct(A, lambda x: b - multiply(A, x), self._options, "lu")
        u = Function(self._space)
        u.assign(x)
        u.residual = residual
        return u
