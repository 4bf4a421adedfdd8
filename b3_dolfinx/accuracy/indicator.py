"""The a posteriori indicator: how far a broken Hessian is from the Hessian of an H² function.

Across an edge with tangent t, the true ∇²u t is continuous, whatever the equation and even where δ jumps. So

    η_e² = |e| δ ∫_e |[∇²u_h t]|²

serves all problems. Relative to the energy, its sum goes like the error of an eigenvalue.
"""

import numpy as np

from b3_dolfinx.element.reference import END, START, VERTICES
from b3_dolfinx.mesh.cells import cross, turned
from b3_dolfinx.parallel import total
from b3_dolfinx.problems.base import Problem
from b3_dolfinx.space.function import derivatives


def indicator(problem: Problem, nodal: np.ndarray) -> np.ndarray:
    """(cells,) each cell's share of η², relative to the energy, for (cells, nodes) Lagrange values."""
    cells, stiffness = problem.domain._cells, problem.stiffness
    hessians = derivatives(nodal, problem.element.degree, VERTICES, cells.inverse_jacobians, 2)
    squares = (abs(hessians) ** 2).sum(axis=(1, 2, 3)) + (abs(hessians.sum(axis=1)) ** 2).sum(axis=(1, 2))
    energy = total(cells.comm, (stiffness * cells.areas) @ squares / 12)

    # The two cells of an edge run through it in opposite directions, so their signed traces add to the jump.
    tangents = turned(cells.normals)
    sign = np.sign(cross(tangents, cells.x - cells.x[:, START]))
    forward, rows = cells.directions > 0, np.arange(cells.count)[:, None, None]
    ends = hessians[rows, np.stack([np.where(forward, START, END), np.where(forward, END, START)], axis=-1)]
    t = (sign[..., None] * tangents)[:, :, None, None]
    a, b = cells.sum_on_edges(ends[..., 0] * t[..., 0] + ends[..., 1] * t[..., 1]).transpose(1, 0, 2)
    mean_square = (abs(a) ** 2 + abs(b) ** 2 + (a * b.conj()).real).sum(axis=1) / 3
    softness = cells.sum_on_edges(np.repeat(1 / stiffness[:, None], 3, axis=1))
    shares = (mean_square / np.where(softness > 0, softness, 1))[cells.edges] * cells.lengths**2
    return (shares * ~cells.on_boundary).sum(axis=1) / (energy or 1.0)
