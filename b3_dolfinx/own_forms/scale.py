"""The size of a pencil's lowest eigenvalues, measured where no symbol tells it."""

from collections.abc import Sequence

import numpy as np
from petsc4py import PETSc

from b3_dolfinx.errors import InputError
from b3_dolfinx.petsc.options import Options, destroying
from b3_dolfinx.problem.eigenproblem import SCALE_COUNT
from b3_dolfinx.solvers.arnoldi import Arnoldi, random_block
from b3_dolfinx.solvers.deflation import Deflated, InvariantPair
from b3_dolfinx.solvers.pencil import AssembledPencil, Structure
from b3_dolfinx.space.layout import Layout

#: A shift this part of the highest eigenvalues below zero is just clear of the round-off in a rigid motion's.
_CLEAR_OF_ZERO = 1e-13
#: So many steps of Arnoldi's method place the lowest few eigenvalues well enough, behind any rigid motions.
_STEPS = 20


def measured_unit(layout: Layout, matrices: Sequence[PETSc.Mat], options: Options) -> float:
    """About the modulus of the fourth eigenvalue that is not zero. The `matrices` are destroyed."""
    norms, degree = [matrix.norm(PETSc.NormType.NORM_INFINITY) for matrix in matrices], len(matrices) - 1
    if not norms[0] or not norms[-1]:
        raise InputError("a form is zero on this space")
    unit, options = (_CLEAR_OF_ZERO * norms[0] / norms[-1]) ** (1 / degree), options.under("scale_")
    with (
        destroying(AssembledPencil(layout, matrices, unit, Structure(real=False))) as pencil,
        pencil.inverse(-1.0, options) as inverse,
    ):
        start, steps = random_block(layout.comm, degree * len(layout.free), 1, 0), min(_STEPS, pencil.dimension - 1)
        sequence = Arnoldi(layout.comm, Deflated(InvariantPair(pencil), inverse, -1.0), start)
        sequence.reserve(steps)
        for _ in range(steps):
            sequence.step()
    inverses = np.linalg.eigvals(sequence.hessenberg[:-1])
    moduli = np.sort(abs(1 / inverses[abs(inverses) > _CLEAR_OF_ZERO * abs(inverses).max(initial=0)] - 1))
    lowest = moduli[: SCALE_COUNT + degree * layout.rigid_motions]
    return unit * float(lowest[-1]) if len(lowest) else (norms[0] / norms[-1]) ** (1 / degree)
