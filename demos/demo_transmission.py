"""Examples 8 to 10 of the paper: the lowest six real k of (Δ + k²n) 1/(n - 1) (Δ + k²) u = 0.

Example 10 is labelled n = 24 in the paper, but its values are those of n = 8 + x - y. Both are computed.
"""

import numpy as np
from common import SMALL, eigenvalue_convergence, orders, save, table
from meshes import crossed_lshape

import b3_dolfinx as b3

sizes = [8, 16, 32] if SMALL else [8, 16, 32, 64, 128]
squares = [b3.create_domain("square", n) for n in sizes]
lshapes = [b3.refine(crossed_lshape(), int(np.log2(n)) - 1) for n in sizes]


def graded(x: np.ndarray) -> np.ndarray:
    return 8 + x[0] - x[1]


EXAMPLE_10 = [4.275620, 4.555635, 5.172225, 5.271284, 5.984808, 6.081556]
EXAMPLES = {
    "Example 8: square, n = 16": (squares, 16, [1.879591, 2.444236, 2.444236, 2.866439, 3.140111, 3.471509]),
    "Example 9: square, n = 8 + x - y": (squares, graded, [2.822189, 3.538697, 3.538992, 4.117742, 4.501729, 4.989140]),
    "Example 10: L-shape, n = 24": (lshapes, 24, EXAMPLE_10),
    "Example 10: L-shape, n = 8 + x - y": (lshapes, graded, EXAMPLE_10),
}

results = {}
for name, (meshes, index, paper) in EXAMPLES.items():
    k = np.array([b3.transmission_eigenvalues(mesh, index, 6, real=True).eigenvalues for mesh in meshes])
    results[name] = (sizes, k)
    rows = [["paper", *(f"{v:.6f}" for v in paper)], ["here", *(f"{v:.6f}" for v in k[-1])]]
    table(name, ["", *(f"k{i}" for i in range(1, 7))], [*rows, ["order", *(f"{v:.2f}" for v in orders(k))]])

    distance = abs(k[-1] / paper - 1).max()
    if index == 24:
        assert distance > 0.4
    elif meshes is squares:
        assert distance < (1e-4 if SMALL else 4e-7)
    else:
        assert distance < (2e-3 if SMALL else 2e-4)

save(eigenvalue_convergence(results, "k"), "transmission.png")
