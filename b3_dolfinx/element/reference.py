"""What the elements have in common: the reference triangle, its functionals, and the `Element` record."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import basix
import basix.ufl
import numpy as np

VERTICES = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
#: Edge e lies opposite vertex e and runs from vertex START[e] to vertex END[e], as in Basix.
START, END = np.array([1, 0, 0]), np.array([2, 2, 1])
#: Outward unit normals of the reference edges.
NORMALS = np.array([[0.5**0.5, 0.5**0.5], [-1.0, 0.0], [0.0, -1.0]])


def barycentric(points: np.ndarray) -> np.ndarray:
    """Barycentric coordinates (..., 3) of reference points (..., 2)."""
    return np.concatenate([1 - points.sum(axis=-1, keepdims=True), points], axis=-1)


@cache
def lagrange(degree: int) -> basix.finite_element.FiniteElement:
    """The discontinuous Lagrange element on equally spaced nodes, which is also VTK's."""
    return basix.create_element(
        basix.ElementFamily.P,
        basix.CellType.triangle,
        degree,
        basix.LagrangeVariant.equispaced,
        discontinuous=True,
    )


def tabulate(degree: int, points: np.ndarray, derivatives: int = 0) -> np.ndarray:
    """The Lagrange basis and its derivatives in Basix's order: (derivative, point, basis function)."""
    return lagrange(degree).tabulate(derivatives, np.ascontiguousarray(points))[..., 0]


def edge_moments(degree: int, power: int) -> tuple[np.ndarray, np.ndarray]:
    """mean(s^power w) and mean(s^power dw/dn) on the three edges, as rows acting on Lagrange values."""
    t, weights = basix.make_quadrature(basix.CellType.interval, degree + power)
    weights = weights * (2 * t[:, 0] - 1) ** power
    points = VERTICES[START, None] + t * (VERTICES[END] - VERTICES[START])[:, None]
    table = tabulate(degree, points.reshape(-1, 2), 1).reshape(3, 3, len(t), -1)
    return weights @ table[0], np.einsum("ed,q,deqi->ei", NORMALS, weights, table[1:])


def normal_derivative_rows(x: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Write the mean derivative along each reference normal in the coefficients u and m.

    The cell's Jacobian takes a reference normal to nu = (nu.n) n + (nu.d) d / |d|^2, so that

        mean(dw/dnu) = (nu.n) m_e + (nu.d) (u_j - u_i) / |d|^2.

    Returns:
        The factors of u and of m, each (cells, 3 edges, 3).
    """
    d, nu, edge = x[:, END] - x[:, START], NORMALS @ (x[:, 1:] - x[:, :1]), np.arange(3)
    slope = (nu * d).sum(axis=-1) / (d * d).sum(axis=-1)
    of_u, of_m = np.zeros((2, len(x), 3, 3))
    of_u[:, edge, END], of_u[:, edge, START] = slope, -slope
    of_m[:, edge, edge] = (nu * normals).sum(axis=-1)
    return of_u, of_m


@dataclass(frozen=True)
class Element:
    """A space of broken polynomials, glued by coefficients at the vertices and on the edges.

    A cell's coefficients are, in this order: the values u at its vertices; the vectors g at its vertices, if
    the element has them; the mean normal derivatives m on its edges.

    Attributes:
        name: What users call it.
        degree: Degree of the polynomials.
        order: Order of convergence of eigenvalues.
        has_vectors: Whether the vertices carry g.
        coercive: Whether (Δu, Δv) = (∇²u, ∇²v) on the clamped space, so that no stabilisation is needed.
        functionals: Returns the reference functionals as rows acting on Lagrange values. The first three are
            the vertex values.
        premap: Takes vertices (cells, 3, 2) and edge normals (cells, 3, 2) to the matrices (cells,
            functionals, coefficients) that give the reference functionals of each cell's polynomial.
    """

    name: str
    degree: int
    order: int
    has_vectors: bool
    coercive: bool
    functionals: Callable[[], np.ndarray]
    premap: Callable[[np.ndarray, np.ndarray], np.ndarray]

    @cached_property
    def ufl(self) -> basix.ufl._ElementBase:
        """The discontinuous Basix custom element that FFCx compiles forms on."""
        rows = self.functionals()
        size = len(rows)
        # All functionals belong to the interior: continuity is the pre-map's business.
        points = [[np.zeros((0, 2))] * 3, [np.zeros((0, 2))] * 3, [lagrange(self.degree).points], []]
        none = [np.zeros((0, 1, 0, 1))] * 3
        weights = [none, none, [np.ascontiguousarray(rows.reshape(size, 1, size, 1))], []]
        return basix.ufl.custom_element(
            basix.CellType.triangle,
            (),
            np.eye(size),
            points,
            weights,
            0,
            basix.MapType.identity,
            basix.SobolevSpace.L2,
            True,
            self.degree,
            self.degree,
        )

    @cached_property
    def to_lagrange(self) -> np.ndarray:
        """The matrix from the reference functionals of a polynomial to its Lagrange values."""
        return np.linalg.inv(self.functionals())

    @cached_property
    def less_linear(self) -> np.ndarray:
        """The matrix from the functionals of w to those of w less its linear interpolant."""
        rows = self.functionals()
        matrix = np.eye(len(rows))
        matrix[:, :3] -= rows @ barycentric(lagrange(self.degree).points)
        return matrix
