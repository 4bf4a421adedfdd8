"""The Helmholtz transmission eigenvalue problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from b3_dolfinx import forms
from b3_dolfinx.assembly.integrand import TEST, TRIAL, Integrand, Sampled
from b3_dolfinx.errors import InputError
from b3_dolfinx.parallel import anywhere
from b3_dolfinx.problems.corners import exponents
from b3_dolfinx.problems.eigen import Eigenproblem
from b3_dolfinx.problems.materials import Material
from b3_dolfinx.problems.medium import Medium, check_index
from b3_dolfinx.solvers.pairs import Pairs
from b3_dolfinx.space.fields import Field

#: The second-order terms of the eigenvalues that were not computed, over the square of the first-order term.
_DISTANT_TERMS = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Transmission(Eigenproblem):
    """(Δ + k²n) 1/(n - 1) (Δ + k²) u = 0."""

    index: Field

    @cached_property
    def _index(self) -> Material:
        index = Material.of(self.index, "index n", self.layout, check_index)
        if index.is_complex and self.request.real:
            raise InputError("an absorbing medium (a complex index) has no real eigenvalues to ask for")
        return index

    @cached_property
    def medium(self) -> Medium:
        """The index as the forms have it."""
        return Medium.of(self._index, self.layout)

    @cached_property
    def has_voids(self) -> bool:
        """Whether the forms have another index than the user's somewhere."""
        return anywhere(self.mesh.comm, self.medium.offsets)

    @property
    def is_real(self) -> bool:
        return not self._index.is_complex

    @property
    def delta(self) -> np.ndarray:
        is_void = self.medium.offsets.any(axis=1, keepdims=True)
        return 1 / abs(np.where(is_void, self.medium.n[:, :1], self._index.checked) - 1)

    @property
    def coefficients(self) -> list[tuple[Material, np.ndarray | float]]:
        return [(self._index, abs(self.medium.n - 1).min(axis=1))]

    @cached_property
    def exponents(self) -> np.ndarray:
        return exponents(self.mesh, self.supports, 1 / abs(self.medium.at_nodes[:, :3] - 1), poisson=1.0)

    @cached_property
    def slowness(self) -> np.ndarray:
        return np.sqrt(np.maximum(self.cell_means(abs(self.medium.values)), 1))

    @cached_property
    def weyl_factor(self) -> float:
        """Both fields count."""
        cells = self.mesh.cells
        return cells.area * (1 + cells.mean(self.cell_means(abs(self.medium.values)))) / (4 * np.pi)

    @property
    def eligible_share(self) -> float:
        """As n nears 1, the first real eigenvalue rises like 1 / |√n - 1|, past ever more complex ones."""
        if not self.request.real:
            return 1.0
        cells, n = self.mesh.cells, self.cell_means(abs(self.medium.values))
        return min(1.0, 3 * cells.mean((np.sqrt(n) - 1) ** 2) / (1 + cells.mean(n)))

    @cached_property
    def forms(self) -> list[Integrand]:
        if self.needs_stabilisation and (self.medium.changes_side or self.has_voids):
            raise InputError("Morley's stabilisation needs an index that stays on one side of 1; use the element b3")
        # Below n = 1 the paper's δ is negative, and its stabilisation with it.
        alpha = None if self.stabilisation is None else self.medium.side * self.stabilisation
        return [Integrand(form) for form in forms.transmission(TRIAL, TEST, Sampled(self.medium.values), alpha)]

    @property
    def energy(self) -> Integrand:
        return self.forms[0]

    def corrected(self, pairs: Pairs) -> tuple[np.ndarray, np.ndarray]:
        """Undo the offset of the index in voids to first order. The second-order terms are the error."""
        tau = pairs.values
        if not self.has_voids or not len(tau):
            return super().corrected(pairs)
        couplings = self.medium.couplings(tau, pairs.vectors, self.medium.offsets)
        moves = np.diagonal(couplings)
        products = abs(couplings * couplings.T) * (1 - np.eye(len(tau)))
        second = (products / np.maximum(abs(tau[:, None] - tau), np.sqrt(products)).clip(min=1e-300)).sum(axis=1)
        values = tau + moves
        if self.is_real:
            # Each lower member of a pair follows the upper.
            values = np.where(tau.imag == 0, values.real, np.where(tau.imag > 0, values, np.roll(values, 1).conj()))
        return values, second / abs(tau) + _DISTANT_TERMS * abs(moves / tau) ** 2
