"""Counts of the eigenvalues of A - τM, by Sylvester's law of inertia."""

import numpy as np

from b3_dolfinx.petsc.arrays import COMPLEX_BUILD
from b3_dolfinx.petsc.options import Options, destroying, direct
from b3_dolfinx.solvers.pencil import Pencil

# Complex MUMPS does not count pivots by sign. SuperLU_DIST does, if it exchanges no rows.
_OPTIONS = (
    {"pc_factor_mat_solver_type": "superlu_dist", "mat_superlu_dist_rowperm": "NOROWPERM"}
    if COMPLEX_BUILD
    # PETSc asks for these two: no ScaLAPACK on the last front, and a count of the zero pivots.
    else {"mat_mumps_icntl_13": 1, "mat_mumps_icntl_24": 1}
)


def count_up_to(pencil: Pencil, mu: float, options: Options) -> int:
    """The number of eigenvalues between 0 and μ, negative if μ is: that of the negative pivots of A - μM."""
    if mu <= 0 and pencil.positive_mass:
        return 0
    options = options.under("inertia_")
    with (
        options.applied(direct(pencil.comm) | _OPTIONS),
        destroying(pencil.at(mu)) as matrix,
        destroying(options.create_ksp(matrix)) as ksp,
    ):
        ksp.setUp()
        with destroying(ksp.getPC()) as pc, destroying(pc.getFactorMatrix()) as factor:
            return int(np.sign(mu)) * factor.getInertia()[0]


def just_below_first(pencil: Pencil, guess: float, ceiling: float, options: Options) -> float:
    """A τ with no positive eigenvalue below it, and one below 2^(1/4) τ unless that would pass the `ceiling`."""

    def is_below(tau: float) -> bool:
        return count_up_to(pencil, tau / pencil.unit, options) == 0

    low = guess
    while not is_below(low):
        low /= 2
    while 2 * low < ceiling and is_below(2 * low):
        low *= 2
    for factor in (2**0.5, 2**0.25):
        low *= factor if is_below(factor * low) else 1
    return low
