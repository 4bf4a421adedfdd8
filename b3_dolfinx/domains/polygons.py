"""Meshes of any simple polygon or closed curve, by Shewchuk's Triangle."""

from collections.abc import Callable

import numpy as np

from b3_dolfinx.domains.rings import STEPS
from b3_dolfinx.element.reference import END, START
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.arrays import MeshArrays
from b3_dolfinx.mesh.cells import cross, place
from b3_dolfinx.mesh.straightness import CURVED_CORNER as CORNER

type Curve = Callable[[np.ndarray], np.ndarray]


def polygon(corners: np.ndarray, cells: int) -> MeshArrays:
    """Cells of about the square root of the area over `cells`. Side i starts at corner i, counted from 1."""
    if len(corners) > 3 and (corners[0] == corners[-1]).all():
        corners = corners[:-1]
    mesh = _triangulate(corners, cells, "polygon", switches="q28")
    mesh.sides = {str(side): (side,) for side in range(1, len(corners) + 1)}
    return mesh


def slenderness(corners: np.ndarray) -> float:
    """About how many well-shaped triangles a polygon takes at the least; 0 if it has no area to speak of."""
    area, perimeter = _area(corners), np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1).sum()
    return perimeter**2 / area / 4 if area > 1e-12 * perimeter**2 else 0.0


def curve(function: Curve, cells: int) -> MeshArrays:
    """The inside of a smooth closed curve on [0, 1], with boundary vertices at equal steps of the parameter."""

    def at(t: np.ndarray) -> np.ndarray:
        x = np.asarray(function(t.ravel()), dtype=float)
        if x.shape != (2, t.size) or not np.isfinite(x).all():
            raise InputError("a curve must take n parameters in [0, 1] to finite coordinates of shape (2, n)")
        return x.T.reshape(*t.shape, 2)

    outline = at(np.linspace(0, 1, 513))
    extent = np.ptp(outline, axis=0).max()
    if np.linalg.norm(outline[0] - outline[-1]) > 1e-9 * extent:
        raise InputError(f"the curve is not closed: it runs from {place(outline[0])} to {place(outline[-1])}")
    _require_simple(outline[:-1], "curve")
    fit = np.polynomial.chebyshev.chebvander(np.array([-1, -0.1, 1]), len(STEPS) - 1) @ np.linalg.inv(
        np.polynomial.chebyshev.chebvander(2 * STEPS - 1, len(STEPS) - 1)
    )
    count = 4 * max(cells, 3)
    while True:
        t = np.arange(count)[:, None]
        nodes, checks = at((t + STEPS) / count), at((t + np.array([0, 0.45, 1])) / count)
        chords, offsets = checks[:, 2:] - checks[:, :1], nodes - checks[:, :1]
        flat = (abs(cross(offsets, chords)) < CORNER / 5 * (chords**2).sum(axis=-1)).all()
        if flat and abs(fit @ nodes - checks).max() < 1e-11 * extent + 1e-14 * abs(outline).max():
            break
        count += 4 * (count // 16 + 1)
        if count > 4096 + 4 * cells:
            raise InputError(
                "the curve is not smooth enough to follow; corners must lie at parameters that are multiples of 1/4"
            )

    # "Y" keeps the boundary's vertices, which are the first `count`.
    mesh = _triangulate(checks[:, 0], cells, "curve", switches="q28Y")
    a, b = mesh.triangles[:, START], mesh.triangles[:, END]
    x = mesh.points
    mesh.edge_nodes = x[a][:, :, None] + STEPS[:, None] * (x[b] - x[a])[:, :, None]
    for start, end, order in ((a, b, 1), (b, a, -1)):
        arcs = (start < count) & (end == (start + 1) % count)
        mesh.edge_nodes[arcs] = nodes[start[arcs], ::order]
    mesh.edge_steps, mesh.edges, mesh.edge_tags = STEPS, None, None
    return mesh


def _triangulate(corners: np.ndarray, cells: int, noun: str, switches: str) -> MeshArrays:
    _require_simple(corners, noun)
    try:
        import triangle
    except ImportError:
        raise InputError(f"meshing a {noun} needs the Triangle mesher: pip install triangle") from None
    # Triangle reads its area limit without an exponent, so it gets a shape of area 1.
    scale = np.sqrt(_area(corners))
    numbers = np.arange(len(corners))
    outline = {
        "vertices": (corners - corners[0]) / scale,
        "segments": np.column_stack([numbers, np.roll(numbers, -1)]),
        "segment_markers": numbers + 1,
    }
    made = triangle.triangulate(outline, f"pQ{switches}a{0.7 / cells**2:.15f}")
    points = corners[0] + scale * made["vertices"]
    points[: len(corners)] = corners
    edges, tags = made["segments"].astype(np.int64), made["segment_markers"].ravel().astype(np.int32)
    return MeshArrays(points, made["triangles"].astype(np.int64), edges=edges, edge_tags=tags)


def _area(corners: np.ndarray) -> float:
    shifted = corners - corners[0]
    return abs(cross(shifted, np.roll(shifted, -1, axis=0)).sum()) / 2


def _require_simple(corners: np.ndarray, noun: str) -> None:
    """Refuse an outline that crosses or touches itself."""
    a = (corners - corners[0]) / (np.ptp(corners, axis=0).max() or 1)
    d = np.roll(a, -1, axis=0) - a
    squares = (d * d).sum(axis=1)
    if squares.min() < 1e-18:
        raise InputError(f"the {noun} repeats the point {place(corners[np.argmin(squares)])}")
    for i in range(len(a)):
        others = np.arange(len(a)) != i
        along = (((a - a[i]) @ d[i]) / squares[i]).clip(0, 1)
        touching = np.linalg.norm(a - a[i] - along[:, None] * d[i], axis=1) < 1e-9
        touching[[i, (i + 1) % len(a)]] = False
        crossing = (cross(d[i], a - a[i]) * cross(d[i], a + d - a[i]) < -1e-24) & (
            cross(d, a[i] - a) * cross(d, a[i] + d[i] - a) < -1e-24
        )
        if (touching | crossing & others).any():
            raise InputError(f"the {noun} intersects itself, on the side that starts at {place(corners[i])}")
