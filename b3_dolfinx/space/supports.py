"""Supports: which sides are held how, and which coefficients that fixes.

A clamped edge fixes u and g at its ends, and its m. A simply supported one fixes u and the part of g along it.
A free one fixes nothing.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from b3_dolfinx.element.reference import END, START
from b3_dolfinx.errors import InputError, Notice
from b3_dolfinx.mesh.cells import Cells, turned
from b3_dolfinx.mesh.domain import UNTAGGED, Domain
from b3_dolfinx.parallel import anywhere, together, total
from b3_dolfinx.space.fields import call_at

KINDS = ("clamped", "simple", "free")
CLAMPED, SIMPLE, FREE = range(3)
#: One kind for all sides, or kinds by side name, facet tag or predicate. The key ``None`` is all the rest.
type Support = str | Mapping[str | int | Callable[[np.ndarray], np.ndarray] | None, str]

#: Edges that meet at less than this angle are one straight side with rounded coordinates.
_STRAIGHT = 1e-3


def edge_kinds(domain: Domain, support: Support) -> np.ndarray:
    """(cells, 3) the kind of each boundary edge. Sides that are not mentioned are clamped."""
    cells = domain._cells
    chosen = dict(support) if isinstance(support, Mapping) else {None: support}
    for kind in chosen.values():
        if not isinstance(kind, str) or kind not in KINDS:
            raise InputError(f"unknown support {kind!r}; the supports are {', '.join(KINDS)}")
    rest = KINDS.index(chosen.pop(None, "clamped"))
    kinds = np.full((cells.count, 3), UNTAGGED)
    for side, kind in chosen.items():
        if callable(side):
            with together(domain.comm):
                inside = call_at(side, _ends_and_middle(domain)).astype(bool).all(axis=-1)
            name = "a predicate"
        else:
            inside, name = domain._sides.select(str(side), "side"), f"side {side!r}"
        inside &= cells.on_boundary
        if not anywhere(domain.comm, inside):
            raise InputError(f"{name} selects no edge of the boundary")
        clash = inside & (kinds != UNTAGGED) & (kinds != KINDS.index(kind))
        cells.require(~clash.any(axis=1), f"{name} gives an edge a second, different support")
        kinds[inside] = KINDS.index(kind)
    kinds[cells.on_boundary & (kinds == UNTAGGED)] = rest
    if domain._curves is not None:
        cells.require(
            ~((kinds == SIMPLE) & domain._curves.bent_edges()).any(axis=1),
            "a curved side cannot be simply supported, because simply supported polygons converge to the "
            "wrong plate (Babuška's paradox); there is one",
        )
    if anywhere(domain.comm, kinds == SIMPLE):
        _warn_of_shallow_corners(cells, kinds == SIMPLE)
    return kinds


def _ends_and_middle(domain: Domain) -> np.ndarray:
    """(cells, 3, 3, 2) points of each edge, on the true curve."""
    weights = np.stack([np.eye(3)[START], np.eye(3)[END], (1 - np.eye(3)) / 2], axis=1).reshape(9, 3)
    cells, curves = domain._cells, domain._curves
    x = weights @ cells.x if curves is None else curves.position(np.arange(cells.count), weights)
    return x.reshape(cells.count, 3, 3, 2)


def _tangent_products(cells: Cells, chosen: np.ndarray) -> np.ndarray:
    """(vertices, 2, 2) the sum of t t^T over the chosen edges at each vertex."""
    t = turned(cells.normals[chosen])
    return cells.sum_on_ends(chosen, t[:, :, None] * t[:, None, :])


def _warn_of_shallow_corners(cells: Cells, simple: np.ndarray) -> None:
    sines = np.linalg.det(_tangent_products(cells, simple)[: cells.vertex_map.size_local])
    shallow = total(cells.comm, int(((sines > _STRAIGHT**2) & (sines < 0.2)).sum()))
    if shallow >= 4:
        warnings.warn(
            f"the simply supported boundary has {shallow} shallow corners. If it stands for a curve, the "
            "result is that of the polygon and does not approach the curved plate's (Babuška's paradox)",
            Notice,
            stacklevel=2,
        )


@dataclass
class Constraints:
    """The coefficients that the supports fix, on all local vertices and edges.

    Attributes:
        u: (vertices,) whether the value is fixed.
        g: (vertices, 2) whether each component of the vector is fixed.
        m: (edges,) whether the normal derivative is fixed.
        frames: (vertices, 2, 2) the directions of g's components, as columns; ``None`` for x and y.
        clamped: Whether the whole boundary is clamped.
    """

    u: np.ndarray
    g: np.ndarray
    m: np.ndarray
    frames: np.ndarray | None
    clamped: bool

    @classmethod
    def of(cls, cells: Cells, kinds: np.ndarray) -> "Constraints":
        """What edges of these `kinds` fix."""
        m = cells.sum_on_edges(1.0 * (kinds == CLAMPED)) > 0
        u = cells.sum_on_ends(kinds == CLAMPED, 1.0) > 0
        g = np.column_stack([u, u])
        frames = None
        if anywhere(cells.comm, kinds == SIMPLE):
            products = _tangent_products(cells, kinds == SIMPLE)
            simple = np.trace(products, axis1=1, axis2=2) > 0
            angle = np.arctan2(2 * products[:, 0, 1], products[:, 0, 0] - products[:, 1, 1]) / 2
            along = np.column_stack([np.cos(angle), np.sin(angle)])
            frames = np.stack([along, turned(along)], axis=2)
            u |= simple
            g |= np.column_stack([simple, np.linalg.det(products) > _STRAIGHT**2])
        return cls(u, g, m, frames, not anywhere(cells.comm, kinds > CLAMPED))
