"""A mesh as the solvers see it: cells, regions, sides and curves. It is a value, and holds no DOLFINx object."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from mpi4py import MPI

import numpy as np
from numpy.polynomial import chebyshev

from b3_dolfinx.element.reference import cross, lattice, turned
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.cells import Cells
from b3_dolfinx.mesh.curves import Curves
from b3_dolfinx.mesh.maps import Maps
from b3_dolfinx.mesh.origin import Origin
from b3_dolfinx.mesh.parents import ParentMap
from b3_dolfinx.mesh.straightness import leeway
from b3_dolfinx.runtime.parallel import anywhere

UNTAGGED = np.iinfo(np.int32).min
#: Where its Jacobian falls below this part of the straight cell's, a curved cell counts as folded. The margin covers
#: what lies between the points that are tested.
_LEAST_JACOBIAN = 0.02
#: A message lists so many names. A drawing may have thousands.
_MOST_LISTED = 60


@dataclass(frozen=True)
class Labels:
    """Tags on the owned cells (cells,) or on their edges (cells, 3), and the tags that each name covers."""

    tags: np.ndarray
    names: Mapping[str, tuple[int, ...]] = field(default_factory=dict)

    def select(self, key: str | int, noun: str) -> np.ndarray:
        """Where the name or number `key` applies."""
        if str(key) not in self.names:
            raise InputError(f"unknown {noun} {key!r}; {self.listing(noun)}")
        return np.isin(self.tags, self.names[str(key)], kind="sort")  # for a few tags, it only compares

    def listing(self, noun: str) -> str:
        """The names, for a message."""
        names = ", ".join(islice(self.names, _MOST_LISTED)) + ", ..." * (len(self.names) > _MOST_LISTED)
        return f"the {noun}s are {names}" if names else f"the mesh has no {noun}s"


@dataclass(frozen=True, eq=False)
class Triangulation:
    """See the module.

    Attributes:
        cells: Straight cells whose vertices lie on the curves.
        regions: The tags of the cells.
        sides: The tags of their edges.
        curves: The true shape of the edges, or ``None`` if all are straight.
        leeway: (cells, 3) edges that meet at a vertex with a smaller kink than this count as one side.
        origin: The user's mesh.
        parent_map: How the cells lie in its.
        meant_degree: If it is the mesh of a result to a tolerance, the degree that it was made for.
    """

    cells: Cells
    regions: Labels
    sides: Labels
    curves: Curves | None
    leeway: np.ndarray
    origin: Origin
    parent_map: ParentMap
    meant_degree: int = 0

    @classmethod
    def of(cls, cells: Cells, regions: Labels, sides: Labels, curves: Curves | None) -> "Triangulation":
        """One that descends from no other."""
        if curves is not None and not anywhere(cells.comm, curves.bulges):
            curves = None
        angles = leeway(cells, curves, sides.tags != UNTAGGED)
        return cls(cells, regions, sides, curves, angles, Origin(cells.x, cells.x), ParentMap.identity(cells.count))

    @property
    def comm(self) -> MPI.Comm:
        """The ranks that share it."""
        return self.cells.comm

    @cached_property
    def bent(self) -> np.ndarray:
        """(cells, 3) whether an edge lies on a curve."""
        return np.zeros((self.cells.count, 3), dtype=bool) if self.curves is None else self.curves.bent_edges()

    def region_borders(self) -> np.ndarray:
        """(cells, 3) the edges between two regions. One of the boundary may count too."""
        tags = np.repeat(1.0 * self.regions.tags[:, None], 3, axis=1)
        return self.cells.sum_on_edges(tags)[self.cells.edges] != 2 * tags

    def tangents(self, chosen: np.ndarray) -> np.ndarray:
        """(edges, 2 ends, 2) the true unit tangents with which the `chosen` (cells, 3) edges leave their ends."""
        leaving = self.cells.chords[chosen][:, None] * np.array([[1], [-1]])
        if self.curves is not None:
            bulges = self.curves.edge_bulges(chosen & self.bent, self.curves.degree)
            leaving[self.bent[chosen]] += chebyshev.chebval([-1, 1], bulges).swapaxes(1, 2)
        return leaving / np.linalg.norm(leaving, axis=2, keepdims=True)

    @cached_property
    def vertex_leeway(self) -> np.ndarray:
        """(vertices,) the `leeway`."""
        return self.cells.vertex_map.max(self.leeway)

    def kinks(self, chosen: np.ndarray) -> np.ndarray:
        """(vertices, 2) the sum of the unit tangents that leave a vertex along the `chosen` edges.

        Where two meet, it points to the inside of their bend, and its length is about their kink.
        """
        shares = np.where(self.cells.on_boundary[chosen], 1, 0.5)  # an inner edge is seen from two cells
        return self.cells.vertex_map.sum(self.cells.ends(chosen), shares[:, None, None] * self.tangents(chosen))

    def passes_smoothly(self, chosen: np.ndarray) -> np.ndarray:
        """(vertices,) where just two of the `chosen` (cells, 3) edges meet, and the one continues the other."""
        count = self.cells.sum_on_ends(chosen, np.where(self.cells.on_boundary[chosen], 1, 0.5))
        return (count == 2) & (np.linalg.norm(self.kinks(chosen), axis=1) < self.vertex_leeway)

    def shaped(self, degree: int) -> Cells:
        """The cells with maps of this degree: the fitted polygon for 1, and otherwise curved along the curves."""
        cells = self._with_maps(degree)
        if cells is not self.cells:
            cells.require(~self.folded(degree), "a curved cell folds over itself; use a finer mesh there")
        return cells

    def folded(self, degree: int) -> np.ndarray:
        """(cells,) which maps of this degree are not one to one."""
        if self.curves is None:
            return np.zeros(self.cells.count, dtype=bool)
        if degree in self._folds:
            return self._folds[degree]
        cells, coarse, parent_map = self._with_maps(degree), self.curves.corners, self.curves.parent_map
        orientation = cross(coarse[:, 1] - coarse[:, 0], coarse[:, 2] - coarse[:, 0])[parent_map.parent]
        folded = cells.signed_areas * orientation <= 0
        curved = cells.maps.curved
        jacobians = cells.maps.jacobians(lattice(2 * degree), curved)
        stretches = cross(jacobians[..., 0, :], jacobians[..., 1, :]) / (2 * cells.signed_areas[curved, None])
        folded[curved] |= stretches.min(axis=1) < _LEAST_JACOBIAN
        return self._folds.setdefault(degree, folded)

    @cached_property
    def _folds(self) -> dict[int, np.ndarray]:
        return {}

    @cached_property
    def _shapes(self) -> dict[int, Cells]:
        return {}

    def _with_maps(self, degree: int) -> Cells:
        if self.curves is None:
            return self.cells
        if degree not in self._shapes:
            x = self.cells.x
            maps = Maps(x + self._vertex_shifts(self.curves)) if degree == 1 else self.curves.maps(x, degree)
            self._shapes[degree] = self.cells.mapped(maps)
        return self._shapes[degree]

    def _vertex_shifts(self, curves: Curves) -> np.ndarray:
        """(cells, 3, 2) the moves off the curves that fit a polygon to them. Corners stay.

        An inscribed polygon lies inside its curve by h² curvature / 12 on average, which limits eigenvalues to
        order 2. Moving each vertex by that much makes the mean distance zero, and the order 4.
        """
        cells, gauss_points = self.cells, 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)

        def shifts(chosen: np.ndarray) -> np.ndarray:
            lengths = cells.lengths[chosen]
            normals = turned(cells.chords[chosen]) / lengths[:, None]
            distances = (curves.offsets(chosen, gauss_points).mean(axis=1) * normals).sum(axis=1)
            areas = cells.sum_on_ends(chosen, (lengths * distances)[:, None] * normals)
            return areas / np.where(self.passes_smoothly(chosen), cells.sum_on_ends(chosen, lengths), np.inf)[:, None]

        outside = cells.sum_on_ends(cells.on_boundary, 1.0) > 0
        moves = np.where(outside[:, None], shifts(cells.on_boundary), shifts(self.bent & ~cells.on_boundary))
        return moves[cells.vertices]
