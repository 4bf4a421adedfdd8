"""The cubic element B3 of Xi, Ji and Zhang.

On the edge from vertex i to vertex j, with d = x_j - x_i, unit normal n and s running from -1 to 1, the cubic
w with coefficients u, g and m satisfies

    w(x_i)          = u_i
    mean(w)         = (u_i + u_j)/2 + (g_i - g_j).d / 12
    mean(dw/dn)     = m_e
    mean(s dw/dn)   = (g_j - g_i).n / 6

Both cells of an edge see the same right-hand sides, which gives the jump conditions that define the space. The
twelve conditions are consistent, so ten of them determine w. Only differences of g enter: g is not the
gradient of w, and a constant g is the zero function.
"""

import numpy as np

from b3_dolfinx.element.reference import (
    END,
    NORMALS,
    START,
    VERTICES,
    Element,
    edge_moments,
    normal_derivative_rows,
    tabulate,
)


def functionals() -> np.ndarray:
    """Three vertex values, three edge means, three mean normal derivatives, one first normal moment."""
    means, normal_means = edge_moments(3, power=0)
    _, normal_moments = edge_moments(3, power=1)
    return np.vstack([tabulate(3, VERTICES)[0], means, normal_means, normal_moments[:1]])


def premap(x: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The 10 x 12 matrix of each cell, a block of rows for each of the four conditions."""
    matrix = np.zeros((len(x), 10, 12))
    u, g, m = np.arange(3), 3 + np.arange(6).reshape(3, 2), slice(9, 12)
    d = x[:, END] - x[:, START]

    matrix[:, u, u] = 1

    means = 3 + np.arange(3)
    matrix[:, means, START] = matrix[:, means, END] = 1 / 2
    matrix[:, means[:, None], g[START]] = d / 12
    matrix[:, means[:, None], g[END]] = -d / 12

    matrix[:, 6:9, :3], matrix[:, 6:9, m] = normal_derivative_rows(x, normals)

    # Integration by parts turns the second condition into mean(s dw/dt) = (g_j - g_i).t / 6. So the fourth
    # holds in every direction, and in that of the mapped reference normal too.
    nu = NORMALS[0] @ (x[:, 1:] - x[:, :1])
    matrix[:, 9, g[END[0]]] = nu / 6
    matrix[:, 9, g[START[0]]] = -nu / 6
    return matrix


B3 = Element("b3", degree=3, order=4, has_vectors=True, coercive=True, functionals=functionals, premap=premap)
