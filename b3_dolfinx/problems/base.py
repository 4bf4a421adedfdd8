"""What all problems share: a mesh, a space, a stiffness, and the step to a finer mesh."""

import numbers
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import ufl
from dolfinx import fem

from b3_dolfinx.element import Element
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.domain import Domain
from b3_dolfinx.mesh.refinement import Descent
from b3_dolfinx.parallel import largest
from b3_dolfinx.problems.materials import WEIGHTS, Material
from b3_dolfinx.solvers.options import Options
from b3_dolfinx.space.fields import transfer
from b3_dolfinx.space.space import FunctionSpace


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A problem on one mesh. Nothing is computed before it is asked for."""

    domain: Domain
    element: Element
    alpha: float | None = None
    #: (cells, 3) the support of each edge.
    kinds: np.ndarray
    options: Options
    max_dofs: int | None = None
    #: (k, 2) the singular vertices, towards which the mesh may be graded.
    anchors: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))

    #: The attributes that hold fields.
    FIELDS: ClassVar[tuple[str, ...]] = ()

    def on(self, fine: Domain, descent: Descent) -> Self:
        """The same problem on a refinement of its mesh."""
        fields = {name: transfer(getattr(self, name), fine, descent) for name in self.FIELDS}
        return replace(self, domain=fine, kinds=descent.on_edges(self.kinds), alpha=self.stabilisation, **fields)

    @cached_property
    def space(self) -> FunctionSpace:
        """The space."""
        return FunctionSpace(self.domain, self.element, self.kinds, self.anchors)

    @property
    def vectors_held(self) -> int:
        """About how many vectors of the space a solve holds at once."""
        return 0

    @property
    def arguments(self) -> tuple[ufl.Argument, ufl.Argument]:
        """A trial and a test function."""
        return ufl.TrialFunction(self.space), ufl.TestFunction(self.space)

    @property
    def materials(self) -> list[tuple[Material, np.ndarray | float]]:
        """Each sampled field, δ or n first, with the size (cells,) against which an error in it counts."""
        raise NotImplementedError

    @property
    def delta(self) -> np.ndarray:
        """(cells, samples) the size of the coefficient of the fourth derivatives."""
        raise NotImplementedError

    @property
    def needs_stabilisation(self) -> bool:
        """Whether the form (δΔu, Δv) is used on an element where it is not coercive."""
        return not self.element.coercive

    @cached_property
    def stiffness(self) -> np.ndarray:
        """(cells,) the mean of `delta` on each cell."""
        return self.delta[:, : len(WEIGHTS)] @ WEIGHTS

    @cached_property
    def stabilisation(self) -> float | None:
        """Morley's α, by default half the least δ; ``None`` where none is needed."""
        if not self.needs_stabilisation:
            if self.alpha is not None:
                raise InputError(
                    "alpha stabilises the Morley element on the clamped problem Δ(δΔu); here it has no meaning"
                )
            return None
        least = -largest(self.domain.comm, -self.delta, -np.inf)
        if self.alpha is None:
            return least / 2
        if not isinstance(self.alpha, numbers.Real) or not 0 < self.alpha < least:
            raise InputError(f"alpha must lie between 0 and the least δ, {least:.6g}, but it is {self.alpha}")
        return float(self.alpha)

    def constant(self, value: float | None, dtype: type = np.float64) -> fem.Constant | None:
        """A number that forms can change without being compiled again."""
        return None if value is None else fem.Constant(self.domain, dtype(value))
