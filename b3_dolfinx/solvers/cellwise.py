"""Large problems are not assembled. Their matrices stay sums of cell matrices, which `condensation` factorises."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from b3_dolfinx.assembly import integration
from b3_dolfinx.assembly.cell_matrices import CellMatrices
from b3_dolfinx.assembly.gluing import glued
from b3_dolfinx.assembly.jet_form import JetForm
from b3_dolfinx.petsc.arrays import as_real_columns, column_blocks, shell
from b3_dolfinx.petsc.options import Options, destroying
from b3_dolfinx.runtime.heap import return_freed_memory
from b3_dolfinx.runtime.parallel import total
from b3_dolfinx.runtime.threads import for_each, shared_out
from b3_dolfinx.solvers import fronts
from b3_dolfinx.solvers.condensation import Condensation, Matrices
from b3_dolfinx.solvers.direct import Factorisation, Inverse, negative_pivots
from b3_dolfinx.solvers.pencil import Pencil, Structure
from b3_dolfinx.space.halo import Halo, add_rows
from b3_dolfinx.space.jet import MULTIPLIER
from b3_dolfinx.space.layout import Layout

#: Measured: with fewer entries in all its cell matrices, a problem is solved as quickly by MUMPS alone.
FEWEST_ENTRIES = 1_000_000
#: Entries of the cell matrices in one batch of a product. Its vectors then stay in the processor's cache.
_PRODUCT_ENTRIES = 2**18


def is_condensed(layout: Layout, forms: Sequence[JetForm], options: Options, *, symmetric: bool) -> bool:
    """Whether these forms' matrices stay on the cells.

    A multiplier needs pivoting even within a cell, and users' own options are meant for an assembled matrix.
    """
    if layout.cells.total * layout.element.coefficients**2 < FEWEST_ENTRIES or options.are_given:
        return False
    has_multiplier = any(term.test == MULTIPLIER for term in forms[0].terms)
    return symmetric and not has_multiplier and all(form.is_real for form in forms)


def factorisation(layout: Layout, form: JetForm, options: Options, *, symmetric: bool) -> Factorisation:
    """That of a form's matrix. The caller destroys it."""
    if not is_condensed(layout, [form], options, symmetric=symmetric):
        return Factorisation(integration.matrices(layout, [form])[0], options, symmetric=symmetric)
    halo = Halo(layout)
    return _CondensedFactorisation(Condensation(halo, fronts.plan(layout, halo), _on_demand(layout, form)), options)


def _on_demand(layout: Layout, form: JetForm) -> Matrices:
    """The cell matrices of a form, integrated whenever they are asked for."""
    cell_matrices = CellMatrices(layout, [form])
    layout.prepare_premaps()

    def matrices(cells: np.ndarray) -> np.ndarray:
        found = np.empty((len(cells), *[layout.cell_rows.shape[1]] * 2))
        for alike in layout.cells.maps.alike(cells):
            (found[alike],) = glued(layout, cells[alike], cell_matrices(cells[alike]))
        return found

    return matrices


def _stored(layout: Layout, forms: Sequence[JetForm]) -> list[np.ndarray]:
    """Those of some forms, on all cells."""
    cell_matrices = CellMatrices(layout, forms)
    stored = [np.empty((*layout.cell_rows.shape, layout.cell_rows.shape[1])) for _ in forms]

    def integrate(batch: np.ndarray) -> None:
        for kept, matrices in zip(stored, glued(layout, batch, cell_matrices(batch)), strict=True):
            kept[batch] = matrices

    for_each(integrate, layout.batches())
    return stored


class _CondensedFactorisation(Factorisation):
    def __init__(self, condensation: Condensation, options: Options) -> None:
        super().__init__(condensation.skeleton, options, symmetric=True)
        self._condensation, self._rows = condensation, condensation.rows

    def solve(self, b: np.ndarray, transposed: bool = False) -> np.ndarray:
        return self._condensation.solve(super().solve, b)

    def destroy(self) -> None:
        super().destroy()
        vars(self).pop("_condensation", None)


