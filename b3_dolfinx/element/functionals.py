"""The moments that the elements' coefficients stand for: measured by quadrature, and mapped between cells."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from b3_dolfinx.element.element import Element
from b3_dolfinx.element.reference import (
    END,
    START,
    VERTICES,
    barycentric,
    cross,
    edge_points,
    orthonormal,
    quadrature,
    turned,
)

_EDGES = VERTICES[END] - VERTICES[START]
_NORMALS = turned(_EDGES) / np.linalg.norm(_EDGES, axis=1, keepdims=True)


@cache
def edge_rule(element: Element) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points s in (-1, 1), and weights that sum to 1. Two points more than a polynomial needs serve curves."""
    s, weights = legendre.leggauss(element.degree + 3)
    return s, weights / 2


def edge_rule_points(element: Element) -> np.ndarray:
    """(3 * points, 2) those points on the three edges."""
    return edge_points((1 + edge_rule(element)[0]) / 2).reshape(-1, 2)


def gradient_moments(element: Element, gradients: np.ndarray, jacobians: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What an element sees of the gradients of some functions w along each edge. L_j are Legendre's polynomials.

    Args:
        element: The element.
        gradients: (2, cells or 1, functions, 3 * points) the reference gradients at the `edge_rule_points`.
        jacobians: (cells, 3 * points or 1, 2, 2) the derivatives of x (columns) by the reference coordinates (rows)
            there. On a curved edge n is the turned dx/ds, over half the chord's length.

    Returns:
        (cells, 3, slope moments, functions) the means of L_j dw/dn.
        (cells, 3, 2, functions) the integrals of L'_(p-1) ∇w over s.
    """
    s, weights = edge_rule(element)
    jacobians = np.broadcast_to(jacobians, (len(jacobians), 3 * len(s), 2, 2)).reshape(-1, 3, len(s), 2, 2)
    x_X, x_Y = jacobians[..., 0, :], jacobians[..., 1, :]
    # (reference derivative, cells, edge, point, axis) what each contributes to the gradient.
    chain = np.array([turned(x_Y), -turned(x_X)]) / cross(x_X, x_Y)[..., None]
    tangents = _EDGES[:, None, :1] * x_X + _EDGES[:, None, 1:] * x_Y
    across = cross(chain, tangents) / np.linalg.norm(weights @ tangents, axis=-1, keepdims=True)

    of_slopes = across[..., None] * weights[:, None] * legendre.legvander(s, element.degree)[:, : element.slope_moments]
    of_rises = chain * (2 * weights * legendre.Legendre.basis(element.degree - 1).deriv()(s))[:, None]
    rules = np.concatenate([of_slopes, of_rises], axis=-1).transpose(1, 2, 4, 0, 3).reshape(len(x_X), 3, -1, 2 * len(s))
    by_edge = gradients.reshape(*gradients.shape[:3], 3, len(s)).transpose(1, 3, 0, 4, 2)
    moments = rules @ by_edge.reshape(len(by_edge), 3, 2 * len(s), -1)
    return moments[:, :, :-2], moments[:, :, -2:]


@dataclass(frozen=True)
class Moments:
    """What an element sees of some functions w on each cell. The first two axes are (cells, functions).

    With L_j Legendre's polynomials, and Iw the linear function with w's values at the vertices:

    Attributes:
        at_vertices: (3,) w at the vertices.
        values: (3, value moments) the means of L_j (w - Iw) on each edge.
        slopes: (3, slope moments) the means of L_j dw/dn.
        rises: (3, 2) the integrals of L'_(p-1) ∇w over s.
        interior: (interior moments,) the moments of w - Iw against orthonormal polynomials.
    """

    at_vertices: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    rises: np.ndarray
    interior: np.ndarray

    @classmethod
    def of(cls, element: Element, polynomials: np.ndarray, degree: int, jacobians: np.ndarray) -> "Moments":
        """Measure (cells, functions, orthonormal coefficients) polynomials, with `gradient_moments`' `jacobians`."""
        s, weights = edge_rule(element)
        moments = weights[:, None] * legendre.legvander(s, element.degree)
        shape = (*polynomials.shape[:2], 3, len(s))
        points = edge_rule_points(element)
        on_edges = polynomials @ orthonormal(degree, points, 1)[:, None]
        at_vertices = polynomials @ orthonormal(degree, VERTICES)[0]
        linear = (at_vertices @ barycentric(points).T).reshape(shape)

        slopes, rises = (np.moveaxis(part, -1, 1) for part in gradient_moments(element, on_edges[1:], jacobians))

        inside, area_weights = quadrature(degree + element.degree)
        tests = orthonormal(element.degree, inside)[0, : element.interior_moments] * area_weights
        interior = (
            polynomials @ (orthonormal(degree, inside)[0] @ tests.T) - at_vertices @ (tests @ barycentric(inside)).T
        )
        values = (on_edges[0].reshape(shape) - linear) @ moments[:, : element.value_moments]
        return cls(at_vertices, values, slopes, rises, interior)

    @classmethod
    def on_reference(cls, element: Element, polynomials: np.ndarray, degree: int) -> "Moments":
        """Those of the reference cell, with the slopes taken of w - Iw too."""
        moments = cls.of(element, polynomials[None], degree, np.eye(2)[None, None])
        gradients = moments.at_vertices[..., 1:] - moments.at_vertices[..., :1]
        moments.slopes[..., 0] -= gradients @ _NORMALS.T
        return moments

    def joined(self, vectors: np.ndarray) -> np.ndarray:
        """(cells, functions, ...) the moments in the order of an element's coefficients, with `vectors` for g."""
        cells, functions = self.slopes.shape[:2]

        def flat(part: np.ndarray) -> np.ndarray:
            rows = part.reshape(len(part), functions, int(np.prod(part.shape[2:])))
            return np.broadcast_to(rows, (cells, *rows.shape[1:]))

        values = np.broadcast_to(self.values, (cells, *self.values.shape[1:]))
        on_edges = np.concatenate([values, self.slopes], axis=-1)
        return np.concatenate([flat(part) for part in (self.at_vertices, vectors, on_edges, self.interior)], axis=-1)


def fill_edge_rows(matrix: np.ndarray, element: Element, x: np.ndarray) -> None:
    """Fill (cells, 3 * per edge, coefficients) zeros with the edges' reference moments, in straight cells' terms.

    The moments of the value are the same on every cell. A reference normal is mapped to
    ν = (ν·n) n + (ν·d) d / |d|², with d the edge's chord. So for v = w - Iw, which vanishes at the ends,

        mean(L_j dv/dν) = (ν·n) mean(L_j dv/dn) - 2 (ν·d) / |d|² mean(L_j' v).
    """
    columns, split = element.edge_columns, element.value_moments
    rows = columns - columns.min()
    matrix[:, rows[:, :split], columns[:, :split]] = 1

    d, nu = x[:, END] - x[:, START], _NORMALS @ (x[:, 1:] - x[:, :1])
    squares = (d * d).sum(axis=-1)
    across, along = cross(nu, d) / np.sqrt(squares), (nu * d).sum(axis=-1) / squares
    matrix[:, rows[:, split:], columns[:, split:]] = across[..., None]

    # The gradient of the barycentric coordinate of vertex i is normal to edge i.
    twice_area = cross(d[:, 2], d[:, 1])[:, None, None]
    linear_slopes = d @ (d * np.array([-1, 1, -1])[:, None]).transpose(0, 2, 1) / twice_area
    matrix[:, rows[:, split], :3] = -(across / np.sqrt(squares))[..., None] * linear_slopes

    j, i = np.ogrid[: element.slope_moments, :split]
    derivatives = (2 * i + 1) * (j > i) * ((j - i) % 2)  # L_j' in terms of the L_i
    matrix[:, rows[:, split:, None], columns[:, None, :split]] = -2 * along[..., None, None] * derivatives
