"""The error against the number of dofs for every degree and for Morley's element, on the paper's Example 9.

That is the unit square with n = 8 + x - y. Degree p converges at order 2(p - 1) until the square's corners, where
the modes are like r^3.74, set the pace. The meshes are uniform; with a tolerance they would be graded there.
"""

import numpy as np
from common import SMALL, save, table
from matplotlib.figure import Figure

import b3_dolfinx as b3

# From an order-16 mixed method in NGSolve, good to 1e-12.
EXACT = [2.8221893408799, 3.5386966951268, 3.5389915416139, 4.1177420223574, 4.5017288472185, 4.9891392225851]
SIZES = {"Morley": 16, 3: 8, 5: 3, 7: 2, 9: 2, 11: 2}

figure, rows = Figure(figsize=(6.5, 4.6), layout="constrained"), []
axes = figure.subplots()
for degree, coarsest in SIZES.items():
    options = {"element": "morley"} if degree == "Morley" else {"degree": degree}
    dofs, errors = [], []
    for level in range(2 if SMALL else 5 if degree in ("Morley", 3, 5) else 4):
        square = b3.create_domain("square", coarsest * 2**level)
        modes = b3.transmission_eigenvalues(square, lambda x: 8 + x[0] - x[1], real=True, **options)
        dofs.append(modes.dofs)
        errors.append(abs(modes.eigenvalues / EXACT - 1).max())
    label = degree if degree == "Morley" else f"B{degree}"
    axes.loglog(dofs, errors, "o-", markersize=4, label=label)
    # The error with a thousand dofs, between the two nearest meshes.
    rows.append([label, np.exp(np.interp(np.log(1000), np.log(dofs), np.log(errors))), dofs[-1], errors[-1]])

assert (np.diff([row[1] for row in rows[:5]]) < 0).all()
assert rows[-1][3] < (5e-8 if SMALL else 2e-11)
table(
    "The worst of six real eigenvalues",
    ["element", "error at 1,000 dofs", "most dofs", "error there"],
    [[label, f"{near:.0e}", f"{most:,}", f"{last:.0e}"] for label, near, most, last in rows],
)
axes.set(xlabel="dofs", ylabel="relative error", title="Example 9: the worst of six real eigenvalues")
axes.legend()
save(figure, "degrees.png")
