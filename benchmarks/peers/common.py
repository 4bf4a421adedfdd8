"""What the peer solvers share: the cases, graded meshes and a small eigensolver.

Every domain is centred on the origin, which for the L-shape is the re-entrant corner: cells of
size 1e-10 keep their shape in floating point only there. The move leaves n = 8 + x - y unchanged.
"""

import argparse
import json
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

RADIUS = 0.5
# At the re-entrant corner, clamped eigenfunctions behave like r^(1 + CORNER_EXPONENT).
CORNER_EXPONENT = 0.5445
# Corners and midpoints of sides, anticlockwise. The first seven outline the L-shape.
OUTLINE = 0.5 * np.array([(-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0)])


class Case(NamedTuple):
    """One benchmark problem, with what a user who had solved it before would know of its spectrum."""

    domain: str
    plate: bool
    shift: float  # amid the wanted values of k^2, or of the plate eigenvalue
    nearest: int  # how many eigenvalues around the shift it takes to include the wanted ones
    multiplicity: int
    count: int = 6
    real: bool = True  # whether only real eigenvalues are wanted
    offset: float = 8.0  # of the index n = offset + x - y
    sweep: tuple[float, ...] = ()  # offsets to run through

    def with_offset(self, offset: float) -> "Case":
        """One step of a sweep. The eigenvalues k^2 fall about like 1 / (n - 1)."""
        return self._replace(offset=offset, shift=self.shift * (self.offset - 1) / (offset - 1))

    def index(self, x: Any, y: Any) -> Any:
        """The refractive index, for arrays or for symbolic coordinates."""
        return 16.0 if self.domain == "disk" else self.offset + x - y


CASES = {
    "square-k": Case("square", False, 16.5, 9, 1),
    "lshape-k": Case("lshape", False, 27.5, 6, 1),
    "disk-k": Case("disk", False, 8.9, 6, 2),
    "square-plate": Case("square", True, 9000.0, 6, 2),
    "lshape-plate": Case("lshape", True, 30000.0, 6, 1),
    "disk-list": Case("disk", False, 120.0, 260, 2, count=211, real=False),
    "square-list": Case("square", True, 3.0e6, 200, 2, count=200),
    "square-sweep": Case("square", False, 7.7, 8, 1, offset=16.0, sweep=tuple(np.linspace(16, 10, 50))),
}


def parser(description: str | None) -> argparse.ArgumentParser:
    """The arguments that every peer takes."""
    result = argparse.ArgumentParser(description=description)
    result.add_argument("case", choices=CASES)
    result.add_argument("--tol", type=float, default=1e-10, help="tolerance of the eigensolver")
    return result


def mesh_parser(description: str | None) -> argparse.ArgumentParser:
    """The same, with the arguments of `triangulate`."""
    result = parser(description)
    result.add_argument("--cells", type=int, default=8, help="cells from the centre to the boundary")
    result.add_argument("--stretch", type=float, default=0.0, help="polygons: thinning at the outer sides")
    result.add_argument("--grading", type=float, default=0.7, help="L-shape: density near the corner")
    result.add_argument("--smallest", type=float, default=1e-4, help="L-shape: relative size at the corner")
    return result


def wanted(case: Case, eigenvalues: np.ndarray) -> np.ndarray:
    """The lowest values of the case's kind, given the eigenvalues nearest the shift."""
    if case.real:  # round-off can split a double eigenvalue into a conjugate pair
        eigenvalues = eigenvalues[abs(eigenvalues.imag) < 1e-5 * eigenvalues.real].real
    else:  # the mixed form has the eigenvalue 0 for every harmonic function
        eigenvalues = eigenvalues[abs(eigenvalues) > 1e-2 * case.shift]
    if len(eigenvalues) < case.count:
        raise SystemExit(f"found only {len(eigenvalues)} eigenvalues; use a finer discretisation")
    lowest = eigenvalues[np.argsort(abs(eigenvalues))[: case.count]]
    return lowest if case.plate else np.sqrt(lowest)


