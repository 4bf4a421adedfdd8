"""The matrix of a form on each cell, and its pre-mapped sum."""

import numpy as np
import numpy.typing as npt
import ufl
from dolfinx import fem
from petsc4py import PETSc

from b3_dolfinx.parallel import total
from b3_dolfinx.space.layout import Layout

#: Integrals that couple no two cells.
LOCAL_INTEGRALS = ("cell", "exterior_facet")


class CellMatrices:
    """A bilinear form whose integrals couple no two cells.

    DOLFINx has no call that returns cell matrices. Its vector assembler does, when it is handed the compiled
    kernels of the bilinear form and a space with a whole matrix of unknowns on each cell.
    """

    def __init__(self, layout: Layout, a: ufl.Form, dtype: npt.DTypeLike) -> None:
        self.layout, self.size = layout, len(layout.element.to_lagrange)
        self._compiled = compiled = fem.form(a, dtype=dtype)
        ufcx, source = compiled.ufcx_form, compiled._cpp_object
        coefficients = np.arange(ufcx.num_coefficients, dtype=np.int8)
        integrals = {}
        for kind in source.integral_types:
            first, last = ufcx.form_integral_offsets[kind.value], ufcx.form_integral_offsets[kind.value + 1]
            kernels = [
                getattr(ufcx.form_integrals[i], f"tabulate_tensor_{compiled.dtype.name}") for i in range(first, last)
            ]
            integrals[kind] = [
                (
                    i,
                    int(compiled.module.ffi.cast("uintptr_t", kernel)),
                    source.domains(kind, i).ravel(),
                    coefficients,
                )
                for i, kernel in enumerate(kernels)
            ]
        storage = fem.functionspace(layout.domain, ("DG", 0, (self.size**2,)))
        self._slots = storage.dofmap.list[:, 0]
        self._form = fem.Form(
            type(source)(
                [storage._cpp_object],
                integrals,
                source.coefficients,
                source.constants,
                source.needs_facet_permutations,
                [],
                mesh=source.mesh,
            )
        )

    def _tabulate(self) -> np.ndarray:
        return fem.assemble_vector(self._form).array.reshape(-1, self.size, self.size)

    def add_to(self, matrix: PETSc.Mat, *, curvature_only: bool = False) -> PETSc.Mat:
        """Add M^T K M of every cell. PETSc skips the negative numbers of the fixed coefficients."""
        layout, tensors = self.layout, self._tabulate()
        numbers = layout.numbers.astype(PETSc.IntType)
        for batch in layout.cells.batches():
            premap, rows = layout.premap(batch), numbers[layout.cell_rows[batch]]
            if curvature_only:
                premap = layout.element.less_linear @ premap
            values = premap.transpose(0, 2, 1) @ tensors[self._slots[batch]] @ premap
            matrix.setValuesRCV(rows, rows, values.reshape(len(rows), -1), addv=True)
        matrix.assemble()
        return matrix

    # The next two, like `curvature_only`, serve forms of second derivatives alone. In the assembled matrix their
    # terms cancel to a relative h^4, and so does the accuracy. Taking the linear part out of each polynomial first
    # avoids that.

    def energy(self, local: np.ndarray) -> np.ndarray:
        """X^T A X for the columns of a local array, free of cancellation."""
        layout, tensors = self.layout, self._tabulate()
        columns = local.shape[1]
        product = np.zeros((columns, columns), dtype=np.result_type(local, tensors))
        for batch in layout.cells.batches():
            bent = layout.element.less_linear @ layout.functionals(local, batch)
            product += bent.reshape(-1, columns).T @ (tensors[self._slots[batch]] @ bent).reshape(-1, columns)
        return total(layout.comm, product)

    def apply(self, local: np.ndarray) -> np.ndarray:
        """The free rows of A x for a local array, fixed coefficients included, free of cancellation."""
        layout, tensors = self.layout, self._tabulate()
        by_cell = np.empty(layout.cell_rows.shape, dtype=np.result_type(local, tensors))
        for batch in layout.cells.batches():
            premap = layout.element.less_linear @ layout.premap(batch)
            forces = tensors[self._slots[batch]] @ (premap @ local[layout.cell_rows[batch], None])
            by_cell[batch] = (premap.transpose(0, 2, 1) @ forces)[..., 0]
        return layout.collect(by_cell)[layout.free]


def create_matrix(layout: Layout) -> PETSc.Mat:
    """An empty matrix with room for every pair of coefficients that share a cell."""
    cells, k = layout.cells, layout.per_vertex
    # An inner edge is seen from two cells. A vertex meets itself, its edges, their far ends, and the far
    # edge of each of its cells.
    edges = cells.sum_on_ends(np.full((cells.count, 3), True), 0.5) + cells.sum_on_ends(cells.on_boundary, 0.5)
    at_vertices = k + (k + 1) * edges + cells.sum_on_vertices(1.0)
    on_edges = 2 * k + 1 + (k + 2) * cells.sum_on_edges(1.0)
    room = layout.join(np.repeat(at_vertices, k), on_edges)
    if layout.anchors:
        room[: layout.first_anchor] += 2
        in_ball = layout.collect(np.ones(layout.cell_rows.shape))[layout.first_anchor :]
        room[layout.first_anchor :] = in_ball * layout.cell_rows.shape[1]
    room = room[layout.free].astype(PETSc.IntType)

    numbers, owned = layout.numbers[layout.cell_rows], len(layout.free)
    foreign = ((numbers >= 0) & (numbers < layout.offset)) | (numbers >= layout.offset + owned)
    shared = layout.collect(np.broadcast_to(1.0 * foreign.any(axis=1, keepdims=True), numbers.shape))
    elsewhere = np.minimum(room * (shared[layout.free] > 0), layout.size - owned)
    nnz = (np.minimum(room, owned), elsewhere) if owned else (0, 0)
    return PETSc.Mat().createAIJ(((owned, layout.size),) * 2, nnz=nnz, comm=layout.comm)
