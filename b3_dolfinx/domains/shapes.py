"""The built-in shapes by name."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from mpi4py import MPI

import numpy as np

from b3_dolfinx.domains import grids, polygons, rings
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.arrays import MeshArrays
from b3_dolfinx.mesh.distribute import distribute
from b3_dolfinx.mesh.domain import Domain

_USAGE = {
    "square": "square",
    "rectangle": "rectangle:W,H",
    "triangle": "triangle",
    "lshape": "lshape",
    "disk": "disk:R",
    "ellipse": "ellipse:A,B",
    "annulus": "annulus:R0,R1",
    "layers": "layers:R1,R2,...",
    "polygon": "polygon:x,y,x,y,x,y,...",
}


@dataclass(frozen=True)
class Shape:
    """A shape at a resolution: how to mesh it, and about how many triangles that will give."""

    make: Callable[[], MeshArrays]
    triangles: float


def shape_of(shape: str | polygons.Curve, cells: int | None) -> Shape:
    """Check a description. Without `cells` the mesh is a coarse one, for refinement to start from."""
    if cells is not None and (not isinstance(cells, numbers.Integral) or not 1 <= cells < 1e12):
        raise InputError(f"cells must be a whole number of at least 1, not {cells!r}")
    n = cells or 4
    if not isinstance(shape, str):
        if not callable(shape):
            raise InputError(f"a shape is a text such as 'disk:0.5', or a curve, not {shape!r}")
        return Shape(lambda: polygons.curve(shape, n), 2.3 * n**2)
    name, sizes = _split(shape)
    if name in ("square", "rectangle"):
        width, height = sizes or (1.0, 1.0)
        return Shape(lambda: grids.rectangle(width, height, n), 2 * n**2 * max(width / height, height / width))
    if name == "triangle":
        return Shape(lambda: grids.triangle(n), n**2)
    if name == "lshape":
        if n % 2:
            raise InputError(f"the L-shape needs an even number of cells a side, not {n}")
        return Shape(lambda: grids.lshape(n), 1.5 * n**2)
    if name == "polygon":
        corners = np.reshape(sizes, (-1, 2))
        return Shape(lambda: polygons.polygon(corners, n), 2.3 * n**2 + polygons.slenderness(corners))
    if name == "ellipse":
        # The ends turn sharply, and must not look like corners.
        n = cells or max(n, 2 * int(np.ceil(max(sizes) / min(sizes))))
        return Shape(lambda: rings.concentric([0, 1], 2 / n, (sizes[0], sizes[1])), 1.5 * n**2)
    if any(inner >= outer for inner, outer in pairwise(sizes)):
        raise InputError(f"the radii in {shape!r} must rise")
    radii = sizes if name == "annulus" else [0.0, *sizes]
    thin = 12 * max(outer / (outer - inner) for inner, outer in pairwise(radii))
    return Shape(
        lambda: rings.concentric(radii, 2 * radii[-1] / n),
        1.5 * n**2 * (1 - (radii[0] / radii[-1]) ** 2) + thin,
    )


def _split(text: str) -> tuple[str, list[float]]:
    name, colon, rest = (part.strip() for part in text.replace("−", "-").partition(":"))
    name = name.lower()
    if name not in _USAGE:
        raise InputError(f"unknown domain {name!r}; the domains are {', '.join(_USAGE.values())}")
    try:
        sizes = [float(word) for word in rest.split(",")] if colon else []
    except ValueError:
        raise InputError(f"cannot read the numbers in {text!r}; write {_USAGE[name]}") from None
    counts = {"layers": len(sizes) >= 2, "polygon": len(sizes) >= 6 and len(sizes) % 2 == 0}
    if not counts.get(name, len(sizes) == (":" in _USAGE[name]) + _USAGE[name].count(",")):
        raise InputError(f"the wrong count of numbers in {text!r}; write {_USAGE[name]}")
    if not all(abs(size) < 1e30 and (name == "polygon" or size > 1e-30) for size in sizes):
        raise InputError(f"the numbers in {text!r} must be finite{'' if name == 'polygon' else ' and positive'}")
    return name, sizes


def create_domain(shape: str | polygons.Curve, cells: int | None = None, *, comm: MPI.Comm = MPI.COMM_WORLD) -> Domain:
    """Mesh a built-in shape, or the inside of a curve.

    Args:
        shape: ``"square"``, ``"rectangle:W,H"``, ``"triangle"``, ``"lshape"``, ``"disk:R"``, ``"ellipse:A,B"``,
            ``"annulus:R0,R1"``, ``"layers:R1,R2,..."`` or ``"polygon:x,y,x,y,..."``; or a function that takes
            an array t in [0, 1] to the coordinates (x, y) of a smooth closed curve.
        cells: Cells across the shape. The default is a coarse mesh to use with ``tol``.
        comm: The ranks to spread the mesh over.
    """
    return distribute(comm, shape_of(shape, cells).make)
