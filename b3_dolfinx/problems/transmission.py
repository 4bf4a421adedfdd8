"""The Helmholtz transmission eigenvalue problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dolfinx import fem

from b3_dolfinx import forms
from b3_dolfinx.element.reference import lagrange
from b3_dolfinx.errors import InputError
from b3_dolfinx.parallel import total
from b3_dolfinx.problems.eigen import Eigenproblem
from b3_dolfinx.problems.materials import POINTS, WEIGHTS, Material, just_inside
from b3_dolfinx.solvers.arrays import COMPLEX_BUILD
from b3_dolfinx.solvers.pairs import Pairs, clusters, is_real
from b3_dolfinx.solvers.pencil import Pencil
from b3_dolfinx.space.fields import Field, sample
from b3_dolfinx.space.function import Function, derivatives, fill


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
    def is_real(self) -> bool:
        return not self.n.is_complex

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

    @property
    def eligible_share(self) -> float:
        """As n nears 1, the first real eigenvalue rises like 1 / |√n - 1|, past ever more complex ones."""
        if not self.request.real:
            return 1.0
        cells, n = self.domain._cells, abs(self.n.values) @ WEIGHTS
        return min(1.0, 3 * cells.mean((np.sqrt(n) - 1) ** 2) / (1 + cells.mean(n)))

    def create_pencil(self) -> Pencil:
        dtype, alpha = self.n.values.dtype.type, self.stabilisation
        # Below n = 1 the paper's δ is negative, and its stabilisation with it.
        signed = None if alpha is None else self.constant(self._side(self.n) * alpha, dtype)
        matrices = forms.transmission(*self.arguments, self.n.function, signed)
        return Pencil(self.space._layout, matrices, self.unit, dtype, positive_mass=False)

    def fields(self, tau: complex, u: Function) -> tuple[fem.Function, fem.Function]:
        """φ and ϕ. Subtracting their equations gives (Δ + τ)u = -τ(n - 1)φ."""
        degree, inverse = self.element.degree, self.domain._cells.inverse_jacobians
        nodes = lagrange(degree).points
        n = sample(self.index, self.domain, just_inside(nodes), "index n")
        laplacian = np.trace(derivatives(u._nodal, degree, nodes, inverse, 2), axis1=2, axis2=3)
        total_field = -(laplacian + tau * u._nodal) / (tau * (n - 1))
        if not np.issubdtype(u.dtype, np.complexfloating):
            total_field = total_field.real
        inside, outside = (fem.Function(u.function_space, name=name, dtype=u.dtype) for name in ("phi", "varphi"))
        return fill(inside, total_field), fill(outside, total_field - u._nodal)

    def slopes(self, pairs: Pairs, chosen: np.ndarray, direction: Field) -> np.ndarray:
        """dk/dt for the index n + t * direction.

        The pencil is symmetric, so differentiating x^T P(τ, n) x = 0 needs no second eigenvector:

            dτ/dt = ∫ direction δ² (Δu + τu)² / ∫ (2δ(Δu + τu)u + 2τu² - ∇u·∇u).

        On a multiple eigenvalue the two integrals are small matrices, and the slopes their eigenvalues.
        """
        cells, degree = self.domain._cells, self.element.degree
        delta, dx = 1 / (self.n.values - 1), cells.areas[:, None] * WEIGHTS
        change = Material(direction, self.domain, "direction").values
        slopes = np.zeros(len(pairs.values), dtype=complex)

        def products(a: np.ndarray, weight: np.ndarray, b: np.ndarray) -> np.ndarray:
            return total(cells.comm, (a * weight).reshape(len(a), -1) @ b.reshape(len(b), -1).T)

        for group in clusters(pairs.values, 1e-8 * abs(pairs.values)):
            if np.isin(group, chosen).any():
                tau, nodal = pairs.values[group].mean(), list(self.nodal_values(pairs.vectors[group]))
                u, gradient, hessian = (
                    np.array([derivatives(w, degree, POINTS, cells.inverse_jacobians, order) for w in nodal])
                    for order in range(3)
                )
                source = delta * (np.trace(hessian, axis1=3, axis2=4) + tau * u)
                mixed = products(source + tau * u, dx, u)
                by_tau = mixed + mixed.T - products(gradient, dx[..., None], gradient)
                by_index = products(source, change * dx, source)
                rates = np.linalg.eigvals(np.linalg.solve(by_tau, by_index)) / (2 * np.sqrt(tau))
                slopes[group] = np.sort(np.where(is_real(rates), rates.real, rates))
        return slopes[chosen]
