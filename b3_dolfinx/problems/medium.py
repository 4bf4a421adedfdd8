"""The index of refraction on one mesh: where it may cross 1, its voids, and what its modes do when it changes."""

from dataclasses import dataclass

import numpy as np

from b3_dolfinx.assembly.integration import tabulated
from b3_dolfinx.errors import InputError
from b3_dolfinx.parallel import anywhere, total
from b3_dolfinx.petsc.arrays import COMPLEX_BUILD
from b3_dolfinx.problems.materials import Material
from b3_dolfinx.space.layout import Layout
from b3_dolfinx.space.piecewise import Piecewise

#: An index this close to 1 is 1.
_ONE = 1e-12
#: The fourth-order form divides by n - 1. Where that is below this part of its size along the boundary, it is raised
#: to that, and the eigenvalues are corrected to first order. Less would be lost to round-off, and more to the remainder.
_VOID_OFFSET = 1e-5
#: Where n - 1 falls to this part of its largest size within one cell, it passes through zero: see `just_inside`.
_VANISHING = 1e-7


@dataclass(frozen=True, eq=False)
class Medium:
    """See the module. It is all that the modes of a transmission problem remember.

    Attributes:
        layout: The space.
        n: (cells, samples) the index in the forms, at the points of `Material.samples`.
        offsets: (cells, points) the user's index less that, at the quadrature points. It is not zero in voids.
        side: +1 if n > 1 along the boundary, and -1 otherwise.
        changes_side: Whether n lies on the other side of 1 somewhere.
    """

    layout: Layout
    n: np.ndarray
    offsets: np.ndarray
    side: float
    changes_side: bool

    @classmethod
    def of(cls, index: Material, layout: Layout) -> "Medium":
        """From an index that `check_index` has passed."""
        side, offset, is_void = _classify(index)
        n = np.where(is_void[:, None], 1 + side * offset, index.samples)
        values = n[:, : index.values.shape[1]]
        return cls(layout, n, index.values - values, side, anywhere(layout.comm, side * (values.real - 1) < 0))

    @property
    def values(self) -> np.ndarray:
        """(cells, points) n at the quadrature points."""
        return self.n[:, : self.offsets.shape[1]]

    @property
    def at_nodes(self) -> np.ndarray:
        """(cells, nodes) n at the nodes."""
        return self.n[:, self.offsets.shape[1] :]

    def total_field(self, tau: complex, u: Piecewise) -> np.ndarray:
        """(cells, nodes) φ. Subtracting the equations of φ and ϕ gives (Δ + τ)u = -τ(n - 1)φ."""
        laplacian = np.trace(u.hessians(self.layout.element.nodes), axis1=2, axis2=3)
        return -(laplacian + tau * u.nodal) / (tau * (self.at_nodes - 1))

    def couplings(self, taus: np.ndarray, vectors: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """(modes, modes) the matrix whose diagonal is dτ/dt for the index n + t * `direction` (cells, points).

        The pencil is symmetric, so differentiating x^T P(τ, n) x = 0 needs no second eigenvector:

            dτ/dt = ∫ direction δ² (Δu + τu)² / ∫ (2δ(Δu + τu)u + 2τu² - ∇u·∇u).

        For several modes the two integrals are matrices, and for a multiple eigenvalue the slopes are the
        eigenvalues of their quotient.
        """
        layout, tau = self.layout, taus[:, None]
        by_index, by_tau = np.zeros((2, len(taus), len(taus)), dtype=complex)
        for points, u in tabulated(layout, layout.functions(vectors)):
            dx, batch = points.dx[:, None], points.batch
            source = (u.laplacian + tau * u.value) / (self.values[batch, None] - 1)
            mixed = _products((source + tau * u.value) * dx, u.value)
            by_tau += mixed + mixed.T - _products(u.gradient * dx, u.gradient)
            by_index += _products(source * direction[batch, None] * dx, source)
        return np.linalg.solve(total(layout.comm, by_tau), total(layout.comm, by_index))


def _products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.tensordot(a, b, ([0, 1, 3], [0, 1, 3]))


def _touches_boundary(index: Material) -> np.ndarray:
    cells = index.cells
    return (cells.sum_on_ends(cells.on_boundary, 1.0) > 0)[cells.vertices].any(axis=1)


def _classify(index: Material) -> tuple[float, float, np.ndarray]:
    """The side of 1 on which n lies along the boundary, the offset for voids, and (cells,) which cells are voids."""
    cells, outer = index.cells, _touches_boundary(index)
    contrast = cells.mean(outer * (index.values.real - 1).mean(axis=1)) / cells.mean(outer)
    offset = _VOID_OFFSET * abs(contrast)
    return 1.0 if contrast >= 0 else -1.0, offset, ~outer & (abs(index.values - 1).max(axis=1) < offset)


def check_index(index: Material) -> None:
    """Refuse an index for which the transmission eigenvalues need not be discrete, or the form is not defined."""
    if index.is_complex and not COMPLEX_BUILD:
        raise InputError(
            "a complex index needs the complex build of DOLFINx. In the project's folder run "
            '`make install SCALAR=complex`, or in a new environment `pip install ".[complex]"`'
        )
    index.require(lambda n, _: n.real, "must have a positive real part" if index.is_complex else "must be positive")

    subject = "have a real part that stays" if index.is_complex else "stay"
    (side, _, is_void), outer = _classify(index), _touches_boundary(index)
    index.require(
        lambda n, cells: np.where(outer[cells, None], side * (n.real - 1) - _ONE, 1),
        f"must {subject} above 1 or below 1 along the whole boundary, and never reach or cross it",
    )

    # At a vertex, a formula that jumps there may take either value.
    contrasts = index.checked[:, :-3].real - 1
    sides, sizes = np.where(contrasts.mean(axis=1) > 0, 1, -1), abs(contrasts).max(axis=1)
    index.require(
        lambda n, cells: np.where(
            is_void[cells, None], 1, sides[cells, None] * (n.real - 1) - _VANISHING * sizes[cells, None]
        ),
        "may jump to 1 or across 1 at the edge of a region (see --inclusion), and otherwise never reach or cross it",
        inside=True,
    )
