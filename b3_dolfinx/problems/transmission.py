"""The Helmholtz transmission eigenvalue problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from b3_dolfinx import forms
from b3_dolfinx.errors import InputError
from b3_dolfinx.problems.eigen import Eigenproblem
from b3_dolfinx.problems.materials import WEIGHTS, Material
from b3_dolfinx.solvers.arrays import COMPLEX_BUILD
from b3_dolfinx.solvers.pencil import Pencil
from b3_dolfinx.space.fields import Field


@dataclass(frozen=True, eq=False, kw_only=True)
class Transmission(Eigenproblem):
    """(Δ + k²n) 1/(n - 1) (Δ + k²) u = 0."""

    index: Field

    FIELDS = ("index",)

    @cached_property
    def n(self) -> Material:
        """The index, checked."""
        n = Material(self.index, self.domain, "index n")
        if n.is_complex and not COMPLEX_BUILD:
            raise InputError(
                "a complex index needs the complex build of DOLFINx. In the project's folder run "
                '`make install SCALAR=complex`, or in a new environment `pip install ".[complex]"`'
            )
        if n.is_complex and self.request.real:
            raise InputError("an absorbing medium (a complex index) has no real eigenvalues to ask for")
        n.require(np.real, "must have a positive real part" if n.is_complex else "must be positive")
        side = self._side(n)
        subject = "have a real part that stays" if n.is_complex else "stay"
        rule = f"must {subject} above 1 or below 1, and never reach or cross it"
        n.require(lambda values: side * (values.real - 1), rule, floor=1e-12)
        return n

    def _side(self, n: Material) -> float:
        return 1.0 if self.domain._cells.mean(n.values.real @ WEIGHTS) >= 1 else -1.0

    @property
    def delta(self) -> np.ndarray:
        return 1 / abs(self.n.everywhere - 1)

    @property
    def materials(self) -> list[tuple[Material, np.ndarray | float]]:
        return [(self.n, abs(self.n.everywhere - 1).min(axis=1))]

    @cached_property
    def slowness(self) -> np.ndarray:
        return np.sqrt(np.maximum(abs(self.n.values) @ WEIGHTS, 1))

    @cached_property
    def density(self) -> float:
        cells = self.domain._cells
        return cells.area * (1 + cells.mean(abs(self.n.values) @ WEIGHTS)) / (4 * np.pi)

    def create_pencil(self) -> Pencil:
        dtype, alpha = self.n.values.dtype.type, self.stabilisation
        # Below n = 1 the paper's δ is negative, and its stabilisation with it.
        signed = None if alpha is None else self.constant(self._side(self.n) * alpha, dtype)
        matrices = forms.transmission(*self.arguments, self.n.function, signed)
        return Pencil(self.space._layout, matrices, self.unit, dtype, positive_mass=False)
