"""A direct solver for large symmetric matrices that are sums of cell matrices: nested static condensation.

Each rank eliminates the inner coefficients of ever larger patches of its cells, as `fronts` plans it. That is Duff and
Reid's multifrontal method without pivoting, so it goes on only while the inner blocks are definite: for a shifted
matrix, until a patch holds half a wave. What is left is the *skeleton*, and MUMPS factorises that.

The whole matrix is never assembled, ranks work alone up to their common coefficients, and the batches run in threads.
MUMPS alone is slower by the time to assemble and to order, and its back-solves gain little from further cores.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from b3_dolfinx.petsc.arrays import as_real_columns
from b3_dolfinx.petsc.options import explained
from b3_dolfinx.runtime.parallel import total
from b3_dolfinx.runtime.threads import shared_out
from b3_dolfinx.solvers.elimination import Eliminated, Factors, eliminate
from b3_dolfinx.solvers.fronts import BATCH_ENTRIES, Fronts, Plan
from b3_dolfinx.space.halo import Halo, add_rows

#: Takes the places of some patches in a batch to their (patches, outer rows, outer rows) matrices.
type Matrices = Callable[[np.ndarray], np.ndarray]

#: So many entries of the skeleton are handed to PETSc at once.
_AT_ONCE = 2**19


class Condensation:
    """See the module.

    Args:
        halo: The coefficients.
        plan: What to eliminate.
        cell_matrices: Those of any of this rank's cells. They must be real, if anything is to be eliminated.
        can_solve: Whether to keep the factors. The inertia needs none.

    Attributes:
        rows: How many rows of the whole matrix this rank owns.
        skeleton: The Schur complement on the coefficients that are left. The caller destroys it.
        negative_pivots: How many negative eigenvalues the matrix has besides the skeleton's.
    """

    def __init__(self, halo: Halo, plan: Plan, cell_matrices: Matrices, *, can_solve: bool = True) -> None:
        self._halo, self.rows = halo, halo.owned
        interiors = _Interiors(halo, plan.interior, cell_matrices, can_solve)
        outers, matrices = [halo.cell_rows], [cell_matrices]
        stages: list[_Stage] = []
        for batches in plan.stages:
            try:
                done = shared_out(partial(_joined, matrices if stages else [interiors], halo.fixed, can_solve), batches)
            except np.linalg.LinAlgError:
                break
            stages.append(_Stage.of(batches, done, halo.fixed))
            outers, matrices = [fronts.outer for fronts in batches], [batch.schur.__getitem__ for batch in done]
        if stages:
            stages.insert(0, interiors.stage())

        is_left = np.arange(halo.fixed + 1) < halo.owned
        for stage in stages:
            is_left[stage.inner] = False
        self._left, self._factors = np.flatnonzero(is_left), [stage.factors for stage in stages]
        self.negative_pivots = total(halo.comm, sum(stage.negative for stage in stages))
        self.skeleton = _assembled(halo, self._left, outers, matrices)

    def solve(self, on_skeleton: Callable[[np.ndarray], np.ndarray], b: np.ndarray) -> np.ndarray:
        """A⁻¹ b for a vector or for columns, given the same for the skeleton."""
        halo = self._halo
        x = halo.padded(b if b.ndim == 2 else b[:, None]).astype(np.result_type(b, PETSc.ScalarType), copy=False)
        parts = as_real_columns(x)
        for stage in self._factors:
            added = shared_out(lambda factors: factors.passed_on(parts), stage, _products(stage, parts))
            for factors, loads in zip(stage, added, strict=True):
                add_rows(parts, factors.where[:, factors.outer], loads)
        x[self._left] = on_skeleton(halo.give_back(x)[self._left])
        halo.borrow(x)
        for stage in reversed(self._factors):
            shared_out(lambda factors: factors.substitute(parts), stage, _products(stage, parts))
        return x[: halo.owned].reshape(b.shape)


def _products(stage: list[Factors], columns: np.ndarray) -> int:
    return sum(factors.rows.size for factors in stage) * columns.shape[1]


class _Stage(NamedTuple):
    """One that has succeeded: the rows that it eliminated, how many of its pivots are negative, and any factors."""

    inner: np.ndarray
    negative: int
    factors: list[Factors]

    @classmethod
    def of(cls, batches: Sequence[Fronts], done: Sequence[Eliminated], fixed: int) -> "_Stage":
        negative, factors = 0, []
        for fronts, batch in zip(batches, done, strict=True):
            negative += int(np.count_nonzero(fronts.inner[batch.is_negative] < fixed))
            if batch.rows is not None:
                factors.append(Factors(batch.rows, np.hstack([fronts.inner, fronts.outer])))
        return cls(np.concatenate([fronts.inner.ravel() for fronts in batches]), negative, factors)


class _Interiors:
    """The `Matrices` of the cells without their `interior` columns, which are eliminated as cells are asked for.

    So the cells' own Schur complements are never all held at once.
    """

    def __init__(self, halo: Halo, interior: slice, cell_matrices: Matrices, can_solve: bool) -> None:
        self._halo, self._interior, self._cell_matrices = halo, interior, cell_matrices
        cells, columns = halo.cell_rows.shape
        self._rows = np.empty((cells, interior.stop - interior.start, columns)) if can_solve else None
        self._is_negative = np.zeros(cells, dtype=bool)

    def __call__(self, cells: np.ndarray) -> np.ndarray:
        whole, inner = self._cell_matrices(cells), self._interior
        if inner.start == inner.stop:
            return whole
        # Only an anchor's column follows the interior ones, and a slice needs no copy.
        outer = slice(inner.start) if inner.stop == whole.shape[1] else np.delete(np.arange(whole.shape[1]), inner)
        A, B, C = whole[:, inner, inner], whole[:, inner, outer], whole[:, outer][:, :, outer]
        done = eliminate(A, B, C, can_solve=self._rows is not None)
        self._is_negative[cells] = done.is_negative
        if self._rows is not None:
            self._rows[cells] = done.rows
        return done.schur

    def stage(self) -> _Stage:
        """What has been done, once all cells have been asked for."""
        cell_rows, rows, factors = self._halo.cell_rows, self._rows, []
        inner = cell_rows[:, self._interior]
        if rows is not None and rows.size:
            where = np.hstack([inner, np.delete(cell_rows, self._interior, axis=1)])
            rows.swapaxes(1, 2)[where == self._halo.fixed] = 0
            count = 1 + rows.size // BATCH_ENTRIES
            factors = list(map(Factors, np.array_split(rows, count), np.array_split(where, count)))
        return _Stage(inner, inner[self._is_negative].size, factors)


def _joined(matrices: Sequence[Matrices], fixed: int, can_solve: bool, fronts: Fronts) -> Eliminated:
    """Sum the fronts' matrices, and eliminate their inner coefficients."""
    whole, inners = _summed(matrices, fronts), fronts.inner.shape[1]
    A, B, C = whole[:, :inners, :inners], whole[:, :inners, inners:-1], whole[:, inners:-1, inners:-1]
    front, padding = np.nonzero(fronts.inner == fixed)
    A[front, padding, padding] = np.where(whole[front, 0, 0] < 0, -1, 1)
    return eliminate(A, B, C, can_solve=can_solve)


