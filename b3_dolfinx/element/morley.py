"""The Morley element: the quadratic w with w(x_i) = u_i and mean(dw/dn) = m_e."""

import numpy as np

from b3_dolfinx.element.reference import VERTICES, Element, edge_moments, normal_derivative_rows, tabulate


def functionals() -> np.ndarray:
    """Three vertex values and three mean normal derivatives."""
    _, normal_means = edge_moments(2, power=0)
    return np.vstack([tabulate(2, VERTICES)[0], normal_means])


def premap(x: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The 6 x 6 matrix of each cell."""
    matrix = np.zeros((len(x), 6, 6))
    matrix[:, :3, :3] = np.eye(3)
    matrix[:, 3:, :3], matrix[:, 3:, 3:] = normal_derivative_rows(x, normals)
    return matrix


MORLEY = Element("morley", degree=2, order=2, has_vectors=False, coercive=False, functionals=functionals, premap=premap)
