"""Plates: deflection under a load, vibration, and buckling."""

import numbers
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import ufl

from b3_dolfinx import forms
from b3_dolfinx.assembly.assemble import assemble_array
from b3_dolfinx.assembly.cell_matrices import CellMatrices, create_matrix
from b3_dolfinx.errors import InputError
from b3_dolfinx.parallel import anywhere, largest
from b3_dolfinx.problems.base import Problem
from b3_dolfinx.problems.eigen import Eigenproblem
from b3_dolfinx.problems.materials import Material
from b3_dolfinx.problems.memory import require_memory
from b3_dolfinx.solvers.inertia import certify
from b3_dolfinx.solvers.linear import solve_and_correct
from b3_dolfinx.solvers.options import destroying
from b3_dolfinx.solvers.pairs import Pairs
from b3_dolfinx.solvers.pencil import Pencil
from b3_dolfinx.solvers.search import MARGIN, first_shift
from b3_dolfinx.space.fields import Field
from b3_dolfinx.space.function import Function, interpolant
from b3_dolfinx.space.supports import CLAMPED

POISSON = 0.3


def poisson_ratio(given: float | None) -> float:
    """Poisson's ratio, checked."""
    if given is not None and not (isinstance(given, numbers.Real) and -1 < given < 1):
        raise InputError(f"Poisson's ratio must lie between -1 and 1, but it is {given}")
    return POISSON if given is None else float(given)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plate(Problem):
    """A plate of stiffness δ."""

    coefficient: Field
    poisson: float | None

    @cached_property
    def _delta(self) -> Material:
        delta = Material(self.coefficient, self.domain, "coefficient δ")
        delta.require_real()
        delta.require(np.real, "must be positive")
        return delta

    @property
    def delta(self) -> np.ndarray:
        return self._delta.everywhere

    @property
    def materials(self) -> list[tuple[Material, np.ndarray | float]]:
        return [(self._delta, self.delta.min(axis=1))]

    @property
    def is_bilaplacian(self) -> bool:
        """Whether the operator is the paper's Δ(δΔu). If δ is linear, that is the clamped plate for every ν."""
        return self.poisson is None and not anywhere(self.domain.comm, self.kinds > CLAMPED)

    @property
    def needs_stabilisation(self) -> bool:
        return self.is_bilaplacian and not self.element.coercive

    def energy(self) -> ufl.Form:
        """The form of the fourth-order operator."""
        alpha = self.constant(self.stabilisation)
        if self.is_bilaplacian:
            return forms.bilaplacian(*self.arguments, self._delta.function, alpha)
        return forms.bending(*self.arguments, self._delta.function, self.constant(poisson_ratio(self.poisson)))

    def require_support(self) -> None:
        """Refuse a plate that can move without bending."""
        if motions := self.space._layout.rigid_motions:
            raise InputError(
                f"the plate has too little support: it can move in {motions} way{'s' * (motions > 1)} without "
                "bending. Clamp a side of each piece, or support it along two lines"
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class Deflection(Plate):
    """Δ(δΔu) = f."""

    load: Field
    boundary: Field

    FIELDS = ("coefficient", "load", "boundary")

    @cached_property
    def _load(self) -> Material:
        return Material(self.load, self.domain, "load")

    @property
    def materials(self) -> list[tuple[Material, np.ndarray | float]]:
        size = self.domain._cells.mean(abs(self._load.values).max(axis=1))
        return [*super().materials, (self._load, size or 1.0)]

    def solve(self) -> Function:
        """The deflection."""
        layout, load = self.space._layout, self._load
        require_memory(layout.comm, layout.size, self.vectors_held, self.max_dofs)
        self.require_support()
        stiffness = CellMatrices(layout, self.energy(), np.float64)
        b = assemble_array(forms.mass(load.function, self.arguments[1]), load.values.dtype)
        given = np.zeros(len(layout.numbers))
        if self.boundary is not None:
            given = np.where(layout.is_fixed, interpolant(layout, self.boundary, "boundary data"), 0)

        def defect(x: np.ndarray) -> np.ndarray:
            return b - stiffness.apply(given + layout.spread(x))

        with destroying(stiffness.add_to(create_matrix(layout), curvature_only=True)) as matrix:
            x, residual = solve_and_correct(matrix, defect, self.options, "cholesky")
        is_complex = load.is_complex or np.iscomplexobj(given)
        u = Function(self.space, dtype=np.complex128 if is_complex else None)
        u._set(given + layout.spread(x))
        u.residual, u._problem = residual, self
        return u


@dataclass(frozen=True, eq=False, kw_only=True)
class PlateEigenproblem(Plate, Eigenproblem):
    """A x = λ M x with symmetric matrices, whose eigenvalues the inertia counts."""

    def certify(self, pairs: Pairs, chosen: np.ndarray) -> None:
        values, request = pairs.values.real, self.request
        ends = [*values[chosen], abs(request.below or request.near or 0)]
        with destroying(self.create_pencil()) as pencil:
            # The search covered a margin beyond the ends.
            high = _clear(values, max(*ends, -MARGIN * first_shift(pencil) * self.unit / 2), 1)
            low = _clear(values, min(ends), -1) if request.near else 0.0
            certify(pencil, values, low, high, self.options)


def _clear(values: np.ndarray, end: float, side: int) -> float:
    """A place just beyond `end` that is clear of eigenvalues."""
    trials = end * (1 + side * MARGIN * np.linspace(0.1, 0.5, 9))
    return trials[np.argmax(abs(trials[:, None] - values).min(axis=1, initial=np.inf))]


@dataclass(frozen=True, eq=False, kw_only=True)
class Vibration(PlateEigenproblem):
    """Δ(δΔu) = λu."""

    FIELDS = ("coefficient",)
    EXPONENT = 0.25

    @property
    def slowness(self) -> np.ndarray:
        return self.stiffness**-0.25

    def create_pencil(self) -> Pencil:
        pair = self.energy(), forms.mass(*self.arguments)
        return Pencil(self.space._layout, pair, self.unit, np.float64, positive_mass=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class Buckling(PlateEigenproblem):
    """Δ(δΔu) = λ div(N∇u), for positive λ."""

    stress: Field

    FIELDS = ("coefficient", "stress")

    @cached_property
    def _stress(self) -> Material:
        stress = Material(self.stress, self.domain, "stress", shape=(2, 2))
        stress.require_real()
        values, comm = stress.values, self.domain.comm
        if anywhere(comm, abs(values[..., 0, 1] - values[..., 1, 0]) > 1e-10 * largest(comm, abs(values))):
            raise InputError("the stress must be a symmetric tensor")
        return stress

    @property
    def materials(self) -> list[tuple[Material, np.ndarray | float]]:
        return [*super().materials, (self._stress, largest(self.domain.comm, abs(self._stress.values)))]

    @cached_property
    def slowness(self) -> np.ndarray:
        pressure = (-np.linalg.eigvalsh(self._stress.values)[..., 0]).max(axis=1).clip(min=0)
        if largest(self.domain.comm, pressure) <= 1e-12 * largest(self.domain.comm, abs(self._stress.values)):
            raise InputError("the stress compresses the plate nowhere, so it cannot buckle; tension is positive")
        return np.sqrt(pressure / self.stiffness)

    def create_pencil(self) -> Pencil:
        self.require_support()
        pair = self.energy(), forms.compression(*self.arguments, self._stress.function)
        return Pencil(self.space._layout, pair, self.unit, np.float64, positive_mass=False)