def _summed(matrices: Sequence[Matrices], fronts: Fronts) -> np.ndarray:
    """The matrices of the fronts, from those of their children. A last row and column take the fixed ones' entries."""
    size = fronts.inner.shape[1] + fronts.outer.shape[1] + 1
    whole = np.full((len(fronts.inner), size, size), 0.0)  # `np.zeros` would hold up the other threads
    entries = whole.reshape(-1)
    for children in fronts.children:
        positions = children.positions.astype(np.intp)
        slots = ((children.parents[:, None] * size + positions) * size)[:, :, None] + positions[:, None]
        values = matrices[children.batch](children.slots)
        firsts, *others = map(slice, [0, *children.starts], [*children.starts, None])
        entries[slots[firsts]] = values[firsts]
        for some in others:  # unlike `np.add.at`, this lets other threads run
            entries[slots[some]] = values[some] + entries.take(slots[some])
    return whole


def _assembled(halo: Halo, left: np.ndarray, outers: Sequence[np.ndarray], matrices: Sequence[Matrices]) -> PETSc.Mat:
    """The sum of the patches' matrices, on the owned rows that are `left` and on those that other ranks have left."""
    counts = halo.comm.allgather(len(left))
    numbers, lengths = np.full(halo.fixed + 1, -1, dtype=PETSc.IntType), np.zeros(halo.fixed + 1, dtype=np.int64)
    numbers[left] = sum(counts[: halo.comm.rank]) + np.arange(len(left))
    halo.borrow(numbers)
    for outer in outers:
        lengths += outer.shape[1] * np.bincount(outer.ravel(), minlength=len(lengths))
    lengths = halo.give_back(lengths)[left].astype(PETSc.IntType)
    room = (lengths.clip(max=len(left)), lengths.clip(max=sum(counts) - len(left))) if len(left) else (0, 0)
    with explained():
        matrix = PETSc.Mat().createAIJ(((len(left), sum(counts)),) * 2, nnz=room, comm=halo.comm)
    for outer, of_patches in zip(outers, matrices, strict=True):
        for some in filter(len, np.array_split(np.arange(len(outer)), 1 + outer.size * outer.shape[1] // _AT_ONCE)):
            if outer.shape[1]:
                rows = numbers[outer[some]]
                matrix.setValuesRCV(rows, rows, of_patches(some).reshape(len(some), -1), addv=True)
    matrix.assemble()
    return matrix