def report(dofs: int, values: np.ndarray) -> None:
    """Print the result."""
    print(json.dumps({"dofs": int(dofs), "values": values.real.tolist(), "imag": values.imag.tolist()}))


def triangulate(domain: str, args: argparse.Namespace, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and triangles in rings around the origin, graded on the L-shape for elements of `degree`."""
    # A ring is its relative radius and its number of edges in each sector.
    rings = [(m / args.cells, m) for m in range(args.cells, 0, -1)]
    if domain == "lshape":
        rings = rings[:1]
        while rings[-1][0] > args.smallest:
            r, m = rings[-1]
            r *= max(1 - 1 / m, 0.5)
            # This power of r gives every cell the same share of the singular function's error.
            wanted = args.cells * max(r, args.grading * r ** (CORNER_EXPONENT / degree))
            rings.append((r, max(round(wanted), m - 1, 1)))
        r, m = rings[-1]
        rings += [(r * j / m, j) for j in range(m - 1, 0, -1)]

    sectors = 8 if domain == "square" else 6
    points, loops, first = [np.zeros((1, 2))], [], 1
    for r, m in rings:
        loop = np.arange(sectors * m + 1)
        t = loop / m
        if domain != "lshape":
            loop[-1], t = 0, t[:-1]
        if domain == "disk":
            points.append(r * RADIUS * np.c_[np.cos(t * np.pi / 3), np.sin(t * np.pi / 3)])
        else:
            points.append(r * np.column_stack([np.interp(t, range(9), c) for c in OUTLINE.T]))
        loops.append(first + loop)
        first += len(t)

    cells = []
    for outer, inner in pairwise([*loops, np.zeros(1, dtype=int)]):
        # Walking along both rings at once, each edge met is joined to the current point of the other.
        a, b = ((np.arange(len(loop) - 1) + 0.5) / max(len(loop) - 1, 1) for loop in (outer, inner))
        if len(a) == len(b) and domain != "disk":
            # Ties go to the shorter diagonal, which leans the other way in every other sector.
            a = a + 1e-9 * (-1) ** (a * sectors).astype(int)
        cells.append(np.c_[outer[:-1], outer[1:], inner[np.searchsorted(b, a)]])
        cells.append(np.c_[inner[1:], inner[:-1], outer[np.searchsorted(a, b, side="right")]])
    x = np.vstack(points)
    if domain != "disk":
        # The convex corners are singular too, if weakly.
        x += args.stretch * np.sin(2 * np.pi * x) / (2 * np.pi)
    return x, np.vstack(cells)


def arnoldi(
    apply: Callable[[np.ndarray], np.ndarray], size: int, case: Case, tol: float, steps: int | None = None
) -> np.ndarray:
    """The eigenvalues nearest the shift, where `apply` is the shifted and inverted operator.

    Unlike ARPACK this costs no import of SciPy, stops once the eigenvalues rather than the vectors
    have settled, and, with one start vector for each copy, does not rely on round-off to find doubles.
    """
    block, limit = case.multiplicity, steps or 200
    basis = np.empty((limit + block, size))
    hessenberg = np.zeros((limit + block, limit))
    start = [apply(np.sin((j + 1.0) * np.arange(size) ** 2)) for j in range(block)]
    basis[:block] = np.linalg.qr(np.transpose(start))[0].T
    previous = np.zeros(1)
    for j in range(limit):
        w, known = apply(basis[j]), basis[: j + block]
        for _ in range(2):
            h = known @ w
            w = w - h @ known
            hessenberg[: j + block, j] += h
        hessenberg[j + block, j] = np.linalg.norm(w)
        basis[j + block] = w / hessenberg[j + block, j]
        if j + 1 == steps or (not steps and j >= 2 * case.nearest and j % (2 * block) == 0):
            ritz = np.linalg.eigvals(hessenberg[: j + 1, : j + 1])
            values = case.shift + 1 / ritz[np.argsort(-abs(ritz))[: case.nearest]]
            if steps or np.all(abs(values[:, None] - previous).min(axis=1) < tol * abs(values)):
                return values
            previous = values
    raise SystemExit("the Arnoldi iteration did not converge")
