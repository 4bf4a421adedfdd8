"""Examples 1 to 3 of the paper: Δ(δΔu) = f with u = ∂u/∂n = 0 on the boundary.

The error falls at order 4 in L², 3 in the broken H¹ seminorm and 2 in the broken H² seminorm.
"""

import numpy as np
from common import SMALL, save, table
from matplotlib.figure import Figure

import b3_dolfinx as b3

NORMS = {"L2": 4, "H1": 3, "H2": 2}


def waves(p: np.ndarray) -> np.ndarray:
    return (np.sin(np.pi * p[0]) * np.sin(np.pi * p[1])) ** 2


def bubble(p: np.ndarray) -> np.ndarray:
    return (p[0] * p[1] * (1 - p[0] - p[1])) ** 2


def load_1(p: np.ndarray) -> np.ndarray:
    cx, cy = np.cos(2 * np.pi * p[:2])
    return -4 * np.pi**4 * (cx + cy - 4 * cx * cy)


def load_2(p: np.ndarray) -> np.ndarray:
    return 72 * (p[0] + p[1]) ** 2 - 48 * (p[0] + p[1]) + 8


def load_3(p: np.ndarray) -> np.ndarray:
    x, y = p[:2]
    return 64 * (x**3 - y**3) + 48 * x * y * (x - y) + 528 * x**2 + 1152 * x * y + 624 * y**2 - 368 * x - 400 * y + 64


EXAMPLES = {
    "Example 1": ("square", 1, load_1, waves),
    "Example 2": ("triangle", 1, load_2, bubble),
    "Example 3": ("triangle", lambda p: 8 + p[0] - p[1], load_3, bubble),
}
sizes = np.array([16, 32] if SMALL else [4, 8, 16, 32, 64, 128])

figure, rows = Figure(figsize=(12, 4), layout="constrained"), []
for axes, (name, (shape, delta, load, exact)) in zip(figure.subplots(1, 3), EXAMPLES.items(), strict=True):
    solutions = (b3.solve_source(b3.create_domain(shape, n), load, delta) for n in sizes)
    errors = np.array([[b3.errornorm(u, exact, norm) for norm in NORMS] for u in solutions])
    rates = np.log2(errors[-2] / errors[-1])
    assert np.allclose(rates, list(NORMS.values()), atol=0.2), rates

    rows.append([name, *(f"{error:.2e} ({rate:.2f})" for error, rate in zip(errors[-1], rates, strict=True))])
    axes.loglog(1 / sizes, errors, "o-", label=[f"{n}, order {r:.2f}" for n, r in zip(NORMS, rates, strict=True)])
    axes.set(title=f"{name}: {shape}", xlabel="h", ylabel="error")
    axes.legend()

table(f"Errors (and orders) at {sizes[-1]} cells a side", ["", *NORMS], rows)
save(figure, "source.png")
