"""Follow the transmission eigenvalues of the unit disk as its index falls from 16 to 3.

Real eigenvalues meet in pairs and leave the axis. Every point is checked against the Bessel determinant.
"""

import bessel
import numpy as np
from common import SMALL, path, say

import b3_dolfinx as b3

indices = np.geomspace(5, 3.8, 3) if SMALL else np.geomspace(16, 3, 60)
sweep = b3.sweep_index(b3.create_domain("disk:1", 16 if SMALL else 32), indices, count=6 if SMALL else 14)

worst = 0.0
for n, k in zip(sweep.values, sweep.eigenvalues, strict=True):
    orders = range(int(1.2 * abs(k).max() * n**0.5))
    # Newton's step estimates the distance to the nearest root of each angular order.
    steps = [bessel.determinant(m, n, k) / ((1 - n) * bessel.jv(m, k) * bessel.jv(m, n**0.5 * k)) for m in orders]
    worst = max(worst, (np.min(np.abs(steps), axis=0) / abs(k)).max())

say(f"{sweep.eigenvalues.size} eigenvalues are within {worst:.1e} of a Bessel root")
assert worst < 5e-3
b3.plot(sweep, path("sweep.png"))
