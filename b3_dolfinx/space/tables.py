"""Functions on a batch of cells at some points, with their derivatives by x and y."""

from functools import cached_property

import numpy as np

from b3_dolfinx.mesh.maps import Maps


class Points:
    """The same reference points in each cell of a batch.

    Attributes:
        batch: The cells.
        dx: (cells, points) their weights in an integral.
    """

    def __init__(self, maps: Maps, batch: np.ndarray, points: np.ndarray, weights: np.ndarray | float = 1.0) -> None:
        self.batch = batch
        areas, self.first, self.second = maps.chain_rule(points, batch)
        self.dx = areas * weights


class Tables:
    """Each table is (components, cells, functions, points), with one cell if all are alike.

    Args:
        points: Where.
        basis: (derivative, function, point) a basis there, with reference derivatives as `orthonormal` orders them.
        coefficients: (cells, functions, basis functions) for the batch, or ``None`` for the basis itself.
    """

    def __init__(self, points: Points, basis: np.ndarray, coefficients: np.ndarray | None = None) -> None:
        self._points, self._basis, self._coefficients = points, basis, coefficients

    @cached_property
    def value(self) -> np.ndarray:
        """One component."""
        return self._reference(slice(0, 1))

    @cached_property
    def gradient(self) -> np.ndarray:
        """The components x and y."""
        return self._physical(self._points.first, slice(1, 3))

    @cached_property
    def hessian(self) -> np.ndarray:
        """The components xx, xy, yx and yy."""
        second = self._points.second
        return self._physical(second, slice(-second.shape[2], None))

    @cached_property
    def laplacian(self) -> np.ndarray:
        """One component."""
        second = self._points.second
        return self._physical(second[:, :1] + second[:, 3:], slice(-second.shape[2], None))

    def _reference(self, derivatives: slice) -> np.ndarray:
        basis = self._basis[derivatives]
        if self._coefficients is None:
            return basis[:, None]
        cells, functions, size = self._coefficients.shape
        return (self._coefficients.reshape(-1, size) @ basis).reshape(len(basis), cells, functions, -1)

    def _physical(self, factors: np.ndarray, derivatives: slice) -> np.ndarray:
        """Combine reference derivatives with the `factors` (cells, components, derivatives, points or 1)."""
        reference = self._reference(derivatives)
        if self._coefficients is None and factors.shape[-1] == 1:
            return np.tensordot(factors[..., 0].swapaxes(0, 1), reference[:, 0], 1)
        return np.einsum("comq,mcfq->ocfq", factors, reference)
