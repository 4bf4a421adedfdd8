"""Block elimination in a batch of dense symmetric matrices [[A, B], [Bᵀ, C]], whose inner blocks A are definite."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

#: An elimination may make a diagonal entry so many times larger. It is what MUMPS's pivoting allows.
_GROWTH = 100.0
#: Up to this size, LAPACK inverts a triangle as quickly as products of its halves do.
_SMALL_TRIANGLE = 40


class Eliminated(NamedTuple):
    """What comes of a batch.

    Attributes:
        schur: (matrices, outer, outer) the Schur complements C - BᵀA⁻¹B.
        rows: (matrices, inner, inner + outer) A⁻¹ beside -A⁻¹B, if they are wanted.
        is_negative: (matrices,) whether A is negative definite.
    """

    schur: np.ndarray
    rows: np.ndarray | None
    is_negative: np.ndarray


def eliminate(A: np.ndarray, B: np.ndarray, C: np.ndarray, *, can_solve: bool) -> Eliminated:
    """With A = ±UᵀU by Cholesky. Raises `LinAlgError` where pivoting would be needed."""
    is_negative = (A[:, :1, :1] < 0).any(axis=(1, 2))
    signs = np.where(is_negative, -1.0, 1.0)[:, None, None]
    inverse = _inverse_of_triangles(np.linalg.cholesky(signs * A, upper=True))
    coupling = inverse.swapaxes(1, 2) @ B
    schur = coupling.swapaxes(1, 2) @ coupling
    if not (schur.diagonal(0, 1, 2) <= _GROWTH * abs(C.diagonal(0, 1, 2))).all():
        raise np.linalg.LinAlgError("an inner block is nearly singular")
    schur[is_negative] *= -1
    np.subtract(C, schur, out=schur)
    rows = signs * inverse @ np.concatenate([inverse.swapaxes(1, 2), -coupling], axis=2) if can_solve else None
    return Eliminated(schur, rows, is_negative)


@dataclass(frozen=True)
class Factors:
    """The `rows` of an `Eliminated`, and (matrices, inner + outer) `where` their columns stand in an array of loads."""

    rows: np.ndarray
    where: np.ndarray

    @property
    def inner(self) -> slice:
        """The columns of A⁻¹."""
        return slice(self.rows.shape[1])

    @property
    def outer(self) -> slice:
        """The others."""
        return slice(self.rows.shape[1], None)

    def passed_on(self, loads: np.ndarray) -> np.ndarray:
        """What the inner `loads` add to the outer ones."""
        return self.rows[:, :, self.outer].swapaxes(1, 2) @ loads.take(self.where[:, self.inner], axis=0)

    def substitute(self, x: np.ndarray) -> None:
        """Overwrite the inner loads with their solution, once the outer rows have theirs."""
        x[self.where[:, self.inner]] = self.rows @ x.take(self.where, axis=0)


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
