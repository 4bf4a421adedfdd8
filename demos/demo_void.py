"""How the first transmission eigenvalues of a kite with n = 16 move as a circular void in it grows.

Taking material away raises the real eigenvalues. A small void raises each by its area times the slope that the
kite's own mode gives, which checks the solves with a void against one without.
"""

import numpy as np
from common import SMALL, save, table
from matplotlib.figure import Figure

import b3_dolfinx as b3

KITE, CENTRE, INDEX, COUNT = "curve:0.75*cos(t)+0.3*cos(2*t),sin(t)", (0.25, 0.0), 16, 4
radii = [0.01, 0.3] if SMALL else [0.01, *np.linspace(0.05, 0.5, 10)]


def with_void(radius: float, inside: float):
    kite = b3.create_domain(KITE, inclusions={"void": f"disk:{radius}@{CENTRE[0]},{CENTRE[1]}"})
    return b3.transmission_eigenvalues(kite, {"void": inside, None: INDEX}, COUNT, real=True, tol=1e-7)


solid = with_void(radii[0], INDEX)
k = np.array([with_void(radius, 1).eigenvalues for radius in radii])
table(
    "The first real eigenvalues",
    ["radius", *range(1, COUNT + 1)],
    [[f"{r:.2f}", *row.round(6)] for r, row in zip(radii, k, strict=True)],
)

predicted = solid.derivatives({"void": 1 - INDEX, None: 0})[0]
assert abs((k[0, 0] - solid.eigenvalues[0]) / predicted - 1) < 0.02
assert (np.diff(k[:, 0]) > 0).all()

figure = Figure(figsize=(9, 3.8), layout="constrained")
shapes, paths = figure.subplots(1, 2, width_ratios=[2, 3])
t = np.linspace(0, 2 * np.pi, 200)
shapes.fill(0.75 * np.cos(t) + 0.3 * np.cos(2 * t), np.sin(t), color="0.85", edgecolor="0.2")
for radius in radii[1:]:
    shapes.plot(CENTRE[0] + radius * np.cos(t), CENTRE[1] + radius * np.sin(t), color="0.4", linewidth=0.6)
shapes.set(aspect="equal", title="the kite and its voids")
paths.plot(
    [0, *radii], np.vstack([solid.eigenvalues, k]), "o-", markersize=3, label=[f"$k_{i + 1}$" for i in range(COUNT)]
)
paths.set(xlabel="radius of the void", ylabel="k")
paths.legend()
save(figure, "void.png")
