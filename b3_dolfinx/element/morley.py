"""The Morley element: the quadratic w with w(x_i) = u_i and mean(dw/dn) = b on each edge."""

import numpy as np

from b3_dolfinx.element.element import Element
from b3_dolfinx.element.functionals import Moments, fill_edge_rows


class Morley(Element):
    """See the module."""

    COERCIVE = False

    def functionals(self, polynomials: np.ndarray, degree: int) -> np.ndarray:
        """Three vertex values and three mean normal derivatives."""
        moments = Moments.on_reference(self, polynomials, degree)
        return moments.joined(moments.rises[:, :, :0])[0]

    def premap(self, x: np.ndarray) -> np.ndarray:
        """The 6 x 6 matrix of each cell."""
        matrix = np.zeros((len(x), 6, 6))
        matrix[:, :3, :3] = np.eye(3)
        fill_edge_rows(matrix[:, 3:], self, x)
        return matrix


MORLEY = Morley(degree=2, superdegree=2, has_vectors=False, value_moments=0, slope_moments=1, interior_moments=0)
