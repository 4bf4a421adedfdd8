"""A matrix polynomial: A - τM, or A + τB + τ²C."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np
from petsc4py import PETSc

from b3_dolfinx.assembly import integration
from b3_dolfinx.assembly.jet_form import JetForm
from b3_dolfinx.petsc.arrays import multiply, solve
from b3_dolfinx.petsc.options import Options, destroying, direct, tighten
from b3_dolfinx.runtime.parallel import total
from b3_dolfinx.solvers.direct import Inverse, negative_pivots
from b3_dolfinx.space.layout import Layout


def factors(degree: int, tau: complex | np.ndarray) -> list:
    """The factors of A alone, of A and M, or of A, B and C, in P(τ)."""
    return [tau**0, -tau] if degree == 1 else [tau**power for power in range(degree + 1)]


def slope_factors(degree: int, tau: complex | np.ndarray) -> list:
    """Their factors in P'(τ)."""
    return [0, -1] if degree == 1 else [0, 1, 2 * tau]


@dataclass(frozen=True)
class Structure:
    """What is known of a pencil. By default nothing is, and its eigenvalues may lie anywhere.

    Attributes:
        real: Its coefficients are real.
        symmetric: Its matrices are their own transposes, so that left and right eigenvectors are the same.
        definite: It is linear, real and symmetric, and A is not negative. So the inertia counts its eigenvalues.
        positive_mass: It is definite, and so is M.
        indefinite_mass: It is definite, but M has both signs, and so have the eigenvalues.
    """

    real: bool
    symmetric: bool = False
    definite: bool = False
    positive_mass: bool = False
    indefinite_mass: bool = False


class Pencil(ABC):
    """The polynomial P in μ = τ / unit. With a good unit, no number depends on the domain's size.

    Args:
        layout: The space.
        matrices: A and M, or A, B and C, as SLEPc gets them. The pencil takes them over.
        unit: The rough size of the lowest eigenvalues.
        structure: What is known of it.
        stiffness: The form of A, if it is a jet form.

    Attributes:
        scale: The factor by which the matrices are multiplied besides.
        is_transposed: Whether it is the `transposed` of the pencil that is factorised.
    """

    scale: float

    def __init__(
        self,
        layout: Layout,
        matrices: Sequence[PETSc.Mat],
        unit: float,
        structure: Structure,
        stiffness: JetForm | None,
    ) -> None:
        self.layout, self.comm, self.unit, self.structure = layout, layout.comm, unit, structure
        self.matrices, self._stiffness = list(matrices), stiffness
        self.degree = len(matrices) - 1
        self.dimension = self.degree * layout.size
        self.is_transposed = False

    @property
    @abstractmethod
    def transposed(self) -> "Pencil":
        """The pencil whose right eigenvectors are this one's left ones. The first use is collective."""

    @abstractmethod
    def times(self, term: int, x: np.ndarray) -> np.ndarray:
        """The matrix of this number, times a vector or columns."""

    @abstractmethod
    def inverse(self, mu: complex, options: Options) -> AbstractContextManager[Inverse]:
        """That of P(μ). It takes the options that SLEPc's own would."""

    @abstractmethod
    def negative_pivots(self, mu: float, options: Options) -> int:
        """How many negative eigenvalues P(μ) has, if it is real and symmetric."""

    def weights(self, mu: complex | np.ndarray) -> list:
        """The factors of the matrices in P(μ)."""
        return factors(self.degree, mu)

    def slopes(self, mu: complex) -> list[complex]:
        """Their factors in P'(μ)."""
        return slope_factors(self.degree, mu)

    def energy(self, duals: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Y^T A X, if possible without the round-off of the assembled matrix."""
        if self._stiffness is None:
            return total(self.comm, duals.T @ self.times(0, columns))
        both, count = columns if self.structure.symmetric else np.hstack([duals, columns]), duals.shape[1]
        (products,) = integration.products(self.layout, [self._stiffness], self.layout.spread(both))
        return self.scale * products[:count, both.shape[1] - count :]

    def projected(self, duals: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """That, and the same products with the other matrices."""
        others = (total(self.comm, duals.T @ self.times(term, columns)) for term in range(1, self.degree + 1))
        return np.array([self.energy(duals, columns), *others])

    def destroy(self) -> None:
        """Free the matrices."""
        for matrix in self.matrices:
            matrix.destroy()


class AssembledPencil(Pencil):
    """One of sparse matrices, which all have the same pattern."""

    def __init__(
        self,
        layout: Layout,
        matrices: Sequence[PETSc.Mat],
        unit: float,
        structure: Structure,
        stiffness: JetForm | None = None,
    ) -> None:
        super().__init__(layout, matrices, unit, structure, stiffness)
        self._transposed: Pencil | None = None
        with destroying(self.matrices[0].getDiagonal()) as diagonal:
            # PETSc's 1-norm is BLAS's, whose last digit depends on where in memory the vector lies.
            self.scale = layout.size / total(self.comm, float(abs(diagonal.array_r).sum()))
        for power, matrix in enumerate(self.matrices):
            matrix.scale(self.scale * unit**power)
            matrix.setOption(PETSc.Mat.Option.SYMMETRIC, structure.symmetric)

    @property
    def transposed(self) -> Pencil:
        if self._transposed is None and not self.structure.symmetric:
            other = copy(self)
            other.matrices = [matrix.transpose(PETSc.Mat()) for matrix in self.matrices]
            other.is_transposed, self._transposed = True, other
        return self._transposed or self

    def times(self, term: int, x: np.ndarray) -> np.ndarray:
        return multiply(self.matrices[term], x)

    @contextmanager
    def inverse(self, mu: complex, options: Options) -> Iterator[Inverse]:
        with (
            options.applied(direct(self.comm, self.structure.symmetric, "st_"), must_be_used=False),
            destroying(self._at(mu)) as matrix,
            destroying(options.create_ksp(matrix, "st_")) as ksp,
        ):
            tighten(ksp)
            yield partial(solve, ksp)

    def negative_pivots(self, mu: float, options: Options) -> int:
        with destroying(self._at(mu)) as matrix:
            return negative_pivots(matrix, options)

    def _at(self, mu: complex) -> PETSc.Mat:
        """The matrix P(μ)."""
        matrix = self.matrices[0].copy()
        for weight, term in zip(self.weights(mu)[1:], self.matrices[1:], strict=True):
            matrix.axpy(weight, term, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, self.structure.symmetric)
        return matrix

    def destroy(self) -> None:
        super().destroy()
        if self._transposed is not None:
            self._transposed.destroy()
