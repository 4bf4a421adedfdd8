"""A symmetric matrix polynomial: A - τM, or A + τB + τ²C."""

from collections.abc import Sequence

import numpy as np
import numpy.typing as npt
import ufl
from petsc4py import PETSc

from b3_dolfinx.assembly.cell_matrices import CellMatrices, create_matrix
from b3_dolfinx.solvers.arrays import multiply
from b3_dolfinx.space.layout import Layout


class Pencil:
    """The assembled polynomial P in μ = τ / unit. With a good unit, no number depends on the domain's size.

    Args:
        layout: The space.
        forms: A and M, or A, B and C. The first has second derivatives only.
        unit: The rough size of the lowest eigenvalues.
        dtype: The scalar type of the forms' coefficients.
        positive_mass: Whether M is positive definite.
    """

    def __init__(
        self,
        layout: Layout,
        forms: Sequence[ufl.Form],
        unit: float,
        dtype: npt.DTypeLike,
        positive_mass: bool,
    ) -> None:
        self.layout, self.comm, self.unit, self.positive_mass = layout, layout.comm, unit, positive_mass
        self.degree = len(forms) - 1
        self.dimension = self.degree * layout.size
        self.real = not np.issubdtype(dtype, np.complexfloating)
        self._stiffness = CellMatrices(layout, forms[0], dtype)
        first = self._stiffness.add_to(create_matrix(layout), curvature_only=True)
        self.matrices = [
            first,
            *(CellMatrices(layout, form, dtype).add_to(first.duplicate()) for form in forms[1:]),
        ]
        with_diagonal = first.getDiagonal()
        self._scale = layout.size / with_diagonal.sum()
        with_diagonal.destroy()
        for power, matrix in enumerate(self.matrices):
            matrix.scale(self._scale * unit**power)
            matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)

    def weights(self, mu: complex) -> list[complex]:
        """The factors of the matrices in P(μ)."""
        return [1, -mu] if self.degree == 1 else [1, mu, mu**2]

    def slopes(self, mu: complex) -> list[complex]:
        """Their factors in P'(μ)."""
        return [0, -1] if self.degree == 1 else [0, 1, 2 * mu]

    def at(self, mu: complex) -> PETSc.Mat:
        """The matrix P(μ)."""
        matrix = self.matrices[0].copy()
        for weight, term in zip(self.weights(mu)[1:], self.matrices[1:], strict=True):
            matrix.axpy(weight, term, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix

    def apply(self, mu: complex, x: np.ndarray) -> np.ndarray:
        """P(μ) x."""
        return np.sum([w * multiply(m, x) for w, m in zip(self.weights(mu), self.matrices, strict=True)], axis=0)

    def energy(self, columns: np.ndarray) -> np.ndarray:
        """X^T A X without the round-off of the assembled matrix."""
        return self._scale * self._stiffness.energy(self.layout.spread(columns))

    def destroy(self) -> None:
        """Free the matrices."""
        for matrix in self.matrices:
            matrix.destroy()
