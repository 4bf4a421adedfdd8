"""The four problems as users call them.

Arguments that they share:
    mesh: Any planar DOLFINx triangle mesh, or one from `create_domain` or `read_mesh`.
    coefficient, index, load: A number, a UFL expression, a ``fem.Constant``, a ``fem.Function``, a NumPy
        callable, or a dictionary of these by region.
    count: How many eigenvalues, with multiplicity; 6 unless `below` is given.
    near: Those nearest this value, instead of the lowest.
    below: All with at most this modulus.
    tol: Refine until the estimated relative error is below this. ``None`` solves on `mesh` as it is.
    support: ``"clamped"``, ``"simple"`` or ``"free"``, or a dictionary of these by side name, facet tag or
        predicate. The key ``None`` stands for all other sides, which are otherwise clamped.
    poisson: Poisson's ratio ν. If it is not given, a plate that is clamped all round has the operator Δ(δΔu),
        and any other has ν = 0.3.
    cell_tags, facet_tags: The tags that dictionaries refer to, if the mesh does not carry them.
    element, alpha: ``"b3"``, or ``"morley"`` with its stabilisation, by default half the least δ.
    max_dofs: The largest problem to attempt, in place of the limits that memory sets.
    petsc_options, petsc_options_prefix: Options of the KSP, EPS or PEP, and their prefix.
"""

import numbers
from typing import Any, cast

import numpy as np
from dolfinx.mesh import Mesh, MeshTags

from b3_dolfinx.accuracy.ladder import check_tolerance
from b3_dolfinx.accuracy.studies import deflection_to_tolerance, modes_to_tolerance
from b3_dolfinx.element import element_named
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.domain import as_domain
from b3_dolfinx.problems.eigen import Eigenproblem
from b3_dolfinx.problems.modes import Modes, TransmissionModes, solve_modes, warn_if_coarse
from b3_dolfinx.problems.plates import Buckling, Deflection, Vibration
from b3_dolfinx.problems.transmission import Transmission
from b3_dolfinx.solvers.options import Options, PetscOptions
from b3_dolfinx.solvers.request import Request
from b3_dolfinx.space.fields import Field
from b3_dolfinx.space.function import Function
from b3_dolfinx.space.supports import Support, edge_kinds


def transmission_eigenvalues(
    mesh: Mesh,
    index: Field,
    count: int | None = None,
    *,
    real: bool = False,
    near: complex | None = None,
    below: float | None = None,
    tol: float | None = None,
    cell_tags: MeshTags | None = None,
    element: str = "b3",
    alpha: float | None = None,
    max_dofs: int | None = None,
    petsc_options: PetscOptions = None,
    petsc_options_prefix: str = "b3_",
) -> TransmissionModes:
    """Transmission eigenvalues k, with Re k >= 0, for the index of refraction n; with `real`, real ones only.

    A conjugate pair is never split, so the list may be one longer than `count`. The other arguments are
    described in `b3_dolfinx.solve`.
    """
    options = Options(petsc_options, petsc_options_prefix)
    shared = setting(mesh, "clamped", cell_tags, None, element, alpha, max_dofs, options)
    problem = Transmission(index=index, request=Request.of(count, real, near, below, power=2), **shared)
    return cast(TransmissionModes, _modes(problem, tol))


def plate_eigenvalues(
    mesh: Mesh,
    coefficient: Field = 1.0,
    count: int | None = None,
    *,
    near: float | None = None,
    below: float | None = None,
    tol: float | None = None,
    support: Support = "clamped",
    poisson: float | None = None,
    cell_tags: MeshTags | None = None,
    facet_tags: MeshTags | None = None,
    element: str = "b3",
    alpha: float | None = None,
    max_dofs: int | None = None,
    petsc_options: PetscOptions = None,
    petsc_options_prefix: str = "b3_",
) -> Modes:
    """Eigenvalues of Δ(δΔu) = λu, with δ the `coefficient`. The arguments are described in `b3_dolfinx.solve`."""
    options = Options(petsc_options, petsc_options_prefix)
    shared = setting(mesh, support, cell_tags, facet_tags, element, alpha, max_dofs, options)
    request = Request.of(count, True, near, below, power=1)
    return _modes(Vibration(coefficient=coefficient, poisson=poisson, request=request, **shared), tol)


def buckling_eigenvalues(
    mesh: Mesh,
    coefficient: Field = 1.0,
    count: int | None = None,
    *,
    stress: Field = None,
    near: float | None = None,
    below: float | None = None,
    tol: float | None = None,
    support: Support = "clamped",
    poisson: float | None = None,
    cell_tags: MeshTags | None = None,
    facet_tags: MeshTags | None = None,
    element: str = "b3",
    alpha: float | None = None,
    max_dofs: int | None = None,
    petsc_options: PetscOptions = None,
    petsc_options_prefix: str = "b3_",
) -> Modes:
    """The positive load factors λ of Δ(δΔu) = λ div(N∇u).

    N is the `stress`, a symmetric 2 x 2 field that is positive in tension. The default -I is uniform
    compression. The other arguments are described in `b3_dolfinx.solve`.
    """
    options = Options(petsc_options, petsc_options_prefix)
    shared = setting(mesh, support, cell_tags, facet_tags, element, alpha, max_dofs, options)
    request, stress = Request.of(count, True, near, below, power=1), -np.eye(2) if stress is None else stress
    return _modes(Buckling(coefficient=coefficient, poisson=poisson, stress=stress, request=request, **shared), tol)


def solve_source(
    mesh: Mesh,
    load: Field,
    coefficient: Field = 1.0,
    *,
    boundary: Field = None,
    tol: float | None = None,
    support: Support = "clamped",
    poisson: float | None = None,
    cell_tags: MeshTags | None = None,
    facet_tags: MeshTags | None = None,
    element: str = "b3",
    alpha: float | None = None,
    max_dofs: int | None = None,
    petsc_options: PetscOptions = None,
    petsc_options_prefix: str = "b3_",
) -> Function:
    """Solve Δ(δΔu) = f, with f the `load` and δ the `coefficient`.

    Clamped sides take the value and the slope of the smooth function `boundary`, and simply supported ones its
    value; the default is zero. The other arguments are described in `b3_dolfinx.solve`.
    """
    options = Options(petsc_options, petsc_options_prefix)
    shared = setting(mesh, support, cell_tags, facet_tags, element, alpha, max_dofs, options)
    problem = Deflection(coefficient=coefficient, poisson=poisson, load=load, boundary=boundary, **shared)
    if tol is None:
        return problem.solve()
    check_tolerance(tol)
    return deflection_to_tolerance(problem, tol)


def setting(
    mesh: Mesh,
    support: Support,
    cell_tags: MeshTags | None,
    facet_tags: MeshTags | None,
    element: str,
    alpha: float | None,
    max_dofs: int | None,
    options: Options,
) -> dict[str, Any]:
    """The attributes of every problem, checked."""
    if max_dofs is not None and (not isinstance(max_dofs, numbers.Real) or not max_dofs >= 1):
        raise InputError(f"max_dofs must be at least 1, not {max_dofs!r}")
    domain = as_domain(mesh, cell_tags, facet_tags)
    return {
        "domain": domain,
        "kinds": edge_kinds(domain, support),
        "element": element_named(element),
        "alpha": alpha,
        "max_dofs": max_dofs,
        "options": options,
    }


def _modes(problem: Eigenproblem, tol: float | None) -> Modes:
    if tol is not None:
        check_tolerance(tol)
        return modes_to_tolerance(problem, tol)
    modes = solve_modes(problem)
    warn_if_coarse(modes)
    return modes
