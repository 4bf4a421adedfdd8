"""The cubic element B³ of Xi, Ji and Zhang, and the family Bᵖ that continues it to every odd degree p.

On the edge from vertex i to vertex j, let s run from -1 to 1, and let L_k be Legendre's polynomials. The function w
with the coefficients u, g, a and b satisfies

    w(x_i)                = u_i
    mean(L_k (w - Iw))    = a_k          for k <= p - 4,    with Iw linear between u_i and u_j
    mean(L_k dw/dn)       = b_k          for k <= p - 3
    ∫ L'_(p-1) ∇w ds      = g_j - g_i

and has given moments inside the cell, against the polynomials of degree p - 6. The last condition sets the moment of
degree p - 2 of the gradient; a gradient of degree p - 1 meets it with its own end values. For p = 3 it reads
mean(s ∇w) = (g_j - g_i) / 6, which is the paper's pair of conditions on mean(w) and mean(s dw/dn).

Both cells of an edge see the same right-hand sides. So the moments of w up to degree p - 3, and those of dw/dn up to
degree p - 2, do not jump. Only differences of g enter: g is not the gradient of w, and a constant g is the zero
function. Round a straight cell both sides of the last condition sum to zero, so two edges' imply the third's.
"""

from functools import cache, cached_property

import numpy as np

from b3_dolfinx.element.element import Element
from b3_dolfinx.element.functionals import Moments, edge_rule_points, fill_edge_rows, gradient_moments
from b3_dolfinx.element.reference import END, SENSE, START, barycentric, dimension, from_nodes, lagrange_nodes

#: (3 edges, 3 vertices) takes g to g_j - g_i.
RISES = np.eye(3)[END] - np.eye(3)[START]
#: Where the last vertex's g stands among a cell's coefficients.
_LAST_VECTOR = [7, 8]


class Bp(Element):
    """See the module. `family` makes one."""

    COERCIVE = True

    def span(self) -> np.ndarray:
        """The polynomials of degree p. Above 3 they meet all conditions but one, which ψ takes up."""
        span = np.eye(dimension(self.degree), dimension(self.superdegree))
        if self.degree == 3:
            return span
        a, b, c = barycentric(lagrange_nodes(self.superdegree)).T
        psi = (a - b) * (b - c) * (c - a) * a * b * c * (a * b + b * c + c * a) ** ((self.degree - 5) // 2)
        top = psi @ from_nodes(self.superdegree)
        top[: len(span)] = 0
        return np.vstack([span, top / np.linalg.norm(top)])

    def functionals(self, polynomials: np.ndarray, degree: int) -> np.ndarray:
        """The left-hand sides on the reference cell, less the last edge's last."""
        moments = Moments.on_reference(self, polynomials, degree)
        return moments.joined(moments.rises[:, :, :2])[0]

    def premap(self, x: np.ndarray) -> np.ndarray:
        """In closed form: a block of rows for the vertices, for the rises of g, for the edges and for the inside."""
        matrix = np.full((len(x), self.coefficients - 2, self.coefficients), 0.0)  # `zeros` holds up threads
        matrix[:, :3, :3] = np.eye(3)

        # The Jacobian takes a gradient to the reference gradient.
        jacobians = x[:, 1:] - x[:, :1]
        matrix[:, 3:7, 3:9] = (RISES[:2, None, :, None] * jacobians[:, None, :, None]).reshape(-1, 4, 6)

        fill_edge_rows(matrix[:, 7 : 7 + 3 * self.per_edge], self, x)

        inside = -1 - np.arange(self.interior_moments)
        matrix[:, inside, inside] = 1
        return matrix

    @property
    def is_mapped(self) -> np.ndarray:
        """Those of the derivatives. They stand as the coefficients do, but for the last vertex's g."""
        return np.delete(self.is_slope, _LAST_VECTOR)

    def curved_premap(self, jacobians: np.ndarray, bulges: np.ndarray) -> np.ndarray:
        """The pre-map of curved cells: the conditions are taken by quadrature, and solved cell by cell.

        Round a curved cell the left-hand sides of the last condition sum to zero only nearly. The curved edges
        take up the defect in proportion to their bulges, so a cell's only curved edge loses that condition.

        Args:
            jacobians: As `gradient_moments` takes them.
            bulges: (cells, 3) how far each edge is from straight.
        """
        slopes, rises = gradient_moments(self, self._edge_gradients, jacobians)
        conditions = np.concatenate(
            [rises.reshape(len(rises), 6, -1), slopes.reshape(len(rises), -1, len(self.basis))], 1
        )
        shares = SENSE * bulges / bulges.max(axis=1, keepdims=True)
        defects = np.zeros((*conditions.shape[:2], 2))
        defects[:, :6] = (shares[:, :, None, None] * np.eye(2)).reshape(-1, 6, 2)
        right = np.eye(self.coefficients)[self.is_slope]
        right[:6, 3:9] = np.kron(RISES, np.eye(2))

        # The values and their moments are the same functionals as on the reference cell.
        matrix, mapped = np.zeros((len(shares), len(self.basis), self.coefficients)), self.is_mapped
        matrix[:, ~mapped, ~self.is_slope] = 1
        right = np.repeat(right[None], len(shares), axis=0)
        right[:, :, ~self.is_slope] = -conditions[:, :, ~mapped]
        matrix[:, mapped] = np.linalg.solve(np.concatenate([conditions[:, :, mapped], defects], axis=2), right)[:, :-2]
        return matrix

    @cached_property
    def _edge_gradients(self) -> np.ndarray:
        return self.tabulate(edge_rule_points(self), 1)[1:, None]


@cache
def family(degree: int) -> Bp:
    """The element of this odd degree. Degree 3 is the paper's."""
    return Bp(
        degree=degree,
        superdegree=degree + (degree > 3),
        has_vectors=True,
        value_moments=degree - 3,
        slope_moments=degree - 2,
        interior_moments=dimension(degree - 6),
    )
