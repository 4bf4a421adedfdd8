"""Users' forms, compiled by FFCx on the broken space."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from dolfinx import default_scalar_type, fem

from b3_dolfinx.mesh.sharing import shared
from b3_dolfinx.runtime.compiling import EXACT_TABLES, compiling
from b3_dolfinx.runtime.parallel import lasting

type JitOptions = Mapping[str, Any] | None


def compile_form(form: ufl.Form, jit_options: JitOptions) -> fem.Form:
    """The form as DOLFINx assembles it."""
    comm = lasting(form.arguments()[0].ufl_function_space().mesh.comm)
    with compiling(comm, jit_options):
        return fem.form(
            form,
            dtype=default_scalar_type,
            form_compiler_options=dict(EXACT_TABLES),
            jit_options=dict(jit_options or {}),
            jit_comm=comm,
        )


class CellMatrices:
    """A bilinear form on one broken space, whose integrals couple no two cells.

    DOLFINx has no call that returns cell matrices. Its vector assembler does, when it is handed the compiled
    kernels of the bilinear form and a space with a whole matrix of unknowns on each cell.
    """

    def __init__(self, a: ufl.Form, jit_options: JitOptions) -> None:
        space = a.arguments()[0].ufl_function_space()
        self._size = space.dofmap.list.shape[1]
        self._compiled = compiled = compile_form(a, jit_options)
        ufcx, source = compiled.ufcx_form, compiled._cpp_object
        coefficients = np.arange(ufcx.num_coefficients, dtype=np.int8)
        integrals = {}
        for kind in source.integral_types:
            first, last = ufcx.form_integral_offsets[kind.value], ufcx.form_integral_offsets[kind.value + 1]
            kernels = [
                getattr(ufcx.form_integrals[i], f"tabulate_tensor_{compiled.dtype.name}") for i in range(first, last)
            ]
            addresses = [int(compiled.module.ffi.cast("uintptr_t", kernel)) for kernel in kernels]
            integrals[kind] = [(i, at, source.domains(kind, i).ravel(), coefficients) for i, at in enumerate(addresses)]
        element = "DG", 0, (self._size**2,)
        self._storage = shared(space.mesh, element, lambda: fem.functionspace(space.mesh, element))
        data = source.coefficients, source.constants, source.needs_facet_permutations
        self._form = fem.Form(type(source)([self._storage._cpp_object], integrals, *data, [], mesh=source.mesh))

    def tabulate(self, cells: np.ndarray) -> np.ndarray:
        """(cells, n, n) with the present values of the coefficients, for cells as DOLFINx numbers them."""
        tensors = fem.assemble_vector(self._form).array.reshape(-1, self._size, self._size)
        return tensors[self._storage.dofmap.list[cells, 0]]
