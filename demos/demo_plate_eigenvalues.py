"""Examples 4 to 7 of the paper, with its Tables 1 and 2: Δ(δΔu) = λu on a clamped plate.

Eigenvalues converge at order 4 on the square. The re-entrant corner of the L-shape slows most of them down.
"""

import numpy as np
from common import SMALL, eigenvalue_convergence, orders, save, table
from meshes import crossed_lshape

import b3_dolfinx as b3

sizes = [8, 16, 32] if SMALL else [4, 8, 16, 32, 64, 128]
squares = [b3.create_domain("square", n) for n in sizes]
lshapes = [b3.refine(crossed_lshape(), int(np.log2(n)) - 1) for n in sizes]

EXAMPLES = {
    "Example 4: square": (squares, 1, 6),
    "Example 5: L-shape": (lshapes, 1, 6),
    "Example 6: δ = 8 + x - y": (squares, lambda x: 8 + x[0] - x[1], 10),
    "Example 7: δ = 1 + r": (squares, lambda x: 1 + np.hypot(x[0], x[1]), 10),
}
# The first eigenvalue of Tables 1 and 2 on 32 cells a side.
PAPER = {"Example 6: δ = 8 + x - y": 10343.9256, "Example 7: δ = 1 + r": 2235.7399}

results = {}
for name, (meshes, delta, count) in EXAMPLES.items():
    values = np.array([b3.plate_eigenvalues(mesh, delta, count).eigenvalues for mesh in meshes])
    results[name], rates = (sizes, values), orders(values)
    rows = [[f"λ{i + 1}", *(f"{v:.4f}" for v in values[-5:, i]), f"{rates[i]:.5f}"] for i in range(count)]
    table(name, ["cells a side", *sizes[-5:], "order"], rows)

    if meshes is squares:
        assert abs(rates[:4] - 4).max() < 0.3, rates
    if name in PAPER:
        assert abs(values[sizes.index(32), 0] - PAPER[name]) < 1e-4

save(eigenvalue_convergence(results, "λ"), "plate_eigenvalues.png")
