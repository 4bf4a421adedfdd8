"""A clamped disk that bends by more than its thickness: von Kármán's equations, as a block system.

With Airy's stress function φ, and the bracket [a, b] = a_xx b_yy + a_yy b_xx - 2 a_xy b_xy,

    Δ²w = [w, φ] + f,        Δ²φ = -[w, w] / 2.

The edge may slide in its plane, so φ is clamped like w. Newton's method solves for both at once, and the deflection
is checked against the radial equations, solved by SciPy.
"""

import numpy as np
import ufl
from common import SMALL, path, say
from petsc4py import PETSc
from scipy.integrate import solve_bvp
from ufl import div, grad, inner

import b3_dolfinx as b3

LOAD, DEGREE = 600.0, 5 if SMALL else 7
V = b3.functionspace(b3.create_domain("disk:1", 6), degree=DEGREE)
w, phi, v = b3.Function(V, name="w"), b3.Function(V, name="phi"), ufl.TestFunction(V)
dx = ufl.dx(degree=3 * DEGREE - 2)


def bracket(a, b):
    A, B = grad(grad(a)), grad(grad(b))
    return A[0, 0] * B[1, 1] + A[1, 1] * B[0, 0] - 2 * A[0, 1] * B[0, 1]


F = [
    (inner(div(grad(w)), div(grad(v))) - inner(bracket(w, phi) + LOAD, v)) * dx,
    (inner(div(grad(phi)), div(grad(v))) + inner(bracket(w, w) / 2, v)) * dx,
]
J = [[ufl.derivative(equation, unknown) for unknown in (w, phi)] for equation in F]

comm, ksp = V.mesh.comm, PETSc.KSP().create(V.mesh.comm)
ksp.setType("preonly")
ksp.getPC().setType("lu")
ksp.getPC().setFactorSolverType("mumps")
for _ in range(20):
    ksp.setOperators(PETSc.Mat().createNest([[b3.assemble_matrix(a) for a in row] for row in J], comm=comm))
    residual = PETSc.Vec().createWithArray(np.concatenate([b3.assemble_vector(L).array for L in F]), comm=comm)
    step = residual.duplicate()
    ksp.solve(residual, step)
    for unknown, part in zip((w, phi), np.split(step.array, 2), strict=True):
        unknown.assign(unknown.coefficients().array - part)
    say(f"Newton step of size {step.norm():.1e}")
    if step.norm() < 1e-8:
        break


def radial(r, y):
    """For w, and for w'/r and φ'/r with their derivatives. The terms 3 y' / r are in the matrix `singular`."""
    _, slope, slope_r, stress, stress_r = y
    return [r * slope, slope_r, slope * stress + LOAD / 2, stress_r, -(slope**2) / 2]


r, singular = np.linspace(0, 1, 200), np.diag([0, 0, -3, 0, -3])
ends = lambda centre, rim: [centre[2], centre[4], rim[0], rim[1], rim[3]]  # noqa: E731
exact = solve_bvp(radial, ends, r, np.zeros((5, len(r))), S=singular, tol=1e-7, max_nodes=10_000).sol(0)[0]
centre = w.at([0, 0])[0].real
say(f"Centre deflection {centre:.6f}; the radial equations give {exact:.6f}, and the linear plate {LOAD / 64:.6f}")
assert abs(centre / exact - 1) < (1e-4 if SMALL else 1e-6)
b3.plot([w, phi], path("von_karman.png"))
