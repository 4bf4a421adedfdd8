"""Assembly of any linear or bilinear UFL form on the space."""

import numpy as np
import numpy.typing as npt
import ufl
from dolfinx import default_scalar_type, fem, la
from petsc4py import PETSc

from b3_dolfinx.assembly.cell_matrices import LOCAL_INTEGRALS, CellMatrices, create_matrix
from b3_dolfinx.errors import InputError
from b3_dolfinx.parallel import anywhere, local_size
from b3_dolfinx.space.space import FunctionSpace


def assemble_matrix(a: ufl.Form) -> PETSc.Mat:
    """Assemble a bilinear form. Rows and columns are the free coefficients of its space."""
    space = space_of(a, rank=2)
    local = [integral for integral in a.integrals() if integral.integral_type() in LOCAL_INTEGRALS]
    coupling = [integral for integral in a.integrals() if integral.integral_type() not in LOCAL_INTEGRALS]
    if not local:
        return project_broken_matrix(space, a)
    matrix = CellMatrices(space._layout, ufl.Form(local), default_scalar_type).add_to(create_matrix(space._layout))
    if not coupling:
        return matrix
    wider = project_broken_matrix(space, ufl.Form(coupling))
    wider.axpy(1.0, matrix)
    matrix.destroy()
    return wider


def assemble_vector(L: ufl.Form) -> PETSc.Vec:
    """Assemble a linear form. The result is complete: it has no ghosts to add up."""
    layout = space_of(L, rank=1)._layout
    vector = PETSc.Vec().createMPI((len(layout.free), layout.size), comm=layout.comm)
    vector.array[:] = assemble_array(L, default_scalar_type)
    return vector


def assemble_array(L: ufl.Form, dtype: npt.DTypeLike) -> np.ndarray:
    """This rank's entries of a linear form."""
    space = space_of(L, rank=1)
    layout = space._layout
    broken = fem.assemble_vector(fem.form(L, dtype=dtype))
    broken.scatter_reverse(la.InsertMode.add)
    by_cell = np.empty(layout.cell_rows.shape, dtype=dtype)
    for batch in layout.cells.batches():
        by_cell[batch] = (broken.array[space.dofmap.list[batch]][:, None] @ layout.premap(batch))[:, 0]
    return layout.collect(by_cell)[layout.free]


def project_broken_matrix(space: FunctionSpace, a: ufl.Form) -> PETSc.Mat:
    """P^T K P, with K assembled on the broken space. Slower than cell by cell, but cells may couple."""
    from dolfinx.fem import petsc  # slow to import

    layout, broken = space._layout, space.dofmap.index_map
    sizes = ((broken.size_local, broken.size_global), (len(layout.free), layout.size))
    width = layout.cell_rows.shape[1]
    premap = PETSc.Mat().createAIJ(sizes, nnz=(width, width), comm=layout.comm)
    numbers = broken.local_to_global(np.arange(local_size(broken), dtype=np.int32)).astype(PETSc.IntType)
    for batch in layout.cells.batches():
        rows, columns = numbers[space.dofmap.list[batch]], layout.numbers[layout.cell_rows[batch]]
        premap.setValuesRCV(rows, columns.astype(PETSc.IntType), layout.premap(batch).reshape(len(rows), -1))
    premap.assemble()
    matrix = petsc.assemble_matrix(fem.form(a))
    matrix.assemble()
    projected = matrix.ptap(premap)
    matrix.destroy()
    premap.destroy()
    return projected


def space_of(form: ufl.Form, rank: int) -> FunctionSpace:
    """The space of a form's arguments, once it is clear that the form can be assembled."""
    wanted = "a linear" if rank == 1 else "a bilinear"
    if not isinstance(form, ufl.Form):
        raise InputError(f"expected {wanted} UFL form (not a compiled one), but got {type(form).__name__}")
    spaces = [argument.ufl_function_space() for argument in form.arguments()]
    if len(spaces) != rank:
        raise InputError(f"expected {wanted} form, but this one has {len(spaces)} trial and test functions")
    space = spaces[0]
    if not isinstance(space, FunctionSpace) or space is not spaces[-1]:
        raise InputError("the trial and test functions must come from one space made by b3.functionspace")
    if ufl.domain.extract_domains(form) != (space.ufl_domain(),):
        raise InputError("the form refers to another mesh than its space's; write it on V.mesh")
    if form.integrals_by_type("interior_facet"):
        topology = space.mesh.topology
        unghosted = len(topology.interprocess_facets()) > 0 and topology.index_map(2).num_ghosts == 0
        if anywhere(space.mesh.comm, unghosted):
            raise InputError("interior facet integrals in parallel need a mesh with GhostMode.shared_facet")
    return space
