"""Eigenvalues of any forms that FFCx can compile, on their own mesh. Nothing is assumed of the matrices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import ufl
from petsc4py import PETSc

from b3_dolfinx.adapt.answers import Result
from b3_dolfinx.assembly.assemble import BilinearForm
from b3_dolfinx.assembly.kernels import JitOptions
from b3_dolfinx.errors import ConvergenceError, InputError
from b3_dolfinx.own_forms.scale import measured_unit
from b3_dolfinx.petsc.options import Options, destroying
from b3_dolfinx.problem.eigenproblem import BELOW_ZERO, Eigenproblem
from b3_dolfinx.results.modes import Modes
from b3_dolfinx.runtime.parallel import anywhere
from b3_dolfinx.solvers.pencil import AssembledPencil, Pencil, Structure
from b3_dolfinx.solvers.request import Request
from b3_dolfinx.solvers.search import MARGIN, Outlook, Search
from b3_dolfinx.solvers.spectrum import Spectrum
from b3_dolfinx.space.layout import Layout

#: The search for real eigenvalues ends at so many times the lowest ones, for each that is wanted, squared.
_HORIZON = 100.0


@dataclass(frozen=True, eq=False, kw_only=True)
class _Compiled(Eigenproblem):
    """It has no jet forms, so it cannot leave the user's `space`, and its scale is measured on the matrices."""

    space: Layout
    compiled: Sequence[BilinearForm]

    @cached_property
    def layout(self) -> Layout:
        return self.space

    @cached_property
    def unknowns(self) -> Layout:
        return self.space

    def pencil(self) -> Pencil:
        matrices = _with_one_pattern([form.assemble() for form in self.compiled])
        is_real = not any(anywhere(self.mesh.comm, matrix.getValuesCSR()[2].imag != 0) for matrix in matrices)
        unit = measured_unit(self.space, [matrix.copy() for matrix in matrices], self.options)
        return AssembledPencil(self.space, matrices, unit, Structure(is_real))

    def spectrum(self) -> Spectrum:
        """The eigenvalues that the request chooses."""
        request, count = self.request, self.request.count or 1
        with destroying(self.pencil()) as pencil:
            horizon = abs(request.near or 0) + pencil.unit * (_HORIZON * count**2) ** (1 / pencil.degree)
            ceiling = horizon if request.real else np.inf
            outlook = Outlook(count, lambda _: pencil.unit, -BELOW_ZERO * pencil.unit, ceiling, (0.0, 0.0))
            return Spectrum.of(request, Search(pencil, request, self.options, outlook, MARGIN).run())


def compiled_modes(
    forms: Sequence[ufl.Form],
    layout: Layout,
    request: Request,
    options: Options,
    jit_options: JitOptions,
    result: Result[Eigenproblem, Modes],
) -> Modes:
    """Those that the `request` chooses."""
    count, available = request.count or 1, (len(forms) - 1) * layout.size
    if count > available:
        raise InputError(f"{count} eigenvalues were asked for, but this mesh has only {available}")
    problem = _Compiled(
        mesh=layout.mesh,
        element=layout.element,
        supports=layout.supports,
        options=options,
        request=request,
        space=layout,
        compiled=[BilinearForm(form, jit_options) for form in forms],
    )
    spectrum = problem.spectrum()
    modes = result(problem, spectrum, None)
    if spectrum.is_short:
        raise ConvergenceError(f"only {len(spectrum.chosen)} of the {count} eigenvalues were found", modes)
    return modes


def _with_one_pattern(matrices: list[PETSc.Mat]) -> list[PETSc.Mat]:
    with destroying(matrices[0].copy()) as zeros:
        for matrix in matrices[1:]:
            zeros.axpy(1.0, matrix)
        zeros.zeroEntries()
        for matrix in matrices:
            matrix.axpy(1.0, zeros)
    return matrices
