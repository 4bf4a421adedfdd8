"""A concrete floor slab on nine columns, with an opening for the stairs, in SI units.

The slab is 12 m by 10 m and 0.25 m thick, and carries its own weight and 3 kPa. Two checks tie the solves together:
Maxwell's reciprocity between two forces, and Rayleigh's quotient of the deflection, which bounds the first frequency.
"""

import numpy as np
import ufl
from common import SMALL, path, say
from dolfinx import fem

import b3_dolfinx as b3

YOUNG, POISSON, THICKNESS, DENSITY, GRAVITY, LIVE_LOAD = 33e9, 0.2, 0.25, 2500, 9.81, 3e3
mass, tol = DENSITY * THICKNESS, 1e-2 if SMALL else 1e-5
load = mass * GRAVITY + LIVE_LOAD

floor = b3.create_domain("rectangle:12,10", holes={"stairs": "rectangle:2.5,1.5@7.5,6.5"})
slab = {
    "coefficient": b3.bending_stiffness(YOUNG, THICKNESS, POISSON),
    "support": "free",
    "support_points": [(x, y) for x in (0.5, 6, 11.5) for y in (0.5, 5, 9.5)],
    "tol": tol,
}

u = b3.solve_source(floor, load, **slab)
modes = b3.plate_eigenvalues(floor, count=3, density=mass, **slab)
say(f"Deflection in the middle of a bay: {1e3 * u.at([3, 2.5])[0].real:.3f} mm")
say("First frequencies:", ", ".join(f"{frequency:.2f} Hz" for frequency in modes.frequencies))
b3.plot(u, path("slab.png"))

a, b = (3.0, 2.5), (8.75, 6.5)  # in a bay, and on the edge of the opening
from_a, from_b = (b3.solve_source(floor, forces={point: 1e3}, **slab) for point in (a, b))
assert abs(from_a.at(b) - from_b.at(a)) < 2 * tol * max(abs(from_a.at(a)), abs(from_b.at(b)))

work = floor.comm.allreduce(fem.assemble_scalar(fem.form(load * u * ufl.dx))).real
rayleigh = np.sqrt(work / (mass * b3.errornorm(u) ** 2)) / (2 * np.pi)
say(f"Rayleigh's bound from the deflection: {rayleigh:.2f} Hz")
assert modes.frequencies[0] < rayleigh
