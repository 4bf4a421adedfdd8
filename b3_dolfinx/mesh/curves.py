"""Curved edges, and the polygon that fits them.

An inscribed polygon lies inside its curve by h^2 curvature / 12 on average, which limits eigenvalues to order
2. Moving each vertex by that much makes the mean distance zero, and the order 4.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from b3_dolfinx.element.reference import END, START
from b3_dolfinx.mesh.cells import Cells, turned
from b3_dolfinx.parallel import sum_at

#: Where the tangent jumps by more than this, the curve has a true corner. The parabolas of a circle cut into
#: only four second-order edges meet at 11 degrees.
CORNER = np.radians(20)
#: A bulge below this fraction of the edge's length is rounding in the mesh file.
STRAIGHT = 1e-5


@dataclass(frozen=True)
class Curves:
    """The true position of every point of a mesh, through the coarse curved cells that it descends from.

    In a coarse cell, the point with barycentric coordinates l lies at

        sum_i l_i x_i + sum_edges l_i l_j bulge(l_j - l_i),

    which on an edge is the curve, and is smooth inside.

    Attributes:
        corners: (coarse cells, 3, 2) their vertices.
        bulges: (terms, coarse cells, 3, 2) Chebyshev coefficients for each of their edges.
        owner: (cells,) the coarse cell of each cell.
        vertices: (cells, 3, 3) barycentric coordinates of each cell's vertices there.
    """

    corners: np.ndarray
    bulges: np.ndarray
    owner: np.ndarray
    vertices: np.ndarray

    @classmethod
    def through(cls, corners: np.ndarray, nodes: np.ndarray, steps: np.ndarray | None = None) -> "Curves":
        """The curves through `nodes` (cells, 3, k, 2), at parameters `steps` in (0, 1), or equally spaced."""
        count = nodes.shape[2]
        s = np.arange(1, count + 1) / (count + 1) if steps is None else steps
        d = (corners[:, END] - corners[:, START])[:, :, None]
        offsets = nodes - corners[:, START, None] - s[:, None] * d
        # A node may slide along a straight edge; only its distance from the chord bends the edge.
        bent = abs((offsets * turned(d)).sum(axis=-1)).max(axis=-1) > STRAIGHT * (d * d).sum(axis=(2, 3))
        fit = np.linalg.inv(chebyshev.chebvander(2 * s - 1, count - 1) * (s * (1 - s))[:, None])
        bulges = np.einsum("tk,cekx->tcex", fit, offsets * bent[..., None, None])
        return cls(corners, bulges, np.arange(len(corners)), np.tile(np.eye(3), (len(corners), 1, 1)))

    def descend(self, parent: np.ndarray, vertices: np.ndarray) -> "Curves":
        """The same curves for the children of the cells."""
        return replace(self, owner=self.owner[parent], vertices=vertices @ self.vertices[parent])

    def position(self, cells: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """True positions (k, points, 2) of barycentric `coordinates` (k, points, 3) in the k `cells`."""
        owner, weights = self.owner[cells], coordinates @ self.vertices[cells]
        x = weights @ self.corners[owner]
        for edge in range(3):
            bent = np.flatnonzero(self.bulges[:, :, edge].any(axis=(0, 2))[owner])
            a, b = weights[bent, :, START[edge], None], weights[bent, :, END[edge], None]
            x[bent] += a * b * chebyshev.chebval(b - a, self.bulges[:, owner[bent], edge, None], tensor=False)
        return x

    def exact_vertices(self) -> np.ndarray:
        """(cells, 3, 2) true positions of the vertices."""
        return self.position(np.arange(len(self.owner)), np.eye(3))

    def bent_edges(self) -> np.ndarray:
        """(cells, 3) whether an edge lies on a curve."""
        on_coarse_edge = (self.vertices[:, START] == 0) & (self.vertices[:, END] == 0)
        return (on_coarse_edge & self.bulges.any(axis=(0, 3))[self.owner, None]).any(axis=-1)

    def vertex_shifts(self, cells: Cells) -> np.ndarray:
        """(vertices, 2) the moves off the curves that fit the polygon to them. Corners stay."""
        boundary = cells.on_boundary
        inner = self.bent_edges() & ~boundary
        outside = cells.sum_on_ends(boundary, 1.0) > 0
        return np.where(outside[:, None], self._shifts(cells, boundary), self._shifts(cells, inner))

    def on_edges(self, chosen: np.ndarray, s: np.ndarray) -> np.ndarray:
        """(edges, len(s), 2) true positions at the parameters `s` on the `chosen` (cells, 3) edges."""
        cell, edge = np.nonzero(chosen)
        start, end = np.eye(3)[START[edge], None], np.eye(3)[END[edge], None]
        return self.position(cell, start + s[:, None] * (end - start))

    def _shifts(self, cells: Cells, chosen: np.ndarray) -> np.ndarray:
        """Shifts due to the `chosen` edges."""
        x = self.on_edges(chosen, np.array([0, 1, 0.5 - 0.5 / 3**0.5, 0.5 + 0.5 / 3**0.5]))
        chord = x[:, 1] - x[:, 0]
        length = np.linalg.norm(chord, axis=1)
        normal = turned(chord) / length[:, None]
        distance = ((x[:, 2:].mean(axis=1) - x[:, 0]) * normal).sum(axis=1)
        area = cells.sum_on_ends(chosen, (length * distance)[:, None] * normal)
        return area / np.where(passes_smoothly(cells, self, chosen), cells.sum_on_ends(chosen, length), np.inf)[:, None]


def passes_smoothly(cells: Cells, curves: Curves | None, chosen: np.ndarray) -> np.ndarray:
    """(vertices,) where just two of the `chosen` (cells, 3) edges meet, and the one continues the other."""
    limit: float | np.ndarray
    cell, edge = np.nonzero(chosen)
    ends = np.stack([START[edge], END[edge]], axis=1)
    if curves is None:
        leaving, limit = cells.x[cell[:, None], ends[:, ::-1]] - cells.x[cell[:, None], ends], STRAIGHT
    else:
        x = curves.on_edges(chosen, np.array([0, 1, 1e-3, 1 - 1e-3]))
        leaving = x[:, 2:] - x[:, :2]
        limit = np.where(cells.sum_on_ends(chosen & curves.bent_edges(), 1.0) > 0, CORNER, STRAIGHT)
    # An inner edge is seen from two cells.
    share = np.where(cells.on_boundary[chosen], 1, 0.5)
    leaving *= share[:, None, None] / np.linalg.norm(leaving, axis=2, keepdims=True)
    kink = np.linalg.norm(sum_at(cells.vertex_map, cells.vertices[cell[:, None], ends], leaving), axis=1)
    return (cells.sum_on_ends(chosen, share) == 2) & (kink < limit)
