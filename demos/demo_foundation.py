"""A form of your own: a clamped plate under tension T, on an elastic foundation of modulus c.

    Δ²u - TΔu + cu = f,     that is     (Δu, Δv) + T(∇u, ∇v) + c(u, v) = (f, v).

The load is made from a known solution, whose error must fall at order 4.
"""

from mpi4py import MPI

import numpy as np
import ufl
from common import SMALL, path, say
from dolfinx import default_scalar_type, fem, mesh
from ufl import div, dx, grad, inner

import b3_dolfinx as b3

errors = []
for n in (8, 16) if SMALL else (16, 32, 64):
    plate = mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [2 * n, n])
    T, c = fem.Constant(plate, default_scalar_type(50)), fem.Constant(plate, default_scalar_type(2000))
    x, y = ufl.SpatialCoordinate(plate)
    exact = (x * (2 - x) * y * (1 - y)) ** 2 * (x - 0.8)
    f = div(grad(div(grad(exact)))) - T * div(grad(exact)) + c * exact

    V = b3.functionspace(plate)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (inner(div(grad(u)), div(grad(v))) + T * inner(grad(u), grad(v)) + c * inner(u, v)) * dx
    uh = b3.LinearProblem(a, inner(f, v) * dx(degree=8)).solve()

    errors.append(b3.errornorm(uh, exact))
    say(f"{V.dofs:6} dofs: L² error {errors[-1]:.2e}")

assert 3.7 < np.log2(errors[-2] / errors[-1]) < 4.3
b3.plot(uh, path("foundation.png"))
