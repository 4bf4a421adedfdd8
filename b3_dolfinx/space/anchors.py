"""A change of basis that keeps round-off out of tiny cells on which u is not small.

A cell of size h has stiffness entries of size 1/h², which cancel on a constant only to round-off. At a free or
inner corner, graded down to h = 1e-6, what is left acts like a spring as stiff as the plate. So there the values
u in a small ball are stored as differences from the corner's, and the corner's value belongs to a basis function
that is 1 on the whole ball. The space stays the same.
"""

import numpy as np

from b3_dolfinx.mesh.cells import Cells
from b3_dolfinx.parallel import local_size, total

#: Relative to the size of the domain. Cells outside a ball are large enough to do without.
RADIUS = 4e-3


def balls(cells: Cells, held: np.ndarray, anchors: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """Group the vertices around those `anchors` (k, 2) whose cells are tiny. `held` vertices stay out.

    Returns:
        The number of balls; the ball of each vertex, or -1; whether each vertex is the centre of its ball.
    """
    size = local_size(cells.vertex_map)
    ball, centre, count = np.full(size, -1), np.zeros(size, dtype=bool), 0
    if not len(anchors):
        return count, ball, centre
    x = cells.sum_on_vertices(cells.x) / cells.sum_on_vertices(1.0)[:, None]
    # More than any cell of the vertex measures, so that no cell can reach into two balls.
    reach = cells.sum_on_patches(cells.lengths.max(axis=1))
    for anchor in anchors:
        others = np.linalg.norm(anchors - anchor, axis=1)
        radius = min(RADIUS * cells.area**0.5, others.min(where=others > 0, initial=np.inf) / 5)
        distance = np.linalg.norm(x - anchor, axis=1)
        inside = (distance < radius) & (reach < 2 * radius) & ~held
        at_anchor = inside & (distance < 1e-3 * reach)
        if total(cells.comm, int(at_anchor[: cells.vertex_map.size_local].sum())) == 1:
            ball[inside], centre, count = count, centre | at_anchor, count + 1
    return count, ball, centre