class CellwisePencil(Pencil):
    """A real symmetric pencil of some `forms`. Its `matrices` are shells, for SLEPc."""

    def __init__(
        self, layout: Layout, forms: Sequence[JetForm], unit: float, structure: Structure, stiffness: JetForm
    ) -> None:
        # No product with A is taken, so it and the plan are kept only if the inertia will need a second factorisation.
        terms = range(0 if structure.definite else 1, len(forms))
        self._halo, self._stiffness_form = Halo(layout), forms[0]
        self._stored = dict(zip(terms, _stored(layout, [forms[term] for term in terms]), strict=True))
        self._kept_plan = fronts.plan(layout, self._halo) if structure.definite else None
        rows = len(layout.free), layout.size
        shells = [shell(layout.comm, rows, partial(self.times, term)) for term in range(len(forms))]
        super().__init__(layout, shells, unit, structure, stiffness)
        # The cell matrices are left as they are, and their products are scaled.
        diagonals = self._stored[self.degree].diagonal(0, 1, 2)[self._halo.cell_rows < self._halo.fixed]
        self.scale = layout.size / total(self.comm, float(abs(diagonals).sum())) / unit**self.degree

    @property
    def transposed(self) -> Pencil:
        return self

    def times(self, term: int, x: np.ndarray) -> np.ndarray:
        if x.ndim == 2 and len(blocks := column_blocks(self.layout.size, x.shape[1])) > 1:
            images = np.empty_like(x, order="F")
            for some in blocks:
                images[:, some] = self.times(term, x[:, some])
            return images
        halo, matrices = self._halo, self._stored[term]
        extended = halo.borrow(halo.padded(x if x.ndim == 2 else x[:, None]))
        images, step = np.zeros_like(extended), max(_PRODUCT_ENTRIES // matrices.shape[1] ** 2, 1)
        batches = [slice(first, first + step) for first in range(0, len(matrices), step)]

        def product(batch: slice) -> np.ndarray:
            return matrices[batch] @ as_real_columns(extended).take(halo.cell_rows[batch], axis=0)

        for batch, values in zip(batches, shared_out(product, batches, matrices.size * extended.shape[1]), strict=True):
            add_rows(as_real_columns(images), halo.cell_rows[batch], values)
        images *= self.scale * self.unit**term
        return halo.give_back(images).reshape(x.shape)

    @contextmanager
    def inverse(self, mu: complex, options: Options) -> Iterator[Inverse]:
        with destroying(_CondensedFactorisation(self._condensed(mu, can_solve=True), options.under("st_"))) as found:
            return_freed_memory()
            yield found.solve

    def negative_pivots(self, mu: float, options: Options) -> int:
        condensation = self._condensed(mu, can_solve=False)
        with destroying(condensation.skeleton) as skeleton:
            return condensation.negative_pivots + negative_pivots(skeleton, options)

    def _condensed(self, mu: complex, can_solve: bool) -> Condensation:
        weights = [self.scale * weight for weight in self.weights(self.unit * (mu if mu.imag else mu.real))]

        by_term: list[Matrices] = [kept.__getitem__ for kept in self._stored.values()]
        if 0 not in self._stored:
            by_term.insert(0, _on_demand(self.layout, self._stiffness_form))

        def matrices(cells: np.ndarray) -> np.ndarray:
            terms = [weight * of(cells) for weight, of in zip(weights, by_term, strict=True) if weight]
            return sum(terms[1:], terms[0])

        plan = fronts.Plan() if mu.imag else self._kept_plan or fronts.plan(self.layout, self._halo)
        return Condensation(self._halo, plan, matrices, can_solve=can_solve)

    def destroy(self) -> None:
        super().destroy()
        self._stored.clear()
