"""A direct solver for large symmetric matrices that are sums of cell matrices: nested static condensation.

Each rank eliminates the inner coefficients of ever larger patches of its cells, as `fronts` plans it. That is Duff and
Reid's multifrontal method without pivoting, so it goes on only while the inner blocks are definite: for a shifted
matrix, until a patch holds half a wave. What is left is the *skeleton*, and MUMPS factorises that.

The whole matrix is never assembled, ranks work alone up to their common coefficients, and the batches run in threads.
MUMPS alone is slower by the time to assemble and to order, and its back-solves gain little from further cores.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from b3_dolfinx.petsc.arrays import as_real_columns
from b3_dolfinx.petsc.options import explained
from b3_dolfinx.runtime.parallel import total
from b3_dolfinx.runtime.threads import in_threads, shared_out
from b3_dolfinx.solvers.fronts import Fronts
from b3_dolfinx.space.halo import Halo, add_rows

#: Takes the places of some patches in a batch to their (patches, outer rows, outer rows) matrices.
type Matrices = Callable[[np.ndarray], np.ndarray]

#: An elimination may make a diagonal entry so many times larger. It is what MUMPS's pivoting allows.
_GROWTH = 100.0
#: A stage of so many batches is worth threads. They have started by then, and the last stages' batches are large.
_FEWEST_BATCHES = 2
#: Up to this size, LAPACK inverts a triangle as quickly as products of its halves do.
_SMALL_TRIANGLE = 40
#: So many entries of the skeleton are handed to PETSc at once.
_AT_ONCE = 2**19


@dataclass(frozen=True)
class _Factors:
    """Of a batch of fronts [[A, B], [Bᵀ, C]].

    Attributes:
        rows: (fronts, inner, inner + outer) A⁻¹ beside -A⁻¹B.
        where: (fronts, inner + outer) the rows of an extended array that its columns stand for.
    """

    rows: np.ndarray
    where: np.ndarray

    @property
    def inner(self) -> slice:
        return slice(self.rows.shape[1])

    @property
    def outer(self) -> slice:
        return slice(self.rows.shape[1], None)

    def passed_on(self, loads: np.ndarray) -> np.ndarray:
        """What the inner `loads` add to the outer ones."""
        return self.rows[:, :, self.outer].swapaxes(1, 2) @ loads.take(self.where[:, self.inner], axis=0)

    def substitute(self, x: np.ndarray) -> None:
        """Overwrite the inner loads with their solution, once the outer rows have theirs."""
        x[self.where[:, self.inner]] = self.rows @ x.take(self.where, axis=0)


class _Eliminated(NamedTuple):
    """What comes of a batch: its Schur complements, its factors if they are wanted, and its negative pivots."""

    schur: np.ndarray
    factors: _Factors | None
    negative: int


class Condensation:
    """See the module.

    Args:
        halo: The coefficients.
        stages: The plan.
        cell_matrices: Those of any of this rank's cells. They must be real, if there are any stages.
        can_solve: Whether to keep the factors. The inertia needs none.

    Attributes:
        rows: How many rows of the whole matrix this rank owns.
        skeleton: The Schur complement on the coefficients that are left. The caller destroys it.
        negative_pivots: How many negative eigenvalues the matrix has besides the skeleton's.
    """

    def __init__(
        self, halo: Halo, stages: Sequence[list[Fronts]], cell_matrices: Matrices, *, can_solve: bool = True
    ) -> None:
        self._halo, self.rows, negative = halo, halo.owned, 0
        self._factors: list[list[_Factors]] = []
        outers, matrices = [halo.cell_rows], [cell_matrices]
        is_left = np.arange(halo.fixed + 1) < halo.owned
        for stage in stages:
            try:
                done = list(in_threads(partial(_eliminate, matrices, halo.fixed, can_solve), stage, _FEWEST_BATCHES))
            except np.linalg.LinAlgError:
                break
            for fronts in stage:
                is_left[fronts.inner] = False
            outers, matrices = [fronts.outer for fronts in stage], [batch.schur.__getitem__ for batch in done]
            self._factors.append([batch.factors for batch in done if batch.factors is not None])
            negative += sum(batch.negative for batch in done)
        self._left, self.negative_pivots = np.flatnonzero(is_left), total(halo.comm, negative)
        self.skeleton = _assembled(halo, self._left, outers, matrices)

    def solve(self, on_skeleton: Callable[[np.ndarray], np.ndarray], b: np.ndarray) -> np.ndarray:
        """A⁻¹ b for a vector or for columns, given the same for the skeleton."""
        halo = self._halo
        x = halo.padded(b if b.ndim == 2 else b[:, None]).astype(np.result_type(b, PETSc.ScalarType), copy=False)
        parts = as_real_columns(x)
        for stage in self._factors:
            added = shared_out(lambda factors: factors.passed_on(parts), stage, _entries(stage))
            for factors, loads in zip(stage, added, strict=True):
                add_rows(parts, factors.where[:, factors.outer], loads)
        x[self._left] = on_skeleton(halo.give_back(x)[self._left])
        halo.borrow(x)
        for stage in reversed(self._factors):
            list(shared_out(lambda factors: factors.substitute(parts), stage, _entries(stage)))
        return x[: halo.owned].reshape(b.shape)


def _entries(stage: list[_Factors]) -> int:
    return sum(factors.rows.size for factors in stage)


def _eliminate(matrices: Sequence[Matrices], fixed: int, can_solve: bool, fronts: Fronts) -> _Eliminated:
    """With A = ±UᵀU by Cholesky. Raises `LinAlgError` where pivoting would be needed."""
    whole, inners = _summed(matrices, fronts), fronts.inner.shape[1]
    signs = np.where(whole[:, :1, :1] < 0, -1.0, 1.0)
    A, B, C = signs * whole[:, :inners, :inners], whole[:, :inners, inners:-1], whole[:, inners:-1, inners:-1]
    front, padding = np.nonzero(fronts.inner == fixed)
    A[front, padding, padding] = 1

    inverse = _inverse_of_triangles(np.linalg.cholesky(A, upper=True))
    coupling = inverse.swapaxes(1, 2) @ B
    schur = coupling.swapaxes(1, 2) @ coupling
    if not (schur.diagonal(0, 1, 2) <= _GROWTH * abs(C.diagonal(0, 1, 2))).all():
        raise np.linalg.LinAlgError("an inner block is nearly singular")
    schur[signs[:, 0, 0] < 0] *= -1
    np.subtract(C, schur, out=schur)
    negative = int(np.count_nonzero((fronts.inner < fixed) & (signs[:, 0] < 0)))
    if not can_solve:
        return _Eliminated(schur, None, negative)
    rows = signs * inverse @ np.concatenate([inverse.swapaxes(1, 2), -coupling], axis=2)
    return _Eliminated(schur, _Factors(rows, np.hstack([fronts.inner, fronts.outer])), negative)


def _summed(matrices: Sequence[Matrices], fronts: Fronts) -> np.ndarray:
    """The matrices of the fronts, from those of their children. A last row and column take the fixed ones' entries."""
    size = fronts.inner.shape[1] + fronts.outer.shape[1] + 1
    whole = np.zeros((len(fronts.inner), size, size))
    for children in fronts.children:
        positions = children.positions.astype(np.intp)
        slots = ((children.parents[:, None] * size + positions) * size)[:, :, None] + positions[:, None]
        values = matrices[children.batch](children.slots)
        # Unlike `np.add.at`, this lets other threads run.
        whole.reshape(-1)[slots] = values if children.are_first else values + whole.take(slots)
    return whole


def _inverse_of_triangles(upper: np.ndarray) -> np.ndarray:
    """By halves, since NumPy has only the inverse of a full matrix, which takes four times as long.

    Even that exchanges no rows of an upper triangle. So the result does not depend on the coefficients' scales.
    """
    if upper.shape[1] <= _SMALL_TRIANGLE:
        return np.linalg.inv(upper)
    first, second = slice(upper.shape[1] // 2), slice(upper.shape[1] // 2, None)
    inverse = np.zeros(upper.shape)
    for half in (first, second):
        inverse[:, half, half] = _inverse_of_triangles(upper[:, half, half])
    inverse[:, first, second] = -inverse[:, first, first] @ upper[:, first, second] @ inverse[:, second, second]
    return inverse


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
