"""An eigenproblem on one mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from b3_dolfinx.assembly.integrand import Integrand
from b3_dolfinx.errors import InputError
from b3_dolfinx.parallel import largest
from b3_dolfinx.petsc.options import destroying
from b3_dolfinx.problems.base import Problem
from b3_dolfinx.solvers.disc import block_plan
from b3_dolfinx.solvers.pairs import Pairs
from b3_dolfinx.solvers.pencil import Pencil
from b3_dolfinx.solvers.request import Request
from b3_dolfinx.solvers.search import MARGIN, PER_SHIFT, Search
from b3_dolfinx.space.layout import Layout

#: Beyond this wavenumber times the diameter of a cubic cell, an eigenvalue is off by a per cent or more.
RESOLVED = 2.8
#: Beyond this, a cubic cell spans two wavelengths, and the discrete eigenvalues mean nothing.
_HOPELESS = 12.0
#: The number of the eigenvalue, by Weyl's law, that sets the scale. The boundary raises the first about so far.
_SCALE_COUNT = 4
#: Below this part of the first shift, an eigenvalue that the supports say is zero is round-off.
_ZERO = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class Eigenproblem(Problem):
    """A mode with eigenvalue τ has the local wavenumber ``slowness * |τ| ** EXPONENT``."""

    request: Request

    EXPONENT: ClassVar[float] = 0.5
    POSITIVE_MASS: ClassVar[bool] = False

    @property
    def slowness(self) -> np.ndarray:
        """(cells,) see the class."""
        raise NotImplementedError

    @property
    def forms(self) -> list[Integrand]:
        """A and M, or A, B and C."""
        raise NotImplementedError

    @property
    def is_real(self) -> bool:
        """Whether the matrices are real."""
        return True

    @property
    def unknowns(self) -> Layout:
        """The space of the eigenvectors: the `layout`, with any multipliers."""
        return self.layout

    @cached_property
    def weyl_factor(self) -> float:
        """Weyl's law: about ``weyl_factor * |τ| ** (2 * EXPONENT)`` eigenvalues lie below τ."""
        return self.mesh.cells.area * self.mesh.cells.mean(self.slowness**2) / (4 * np.pi)

    @property
    def eligible_share(self) -> float:
        """Roughly which part of the eigenvalues is of the kind asked for."""
        return 1.0

    @cached_property
    def unit(self) -> float:
        """The rough size of the lowest eigenvalues."""
        return self.weyl_value(_SCALE_COUNT)

    def weyl_value(self, count: float) -> float:
        """About where the eigenvalue number `count` lies."""
        return (count / self.weyl_factor) ** (1 / (2 * self.EXPONENT))

    @cached_property
    def highest(self) -> float:
        """A guess at the largest τ that is wanted.

        The boundary holds back about 3√N of Weyl's N eigenvalues, and the count strays by a double one or so.
        """
        request, count = self.request, self.request.count or 0
        bound = abs(request.below or request.near or 0) ** request.power
        return max(bound, self.weyl_value((count + 3 * count**0.5 + 2 * bool(count)) / self.eligible_share))

    @cached_property
    def expected(self) -> int:
        """About how many eigenvalues must be computed; for a bound, rather too few than too many."""
        if self.request.count is not None:
            return self.request.count
        weyl = self.weyl_factor * self.highest ** (2 * self.EXPONENT)
        return int(np.clip(weyl - 2 * weyl**0.5, 1, np.iinfo(np.int32).max))

    @property
    def vectors_held(self) -> int:
        """The Krylov basis with its copy in single precision, and the eigenvectors before and after their finish."""
        at_once = min(self.expected, PER_SHIFT) if self.request.real and not self.request.near else self.expected
        return 3 * self.request.power * block_plan(at_once)[1] // 2 + 3 * self.expected

    def wavenumbers(self, tau: float) -> np.ndarray:
        """(cells,) those of a mode with eigenvalue τ."""
        return self.slowness * abs(tau) ** self.EXPONENT

    @property
    def expected_wavenumbers(self) -> np.ndarray:
        return self.wavenumbers(self.highest)

    def coarseness(self, tau: float) -> float:
        """The largest wavenumber times cell diameter, for cubic cells that resolve as much as these."""
        cubics_across = max(1, (self.element.degree - 1) / 2)
        return largest(self.mesh.comm, self.layout.cells.diameters * self.wavenumbers(tau)) / cubics_across

    def check_size(self) -> None:
        """Refuse a request that the mesh or the machine cannot hold."""
        dofs, request = self.layout.size, self.request
        available = request.power * dofs
        if request.count is not None and request.count > available:
            raise InputError(
                f"{request.count} eigenvalues were asked for, but this mesh has only {available}; refine it"
            )
        # A mesh resolves a small part of its eigenvalues, but a short list is cheap even if it is not resolved.
        if self.expected > max(available / 4, 1000):
            raise InputError(f"the request covers about {self.expected} eigenvalues, far more than {dofs} dofs resolve")
        if request.near and self.coarseness(abs(request.near) ** request.power) > _HOPELESS:
            raise InputError(f"near {request.near:g} the waves are far shorter than this mesh's cells; refine it")
        self.require_memory(dofs)

    @property
    def rigid_shift(self) -> float:
        """Zero, or if rigid motions make that an eigenvalue, as far below as a beam's first mode is above."""
        if not self.layout.rigid_motions:
            return 0.0
        cells = self.layout.cells
        return -0.2 * self.unit * (cells.area / (np.diff(cells.bounds, axis=0) ** 2).sum()) ** 2

    def first_shift(self, pencil: Pencil, ceiling: float) -> float:
        """Where the search for the lowest eigenvalues begins. None of those wanted lies below."""
        return self.rigid_shift

    def eigenpairs(self, margin: float = MARGIN) -> Pairs:
        """The eigenpairs that the request could choose from, within a `margin`."""
        # A mesh may have too few real, or positive, eigenvalues. Those far beyond its reach are not sought.
        ceiling = np.inf
        if self.request.real and not self.POSITIVE_MASS:
            ceiling = (_HOPELESS / self.coarseness(1.0)) ** (1 / self.EXPONENT)
        pencil = Pencil(self.unknowns, self.forms, self.unit, real=self.is_real, positive_mass=self.POSITIVE_MASS)
        with destroying(pencil):
            start = self.first_shift(pencil, ceiling)
            search = Search(pencil, self.request, self.options, start, ceiling, margin, self.weyl_value)
            pairs = search.run(self.expected)
        # The supports tell how many eigenvalues are exactly zero.
        rigid = np.argsort(abs(pairs.values))[: self.layout.rigid_motions]
        pairs.values[rigid[abs(pairs.values[rigid]) < -_ZERO * self.rigid_shift]] = 0
        return pairs
