"""The distance between a function of the space and another."""

from dataclasses import replace
from operator import attrgetter

from b3_dolfinx.element.reference import lagrange_nodes
from b3_dolfinx.errors import InputError
from b3_dolfinx.space.fields import Field
from b3_dolfinx.space.function import Function, approximate, piecewise
from b3_dolfinx.space.space import layout_of

_NORMS = {"L2": attrgetter("value"), "H1": attrgetter("gradient"), "H2": attrgetter("hessian")}
#: The other function is interpolated at so many degrees above the element's, where its own error does not show.
_EXTRA_DEGREES = 5


def errornorm(uh: Function, exact: Field = 0.0, norm: str = "L2") -> float:
    """The distance of `uh` from a UFL expression, a callable, or a b3 Function on any mesh of the domain.

    Args:
        uh: A function of the space.
        exact: What to compare it with. An expression is written on the mesh of `uh`, or on the one that a solver
            with `tol` was given.
        norm: ``"L2"``, or ``"H1"`` or ``"H2"`` for the broken seminorms.
    """
    if norm not in _NORMS:
        raise InputError(f"unknown norm {norm!r}; the norms are {', '.join(_NORMS)}")
    if not isinstance(uh, Function):
        raise InputError(f"errornorm measures a b3 Function, not a {type(uh).__name__}")
    layout = layout_of(uh.space)
    degree = max(layout.element.degree, 3) + _EXTRA_DEGREES
    other = approximate(layout, exact, degree, "exact solution")
    return replace(other, nodal=piecewise(uh).values(lagrange_nodes(degree)) - other.nodal).norm(_NORMS[norm])
