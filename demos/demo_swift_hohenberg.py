"""Stripes grow out of a small disturbance: the Swift-Hohenberg equation in time, and then its steady state.

    du/dt = r u - (1 + Δ)² u - u³,        with guided sides, which are mirrors.

Each step treats the cube explicitly, so one factorisation serves all. The energy must fall at every step, and the
steady stripes must have the amplitude that their expansion in r gives.
"""

import numpy as np
import ufl
from common import SMALL, path, say
from dolfinx import fem
from ufl import grad, inner

import b3_dolfinx as b3

R, STEP, WAVES = 0.1, 2.0, 2 if SMALL else 4
side = 2 * np.pi * WAVES
V = b3.functionspace(b3.create_domain(f"rectangle:{side},{side / 2}", 2 * WAVES), degree=5, support="guided")
trial, v, dx = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.dx(degree=14)


def linear(a, b):
    """((1 + Δ)a, (1 + Δ)b) - r (a, b), in the form that has the mirror's natural boundary condition."""
    return inner(grad(grad(a)), grad(grad(b))) - 2 * inner(grad(a), grad(b)) + (1 - R) * inner(a, b)


u = b3.Function(V)
u.interpolate(lambda x: 0.05 * np.cos(x[0]) * np.exp(-((x[0] - side / 2) ** 2 + x[1] ** 2) / side**2 * 4))
start = u.copy()
start.name = "start"

stepper = b3.LinearProblem((inner(trial, v) / STEP + linear(trial, v)) * dx, inner(u / STEP - u**3, v) * dx)
energy, energies = fem.form((linear(u, u) / 2 + u**4 / 4) * dx), []
for _ in range(60):
    u.x.array[:] = stepper.solve(reassemble=False).x.array
    energies.append(V.mesh.comm.allreduce(fem.assemble_scalar(energy)).real)
assert (np.diff(energies) < 1e-12).all()

b3.NonlinearProblem((linear(u, v) + inner(u**3, v)) * dx, u).solve()

# u = A cos x + B cos 3x + ..., with B = -A³ / 4(64 - r + 3A²/2) and 3A²/4 + 3AB/4 + 3B²/2 = r.
A, B = np.sqrt(4 * R / 3), 0.0
for _ in range(5):
    B = -(A**3) / 4 / (64 - R + 1.5 * A**2)
    A = np.sqrt(4 * R / 3 - A * B - 2 * B**2)
peak = u.at([0, 0])[0].real
say(f"The steady stripes have the height {peak:.6f}; their expansion gives {A + B:.6f}")
assert abs(peak / (A + B) - 1) < 2e-4
b3.plot([start, u], path("swift_hohenberg.png"))
