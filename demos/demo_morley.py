"""The paper's comparison with the Morley element, on the unit square.

(δΔu, Δv) is not coercive on Morley's space, so it becomes α(∇²u, ∇²v) + ((δ - α)Δu, Δv) with 0 < α < min δ, and
the eigenvalues depend on α. For transmission δ = 1/(n - 1). B3 has no such parameter.
"""

from functools import partial

import numpy as np
from common import SMALL, save, table
from matplotlib.figure import Figure

import b3_dolfinx as b3

plate, transmission = b3.plate_eigenvalues, partial(b3.transmission_eigenvalues, real=True)
PROBLEMS = {
    "δ = 8 + x - y": (plate, lambda x: 8 + x[0] - x[1], 7),
    "δ = 1 + r": (plate, lambda x: 1 + np.hypot(x[0], x[1]), 1),
    "n = 8 + x - y": (transmission, lambda x: 8 + x[0] - x[1], 1 / 8),
    "n = 18 + x² + y²": (transmission, lambda x: 18 + x[0] ** 2 + x[1] ** 2, 1 / 19),
}
sizes, fractions = ([20], [0.1, 0.9]) if SMALL else ([25, 50, 100], [0.1, 0.3, 0.6, 0.9])
meshes, numbers = [b3.create_domain("square", n) for n in sizes], np.arange(1, 11)

figure, rows = Figure(figsize=(11, 8), layout="constrained"), []
for axes, (name, (solve, field, least_delta)) in zip(figure.subplots(2, 2).flat, PROBLEMS.items(), strict=True):
    exact = solve(b3.create_domain("square"), field, 10, tol=1e-4 if SMALL else 1e-7).eigenvalues
    methods = {f"Morley, α = {f:g} min δ": {"element": "morley", "alpha": f * least_delta} for f in fractions}
    worst = []
    for colour, (label, options) in enumerate((methods | {"B3": {}}).items()):
        for mesh, style in zip(meshes[::-1], ["-", "--", ":"], strict=False):
            ratio = solve(mesh, field, 10, **options).eigenvalues / exact
            axes.plot(numbers, ratio, style, color=f"C{colour}" if options else "k", label=label * (style == "-"))
            if style == "-":
                worst.append(abs(ratio - 1).max())
    assert worst[0] > 2 * worst[-2] > 20 * worst[-1], worst

    rows.append([name, *(f"{error:.1e}" for error in worst)])
    axes.set(title=name, xlabel="number of the eigenvalue", ylabel="computed / converged")
    axes.legend(fontsize="small")

figure.suptitle(f"{', '.join(map(str, sizes[::-1]))} cells a side (solid, dashed, dotted)")
table(f"Worst error of ten eigenvalues, {sizes[-1]} cells a side", ["α / min δ", *fractions, "B3"], rows)
save(figure, "morley.png")
