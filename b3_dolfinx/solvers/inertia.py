"""Certify a count of eigenvalues of A - τM by Sylvester's law of inertia."""

import numpy as np

from b3_dolfinx.errors import ConvergenceError
from b3_dolfinx.solvers.arrays import COMPLEX_BUILD
from b3_dolfinx.solvers.options import Options, destroying, direct
from b3_dolfinx.solvers.pencil import Pencil

# Complex MUMPS does not count pivots by sign. SuperLU_DIST does, if it exchanges no rows.
_OPTIONS = (
    {
        "pc_factor_mat_solver_type": "superlu_dist",
        "mat_superlu_dist_rowperm": "NOROWPERM",
    }
    if COMPLEX_BUILD
    # PETSc asks for these two: no ScaLAPACK on the last front, and a count of the zero pivots.
    else {"mat_mumps_icntl_13": 1, "mat_mumps_icntl_24": 1}
)


def count_below(pencil: Pencil, tau: float, options: Options) -> int:
    """The number of eigenvalues in [0, τ): the negative pivots of A - τM."""
    options = options.under("inertia_")
    with (
        options.applied(direct(pencil.comm) | _OPTIONS),
        destroying(pencil.at(tau / pencil.unit)) as matrix,
        destroying(options.create_ksp(matrix)) as ksp,
    ):
        ksp.setUp()
        with destroying(ksp.getPC()) as pc, destroying(pc.getFactorMatrix()) as factor:
            return factor.getInertia()[0]


def certify(pencil: Pencil, values: np.ndarray, low: float, high: float, options: Options) -> None:
    """Raise unless `values` has as many eigenvalues between `low` and `high` as the pencil has."""
    expected = count_below(pencil, high, options) - (count_below(pencil, low, options) if low > 0 else 0)
    found = int(((values >= max(low, 0)) & (values < high)).sum())
    if found != expected:
        raise ConvergenceError(
            f"the eigensolver found {found} eigenvalues between {max(low, 0):.6g} and {high:.6g}, but the inertia "
            f"counts {expected}"
        )
