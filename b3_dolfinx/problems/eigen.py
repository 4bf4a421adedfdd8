"""An eigenproblem on one mesh."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.parallel import largest
from b3_dolfinx.problems.base import Problem
from b3_dolfinx.problems.memory import require_memory
from b3_dolfinx.solvers.options import destroying
from b3_dolfinx.solvers.pairs import Pairs
from b3_dolfinx.solvers.pencil import Pencil
from b3_dolfinx.solvers.request import Request
from b3_dolfinx.solvers.search import MARGIN, PER_SHIFT, first_shift, search

#: Beyond this wavenumber times cell diameter, an eigenvalue is off by a per cent or more.
RESOLVED = 2.8
#: Beyond this, a cell spans two wavelengths, and the discrete eigenvalues mean nothing.
HOPELESS = 12.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Eigenproblem(Problem):
    """A mode with eigenvalue τ has the local wavenumber ``slowness * |τ| ** EXPONENT``."""

    request: Request

    EXPONENT: ClassVar[float] = 0.5

    @property
    def slowness(self) -> np.ndarray:
        """(cells,) see the class."""
        raise NotImplementedError

    def create_pencil(self) -> Pencil:
        """Assemble the matrices. The caller destroys them."""
        raise NotImplementedError

    def certify(self, pairs: Pairs, chosen: np.ndarray) -> None:
        """Check by a second route, where there is one, that no eigenvalue is missing among the `chosen`."""

    @property
    def is_real(self) -> bool:
        """Whether the matrices are real."""
        return True

    @cached_property
    def density(self) -> float:
        """Weyl's law: about ``density * |τ| ** (2 * EXPONENT)`` eigenvalues lie below τ."""
        return self.domain._cells.area * self.domain._cells.mean(self.slowness**2) / (4 * np.pi)

    @property
    def eligible_share(self) -> float:
        """Roughly which part of the eigenvalues is of the kind asked for."""
        return 1.0

    @cached_property
    def unit(self) -> float:
        """The rough size of the lowest eigenvalues."""
        return self.weyl_value(4)

    def weyl_value(self, count: float) -> float:
        """About where the eigenvalue number `count` lies."""
        return (count / self.density) ** (1 / (2 * self.EXPONENT))

    @cached_property
    def highest(self) -> float:
        """A guess at the largest τ that is wanted. The boundary raises eigenvalues above Weyl's."""
        request, count = self.request, self.request.count or 0
        bound = abs(request.below or request.near or 0) ** request.power
        return max(bound, self.weyl_value((count + 3 * count**0.5) / self.eligible_share))

    @cached_property
    def expected(self) -> int:
        """About how many eigenvalues must be computed."""
        if self.request.count is not None:
            return self.request.count
        weyl = self.density * self.highest ** (2 * self.EXPONENT)
        return int(min(max(weyl - 2 * weyl**0.5, 1), 1e9))

    @property
    def vectors_held(self) -> int:
        at_once = min(self.expected, PER_SHIFT) if self.request.real and not self.request.near else self.expected
        return 50 + 4 * at_once + 2 * self.expected

    def coarseness(self, tau: float) -> float:
        """The largest wavenumber times cell diameter, for a mode with eigenvalue τ."""
        diameters = self.domain._cells.lengths.max(axis=1)
        return largest(self.domain.comm, diameters * self.slowness) * abs(tau) ** self.EXPONENT

    def check_size(self) -> None:
        """Refuse a request that the mesh or the machine cannot hold."""
        available = self.request.power * self.space.dofs
        if self.request.count is not None and self.request.count > available:
            raise InputError(
                f"{self.request.count} eigenvalues were asked for, but this mesh has only {available}; refine it"
            )
        if self.expected > max(available / 4, 1000):
            raise InputError(
                f"the request covers about {self.expected} eigenvalues, far more than {self.space.dofs} dofs resolve"
            )
        if self.request.near and self.coarseness(abs(self.request.near) ** self.request.power) > HOPELESS:
            raise InputError(f"near {self.request.near:g} the waves are far shorter than this mesh's cells; refine it")
        require_memory(self.domain.comm, self.space.dofs, self.vectors_held, self.max_dofs)

    def eigenpairs(self, margin: float = MARGIN, expected: int | None = None) -> Pairs:
        """The eigenpairs that the request could choose from. `expected` is how many that takes, if known."""
        with destroying(self.create_pencil()) as pencil:
            # A mesh may have too few real, or positive, eigenvalues. Those far beyond its reach are not sought.
            ceiling = (HOPELESS / self.coarseness(1.0)) ** (1 / self.EXPONENT / self.request.power)
            if pencil.positive_mass or not self.request.real:
                ceiling = np.inf
            pairs = search(pencil, self.request, expected or self.expected, self.options, margin, ceiling)
        # The supports tell how many eigenvalues are exactly zero.
        rigid = np.argsort(abs(pairs.values))[: pencil.layout.rigid_motions]
        pairs.values[rigid[abs(pairs.values[rigid]) < -1e-4 * self.unit * first_shift(pencil)]] = 0
        return pairs

    def nodal_values(self, vectors: np.ndarray) -> Iterator[np.ndarray]:
        """(cells, nodes) Lagrange values of each eigenvector. A few at a time share the pre-map's cost."""
        layout = self.space._layout
        for first in range(0, len(vectors), 8):
            chunk = vectors[first : first + 8]
            values = layout.nodal_values(layout.spread(np.stack(list(chunk), axis=1)))
            for j, vector in enumerate(chunk):
                yield np.ascontiguousarray(values[..., j] if np.iscomplexobj(vector) else values[..., j].real)
