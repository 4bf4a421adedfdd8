"""The error that is to be expected beside a hole, an inclusion or any other hollow curve, before anything is solved.

A circle of radius R about z = 0 adds the term a (R/z)⁴ to second derivatives of the size 1 outside it, as in Kirsch's
solution. An operator that sees only Laplacians takes just a (R/z)² from an inclusion, and so does the gradient in a
problem of second order. Any curve is taken for its circle of curvature, and the part of that term which a cell's
polynomials lack is the cell's error.
"""

from functools import cached_property

import numpy as np

from b3_dolfinx.element import DEGREES
from b3_dolfinx.element.reference import START, cross, dimension, orthonormal, quadrature
from b3_dolfinx.mesh.curves import Curves
from b3_dolfinx.problem.base import Problem
from b3_dolfinx.runtime.parallel import anywhere
from b3_dolfinx.space.supports import CLAMPED, SIMPLE

#: The polynomials that the term is expanded in: those of the second derivatives in the highest estimate.
_DEGREE = DEGREES[-1]
#: Maps of this degree follow a curve closely enough for a forecast.
_MAP_DEGREE = 5
#: The amplitude a at a clamped hole, where it is largest. At a free one it is about 1.
_HELD = 3.0


class Hollows:
    """Those of a problem. Only the cells that touch one are looked at, since the others are further from its centre.

    Attributes:
        is_touched_by: (cells,) whether a cell does.
    """

    def __init__(self, problem: Problem) -> None:
        self._mesh = mesh = problem.mesh
        self._circles = None if mesh.curves is None else _circles(problem, mesh.curves)
        self.is_touched_by = np.zeros(mesh.cells.count, dtype=bool)
        if self._circles is not None:
            self.is_touched_by[self._circles[0]] = True

    def lacking(self, degree: int) -> np.ndarray:
        """(cells,) the mean squares that the polynomials of this degree lack of that term."""
        lacking = np.zeros(self._mesh.cells.count)
        lacking[self.is_touched_by] = self._squares[:, dimension(degree) :].sum(axis=1)
        return lacking

    @cached_property
    def _squares(self) -> np.ndarray:
        """(touching cells, polynomials) the term's mean square along each orthogonal polynomial."""
        mesh = self._mesh
        if mesh.curves is None or self._circles is None:
            return np.zeros((0, 0))
        near, curvatures, centres, amplitudes, powers = self._circles
        points, weights = quadrature(2 * _DEGREE + 2)
        z = curvatures * (mesh.curves.maps(mesh.cells.x, _MAP_DEGREE).points(points, near) @ [1, 1j] - centres)
        terms = amplitudes * (np.sign(z) * np.maximum(abs(z), 1)) ** -powers  # a curve may leave its circle inwards
        # The polynomials have the norm 1 on an area of ½.
        return abs(terms * weights @ orthonormal(_DEGREE, points)[0].T) ** 2 / 2


def _circles(problem: Problem, curves: Curves) -> tuple[np.ndarray, ...] | None:
    """The cells that touch a curve from outside, and columns with the tightest one's 1/R, centre, a and power."""
    cells, bent = problem.mesh.cells, problem.mesh.bent
    start, chords, lengths = cells.x[:, START][bent], cells.chords[bent], cells.lengths[bent]
    inward = np.sign(cross(chords, cells.x[bent] - start)) * (chords @ [1j, -1]) / lengths
    heights = np.zeros(bent.shape)  # how far the middle of each edge bulges into its own cell
    heights[bent] = (curves.offsets(bent, np.array([0.5]))[:, 0] @ [1, 1j] / inward).real
    if not anywhere(cells.comm, is_hollow := heights > 0):
        return None

    # The circle through that point and the edge's ends. Each vertex takes the means of its edges', by their curvature.
    curvatures = 2 * heights[is_hollow] / (heights**2 + cells.lengths**2 / 4)[is_hollow]
    middles = ((start + chords / 2) @ [1, 1j] + heights[bent] * inward)[is_hollow[bent]]
    centres = middles - inward[is_hollow[bent]] / curvatures
    powers = np.where(problem.principal.is_bilaplacian & ~cells.on_boundary, 2, 2 * problem.element.DERIVATIVES)
    by_edge = np.column_stack([curvatures, centres, _amplitudes(problem)[is_hollow], powers[is_hollow]])
    weights = cells.sum_on_ends(is_hollow, curvatures)
    means = cells.sum_on_ends(is_hollow, curvatures[:, None] * by_edge) / np.where(weights, weights, 1)[:, None]

    tightest = cells.vertices[np.arange(cells.count), means[cells.vertices, 0].real.argmax(axis=1)]
    curvature, centre, amplitude, power = means[tightest].T
    near = np.flatnonzero(abs((cells.x.mean(axis=1) @ [1, 1j] - centre) * curvature) > 1)
    return near, *(part[near, None] for part in (curvature.real, centre, amplitude.real, power.real.round()))


def _amplitudes(problem: Problem) -> np.ndarray:
    """(cells, 3) a for a curve along each edge. At an inclusion it is the relative jump of the second derivatives."""
    cells, kinds = problem.mesh.cells, problem.supports.kinds
    own = np.repeat(problem.principal.stiffness[:, None], 3, axis=1)
    other = cells.sum_on_edges(own)[cells.edges] - own
    jumps = abs(own - other) / np.maximum(other, own / (1 + _HELD))
    return np.where((kinds == CLAMPED) | (kinds == SIMPLE), _HELD, np.where(cells.on_boundary, 1.0, jumps))
