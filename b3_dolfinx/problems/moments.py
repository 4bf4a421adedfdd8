"""Bending moments."""

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from b3_dolfinx.element.reference import lagrange
from b3_dolfinx.errors import InputError
from b3_dolfinx.problems.materials import just_inside
from b3_dolfinx.problems.plates import Plate, poisson_ratio
from b3_dolfinx.space.fields import sample
from b3_dolfinx.space.function import Function, derivatives, fill


def bending_moments(u: Function) -> fem.Function:
    """The 2 x 2 tensor M = -δ (ν Δu I + (1 - ν) ∇²u), with the δ and ν of the plate that `u` came from.

    Args:
        u: A solution from `solve_source`, or an eigenfunction of a plate.
    """
    plate = getattr(u, "_problem", None)
    if not isinstance(plate, Plate):
        raise InputError("bending moments need a solution of solve_source, or an eigenfunction of a plate")
    degree, nu = plate.element.degree, poisson_ratio(plate.poisson)
    nodes = lagrange(degree).points
    hessian = derivatives(u._nodal, degree, nodes, plate.domain._cells.inverse_jacobians, 2)
    laplacian = np.trace(hessian, axis1=2, axis2=3)[..., None, None]
    delta = sample(plate.coefficient, plate.domain, just_inside(nodes), "coefficient δ")[..., None, None]
    element = basix.ufl.element("DG", "triangle", degree, basix.LagrangeVariant.equispaced, shape=(2, 2))
    moments = fem.Function(fem.functionspace(plate.domain, element), name="moments", dtype=u.dtype)
    return fill(moments, -delta * (nu * laplacian * np.eye(2) + (1 - nu) * hessian))
