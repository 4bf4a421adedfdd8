"""The bilinear forms, in UFL. Derivatives are taken cell by cell. Equations are named as in the paper."""

import ufl
from ufl import div, dot, grad, inner
from ufl.core.expr import Expr

from b3_dolfinx.element.reference import quadrature_degree


def dx(v: Expr) -> ufl.Measure:
    """The quadrature for the element of `v`. UFL's own estimate for a coefficient such as 1/(n - 1) is arbitrary."""
    return ufl.dx(degree=quadrature_degree(v.ufl_element().embedded_subdegree))


def laplace(u: Expr) -> Expr:
    """Δu."""
    return div(grad(u))


def hessian(u: Expr) -> Expr:
    """∇²u."""
    return grad(grad(u))


def mass(u: Expr, v: Expr, density: Expr = 1) -> ufl.Form:
    """(ρu, v)."""
    return density * inner(u, v) * dx(v)


def bilaplacian(u: Expr, v: Expr, delta: Expr, alpha: Expr | None = None) -> ufl.Form:
    """(δΔu, Δv), or with Morley's stabilisation α(∇²u, ∇²v) + ((δ - α)Δu, Δv)."""
    if alpha is None:
        return inner(delta * laplace(u), laplace(v)) * dx(v)
    return alpha * inner(hessian(u), hessian(v)) * dx(v) + bilaplacian(u, v, delta - alpha)


def transmission(u: Expr, v: Expr, n: Expr, alpha: Expr | None = None) -> tuple[ufl.Form, ufl.Form, ufl.Form]:
    """A, B and C of the quadratic eigenproblem (A + τB + τ²C)x = 0, τ = k²."""
    delta = 1 / (n - 1)
    A = bilaplacian(u, v, delta, alpha)
    B = (inner(delta * laplace(u), v) + inner(delta * u, laplace(v)) - inner(grad(u), grad(v))) * dx(v)
    C = inner(n * delta * u, v) * dx(v)
    return A, B, C


def void(u: Expr, v: Expr, q: Expr, r: Expr, compliance: Expr) -> tuple[ufl.Form, ufl.Form]:
    """What a multiplier q, tested with r, adds to A and B: the constraint (Δ + τ)u = c q, with c the `compliance`.

    Eliminating q would add 1/c to δ. So c = 0 is a void, where n = 1 and δ is infinite.
    """
    A = (inner(q, laplace(v)) + inner(laplace(u), r) - compliance * inner(q, r)) * dx(v)
    B = (inner(q, v) + inner(u, r)) * dx(v)
    return A, B


def bending(u: Expr, v: Expr, delta: Expr, nu: Expr) -> ufl.Form:
    """Kirchhoff's plate, whose natural boundary conditions are those of simple, guided and free sides."""
    return delta * (nu * inner(laplace(u), laplace(v)) + (1 - nu) * inner(hessian(u), hessian(v))) * dx(v)


def compression(u: Expr, v: Expr, stress: Expr) -> ufl.Form:
    """-(N∇u, ∇v): the work of the in-plane stress resultants N, which are positive in tension."""
    return -inner(dot(stress, grad(u)), grad(v)) * dx(v)
