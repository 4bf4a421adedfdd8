"""An eigenproblem on one mesh."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from b3_dolfinx.assembly import integration
from b3_dolfinx.assembly.jet_form import JetForm
from b3_dolfinx.errors import InputError
from b3_dolfinx.petsc.options import destroying
from b3_dolfinx.problem import signs
from b3_dolfinx.problem.base import Problem
from b3_dolfinx.problem.waves import where_reached
from b3_dolfinx.runtime.parallel import anywhere, largest
from b3_dolfinx.runtime.progress import report
from b3_dolfinx.solvers.cellwise import CellwisePencil, is_condensed
from b3_dolfinx.solvers.kernel import Kernel
from b3_dolfinx.solvers.pairs import Pairs
from b3_dolfinx.solvers.pencil import AssembledPencil, Pencil, Structure
from b3_dolfinx.solvers.request import Request
from b3_dolfinx.solvers.search import MARGIN, PER_SHIFT, Outlook, Search
from b3_dolfinx.solvers.shift_invert import block_plan

#: Beyond this wavenumber times the diameter of a cubic cell, an eigenvalue is off by a per cent or more.
RESOLVED = 2.8
#: Beyond this, a cubic cell spans two wavelengths, and the discrete eigenvalues mean nothing.
_HOPELESS = 12.0
#: The number of the eigenvalue, by Weyl's law, that sets the scale. The boundary raises the first about so far.
SCALE_COUNT = 4
#: Below this part of the first shift, the eigenvalue of a rigid motion is round-off.
_ZERO = 1e-4
#: A shift this part of the `unit` below zero is clear of it, and still near the lowest eigenvalues.
BELOW_ZERO = 0.2
#: Below this eligible share, the mesh that Weyl's law asks for costs far more than a pilot on the coarsest.
_FEW_ELIGIBLE = 0.1
#: At this degree the coarsest mesh holds a few waves across. Eigenvalues that it misses are allowed the second factor.
_PILOT_DEGREE, _PILOT_MARGIN = 9, 2.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Eigenproblem(Problem):
    """(A - τM) u = 0, or (A + τB + τ²C) u = 0.

    Attributes:
        request: Which eigenvalues are wanted.
        bound: A τ above all of those, if a pilot has shown one.
    """

    request: Request
    bound: float = np.inf

    @property
    def is_quadratic(self) -> bool:
        """Whether the pencil is."""
        return len(self.stated) == 3

    @property
    def has_two_waves(self) -> bool:
        """Whether two waves run at each τ. Their eigenvalues collide, and leave the real axis in pairs."""
        return self.is_quadratic or self.SHEETS == 2

    @property
    def kernel(self) -> Kernel | None:
        """Eigenvectors of zero that are known, and are not listed."""
        return None

    @cached_property
    def is_real(self) -> bool:
        """Whether the matrices are real."""
        return all(form.is_real for form in self.stated)

    @property
    def is_definite(self) -> bool:
        """See `Structure`. A linear problem whose forms may not be must say so."""
        return not self.is_quadratic

    @cached_property
    def structure(self) -> Structure:
        """That of the pencil."""
        is_positive = self.is_definite and signs.is_positive(self.stated[1])
        has_both_signs = self.is_definite and not is_positive and signs.can_be_negative(self.stated[1])
        return Structure(self.is_real, self.is_symmetric, self.is_definite, is_positive, has_both_signs)

    def weyl_value(self, count: float) -> float:
        """About where the eigenvalue number `count` lies."""
        return self.waves.weyl_value(count)

    @cached_property
    def unit(self) -> float:
        """The rough size of the lowest eigenvalues."""
        return self.weyl_value(SCALE_COUNT)

    @cached_property
    def _real_share(self) -> float:
        """Roughly which part of the eigenvalues is of the kind asked for."""
        return self.waves.real_share(self.unit) if self.has_two_waves and self.request.real else 1.0

    def held_back(self, count: int) -> float:
        """By about how many Weyl's law exceeds this count, because of the boundary."""
        return 3 * count**0.5

    @cached_property
    def highest(self) -> float:
        """A guess at the largest τ that is wanted. The count strays from Weyl's law by a double eigenvalue or so."""
        request, count = self.request, self.request.count or 0
        bound = abs(request.below or request.near or 0) ** request.power
        by_weyl = self.weyl_value(bool(count) * (count + self.held_back(count) + 2) / self._real_share)
        return max(bound, min(by_weyl, self.bound))

    @property
    def needs_pilot(self) -> bool:
        """Whether Weyl's law is too little to go by.

        Where few waves are eligible, Weyl's law promises only high eigenvalues. But the boundary can hold low ones, as
        a free side does under tension.
        """
        return self._real_share * self.waves.open_share(self.unit) <= _FEW_ELIGIBLE

    def piloted(self) -> Self:
        """The same, with a `bound` if this mesh shows one."""
        request = self.request
        if request.count is None or not self.needs_pilot:
            return self
        values = request.reported(replace(self, element=self.family(_PILOT_DEGREE)).eigenpairs(reach=RESOLVED).values)
        return replace(self, bound=_PILOT_MARGIN * (abs(request.near or 0) + request.reach(values)) ** request.power)

    @cached_property
    def expected(self) -> int:
        """About how many eigenvalues must be computed; for a bound, rather too few than too many."""
        if self.request.count is not None:
            return self.request.count
        weyl = self.waves.count(self.highest)
        return int(np.clip(weyl - 2 * weyl**0.5, 1, np.iinfo(np.int32).max))

    @property
    def vectors_held(self) -> int:
        """The Krylov basis with its copy in single precision, and the eigenvectors before and after their finish."""
        at_once = min(self.expected, PER_SHIFT) if self.request.real and not self.request.near else self.expected
        return 3 * (1 + self.is_quadratic) * block_plan(at_once)[1] // 2 + 3 * self.expected

    @property
    def expected_wavenumbers(self) -> np.ndarray:
        wavenumbers = self.waves.wavenumbers(self.highest)
        return wavenumbers if anywhere(self.mesh.comm, wavenumbers) else wavenumbers + self.half_wave

    @property
    def longest_waves(self) -> tuple[float, np.ndarray]:
        wavenumbers = self.waves.wavenumbers(self.unit)
        return self.unit, np.maximum(wavenumbers, self.mesh.cells.mean(wavenumbers**2) ** 0.5)

    def coarseness(self, tau: float) -> float:
        """The largest wavenumber times cell diameter, for cubic cells that resolve as much as these."""
        cubics_across = max(1, self.element.rate / 2)
        return largest(self.mesh.comm, self.layout.cells.diameters * self.waves.wavenumbers(tau)) / cubics_across

    def check_size(self) -> None:
        """Refuse a request that the mesh or the machine cannot hold."""
        dofs, request = self.dofs, self.request
        available = (1 + self.is_quadratic) * dofs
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
    def regular_point(self) -> float:
        """A τ that is no eigenvalue: zero, unless that may be one.

        With rigid motions it lies as far below as a beam's first mode is above.
        """
        if self.principal.is_indefinite:
            return -BELOW_ZERO * self.unit
        if not self.layout.rigid_motions:
            return 0.0
        cells = self.layout.cells
        return -BELOW_ZERO * self.unit * (cells.area / (np.diff(cells.bounds, axis=0) ** 2).sum()) ** 2

    @property
    def assembled(self) -> list[JetForm]:
        """The forms of the matrices. An eigenvalue is a Rayleigh quotient of the `forms`, so A may be a little off."""
        return self.forms

    def pencil(self) -> Pencil:
        """The matrices, which the caller destroys."""
        if is_condensed(self.unknowns, self.forms, self.options, symmetric=self.is_symmetric):
            return CellwisePencil(self.unknowns, self.assembled, self.unit, self.structure, self.forms[0])
        matrices = integration.matrices(self.unknowns, self.assembled)
        return AssembledPencil(self.unknowns, matrices, self.unit, self.structure, self.forms[0])

    @property
    def sought(self) -> Request:
        """The request, narrowed to where the eigenvalues are known to lie."""
        return self.request

    def eigenpairs(self, margin: float = MARGIN, reach: float = _HOPELESS) -> Pairs:
        """The eigenpairs that the request could choose from, within a `margin`.

        A mesh may have too few real, or positive, eigenvalues. None is sought whose `coarseness` is beyond the `reach`.
        """
        ceiling = np.inf
        if self.sought.real and not self.structure.positive_mass:
            ceiling = where_reached(self.coarseness, reach)
        angles = (0.0, 0.0) if self.is_real else self.waves.angles(self.unit)
        outlook = Outlook(self.expected, self.weyl_value, self.regular_point, ceiling, angles, self.kernel)
        report("integrating")
        with destroying(self.pencil()) as pencil:
            pairs = Search(pencil, self.sought, self.options, outlook, margin).run()
        rigid = np.argsort(abs(pairs.values))[: (1 + self.is_quadratic) * self.nullity]
        pairs.values[rigid[abs(pairs.values[rigid]) < -_ZERO * self.regular_point]] = 0
        return pairs
