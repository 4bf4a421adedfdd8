"""The bilinear forms, in UFL. Derivatives are taken cell by cell. Equations are named as in the paper."""

import ufl
from ufl import div, grad, inner
from ufl.core.expr import Expr

#: Exact for two cubics. UFL's own estimate for a coefficient such as 1/(n - 1) is arbitrary.
QUADRATURE_DEGREE = 6
dx = ufl.dx(degree=QUADRATURE_DEGREE)


def laplace(u: Expr) -> Expr:
    """Δu."""
    return div(grad(u))


def hessian(u: Expr) -> Expr:
    """∇²u."""
    return grad(grad(u))


def mass(u: Expr, v: Expr) -> ufl.Form:
    """(u, v)."""
    return inner(u, v) * dx


def bilaplacian(u: Expr, v: Expr, delta: Expr, alpha: Expr | None = None) -> ufl.Form:
    """(δΔu, Δv), or with Morley's stabilisation α(∇²u, ∇²v) + ((δ - α)Δu, Δv)."""
    if alpha is None:
        return inner(delta * laplace(u), laplace(v)) * dx
    return inner(alpha * hessian(u), hessian(v)) * dx + bilaplacian(u, v, delta - alpha)


def transmission(u: Expr, v: Expr, n: Expr, alpha: Expr | None = None) -> tuple[ufl.Form, ufl.Form, ufl.Form]:
    """A, B and C of the quadratic eigenproblem (A + τB + τ²C)x = 0, τ = k²."""
    delta = 1 / (n - 1)
    A = bilaplacian(u, v, delta, alpha)
    B = (inner(delta * laplace(u), v) + inner(delta * u, laplace(v)) - inner(grad(u), grad(v))) * dx
    C = inner(n * delta * u, v) * dx
    return A, B, C


def bending(u: Expr, v: Expr, delta: Expr, nu: Expr) -> ufl.Form:
    """Kirchhoff's plate, whose natural boundary conditions are those of simple and free sides."""
    return delta * (nu * inner(laplace(u), laplace(v)) + (1 - nu) * inner(hessian(u), hessian(v))) * dx


def compression(u: Expr, v: Expr, stress: Expr) -> ufl.Form:
    """-(N∇u, ∇v): the work of the in-plane stress resultants N, which are positive in tension."""
    slope_u, slope_v = (ufl.as_vector([w.dx(0), w.dx(1)]) for w in (u, v))
    return -inner(stress * slope_u, slope_v) * dx
