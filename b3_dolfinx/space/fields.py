"""The data of a problem in every form users give it: sampled on a mesh, and carried to a finer one."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import ufl
from dolfinx import fem
from ufl.corealg.traversal import traverse_unique_terminals

from b3_dolfinx.element.reference import barycentric
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.domain import Domain
from b3_dolfinx.mesh.refinement import Descent
from b3_dolfinx.parallel import anywhere, sum_at, together

#: A number, a UFL expression, a ``fem.Constant``, a ``fem.Function``, a NumPy callable, or a dictionary of
#: these by region.
type Field = Any


def call_at(function: Callable[[np.ndarray], Any], x: np.ndarray, shape: tuple[int, ...] = ()) -> np.ndarray:
    """Call a function as DOLFINx does, with (3, n) coordinates; `x` is (..., 2), the result (..., *shape)."""
    count = x.size // 2
    if count == 0:
        return np.zeros((*x.shape[:-1], *shape))
    coordinates = np.zeros((3, count))
    coordinates[:2] = x.reshape(-1, 2).T
    with np.errstate(all="ignore"):
        values = np.asarray(function(coordinates))
    if values.shape == shape:
        values = values[..., None]
    elif values.size != count * np.prod(shape) or values.shape[-1] != count:
        raise InputError(f"a function returned shape {values.shape} for {count} points, not {(*shape, count)}")
    values = np.broadcast_to(values.reshape(*shape, -1), (*shape, count))
    return np.moveaxis(values, -1, 0).reshape(*x.shape[:-1], *shape)


def by_region(field: Field, domain: Domain, name: str) -> list[tuple[Field, np.ndarray]]:
    """The parts of a field, each with its cells. The key ``None`` takes the cells that are left."""
    cells = domain._cells
    parts = dict(field) if isinstance(field, Mapping) else {None: field}
    covered, found = np.zeros(cells.count, dtype=bool), []
    for region in sorted(parts, key=lambda key: key is None):
        inside = ~covered if region is None else domain._regions.select(region, "region")
        cells.require(~(inside & covered), f"the {name} is given twice for cells of region {region!r}")
        covered |= inside
        found.append((parts[region], np.flatnonzero(inside).astype(np.int32)))
    if anywhere(domain.comm, ~covered):
        labels = domain._regions
        left = [key for key in labels.names if anywhere(domain.comm, labels.select(key, "region") & ~covered)]
        which = f"region {', '.join(left)}" if left else "the cells that are in no region"
        raise InputError(f"no {name} is given for {which}; {labels.listing('region')}")
    return found


def sample(field: Field, domain: Domain, points: np.ndarray, name: str, shape: tuple[int, ...] = ()) -> np.ndarray:
    """(cells, points, *shape) values at reference `points`; complex only if some value is."""
    values = np.zeros((domain._cells.count, len(points), *shape))
    for part, cells in by_region(field, domain, name):
        if isinstance(part, ufl.core.expr.Expr):
            found = _sample_ufl(part, domain, points, cells, name, shape)
        elif callable(part):
            with together(domain.comm):
                found = call_at(part, barycentric(points) @ domain._cells.x[cells], shape)
        else:
            found = np.asarray(part)
            if found.shape != shape or found.dtype.kind not in "iufc":
                kind = f"a {' x '.join(map(str, shape))} array" if shape else "a number"
                raise InputError(f"the {name} must be {kind}, a UFL expression or a callable, not {part!r}")
        if anywhere(domain.comm, np.iscomplexobj(found) and np.any(found.imag != 0)):
            values = values.astype(complex)
        values[cells] = found if np.iscomplexobj(values) else found.real
    return values


def is_callable(field: Field) -> bool:
    """Whether a field can be evaluated at any point without compiling."""
    return callable(field) and not isinstance(field, ufl.core.expr.Expr)


def _sample_ufl(
    expression: ufl.core.expr.Expr,
    domain: Domain,
    points: np.ndarray,
    cells: np.ndarray,
    name: str,
    shape: tuple[int, ...],
) -> np.ndarray:
    if expression.ufl_shape != shape or ufl.algorithms.extract_arguments(expression):
        raise InputError(f"the {name} must be a UFL expression of shape {shape} without trial or test functions")
    homes = [home.ufl_cargo() for home in ufl.domain.extract_domains(expression)]
    if not homes:
        entries = [expression((0, 0), component=index) for index in np.ndindex(shape)]
        return np.reshape(entries, shape)
    if any(home.topology is not domain.topology._cpp_object for home in homes):
        raise InputError(f"the {name} is defined on another mesh")
    terminals = list(traverse_unique_terminals(expression))
    dtypes = [terminal.dtype for terminal in terminals if hasattr(terminal, "dtype")]
    dtypes += [complex for terminal in terminals if isinstance(terminal, ufl.classes.ComplexValue)]
    if any(home is not domain._cpp_object for home in homes):
        expression = transfer(expression, domain, Descent.identity(domain._cells.count))
    compiled = fem.Expression(expression, points, comm=domain.comm, dtype=np.result_type(float, *dtypes).type)
    return compiled.eval(domain, cells)


def transfer(field: Field, fine: Domain, descent: Descent) -> Field:
    """The same field on a refined mesh."""
    if isinstance(field, Mapping):
        return {region: transfer(part, fine, descent) for region, part in field.items()}
    if not isinstance(field, ufl.core.expr.Expr):
        return field
    twins = {}
    for terminal in sorted(traverse_unique_terminals(field), key=_age):
        if isinstance(terminal, fem.Function):
            twins[terminal] = _transfer_function(terminal, fine, descent)
        elif isinstance(terminal, fem.Constant):
            twins[terminal] = fem.Constant(fine, terminal.value)
        elif isinstance(terminal, ufl.classes.GeometricQuantity):
            twins[terminal] = type(terminal)(fine.ufl_domain())
    return ufl.replace(field, twins)


def _age(terminal: ufl.core.expr.Expr) -> int:
    """Twins made in this order keep the expression's signature, so it compiles once."""
    return terminal.count() if isinstance(terminal, fem.Function | fem.Constant) else -1


def _transfer_function(function: fem.Function, fine: Domain, descent: Descent) -> fem.Function:
    space, element = function.function_space, function.ufl_element()
    if element.is_quadrature or element.is_mixed or not element.basix_element.interpolation_is_identity:
        raise InputError("only functions in Lagrange spaces can be carried to another mesh")
    twin = fem.Function(fem.functionspace(fine, element), dtype=function.dtype)
    coarse = function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list]
    values = descent.prolong(element.basix_element, coarse)
    # A shared node may lie in none of its owner's own cells, so average over all that hold it.
    dofmap = twin.function_space.dofmap
    where = dofmap.list[: len(values)]
    twin.x.array[:] = (sum_at(dofmap.index_map, where, values) / sum_at(dofmap.index_map, where, 1.0)[:, None]).ravel()
    return twin
