"""Users' UFL expressions, sampled on the mesh that they are written on or on one that descends from it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import basix
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.mesh import Mesh
from ufl import classes
from ufl.core.expr import Expr

from b3_dolfinx.element.reference import lagrange, lagrange_nodes
from b3_dolfinx.errors import InputError
from b3_dolfinx.formulas.components import derivative_of, is_leaf
from b3_dolfinx.formulas.evaluation import OPERATIONS, evaluate, nodes_of
from b3_dolfinx.formulas.stand_ins import expanded
from b3_dolfinx.mesh.cells import Cells
from b3_dolfinx.mesh.origin import Origin
from b3_dolfinx.mesh.parents import ParentMap
from b3_dolfinx.mesh.triangulation import Triangulation
from b3_dolfinx.mesh.user_mesh import corners_of
from b3_dolfinx.runtime.compiling import EXACT_TABLES, compiling
from b3_dolfinx.runtime.parallel import anywhere, joined, lasting
from b3_dolfinx.space.jet import Derivative
from b3_dolfinx.space.tabulation import Points, Tables

#: A long expression has about so many arrays of values alive at once.
_ARRAYS_AT_ONCE = 16
#: A child's place in its parent is off by a small part of the parent, so these reach round-off.
_NEWTON_STEPS = 4
#: What UFL knows of the size of a cell, from its vertices.
SIZES: dict[type, Callable[[Cells], np.ndarray]] = {
    classes.CellDiameter: lambda cells: cells.diameters,
    classes.MaxCellEdgeLength: lambda cells: cells.diameters,
    classes.MinCellEdgeLength: lambda cells: cells.lengths.min(axis=1),
    classes.CellVolume: lambda cells: cells.areas,
    classes.Circumradius: lambda cells: cells.lengths.prod(axis=1) / (4 * cells.areas),
}


def sample_expression(
    expression: Expr,
    mesh: Triangulation,
    cells: Cells,
    points: np.ndarray,
    where: np.ndarray,
    name: str,
    shape: tuple[int, ...],
) -> np.ndarray:
    """The values at the reference `points` of the `cells` numbered `where`."""
    if expression.ufl_shape != shape or expression.ufl_free_indices or ufl.algorithms.extract_arguments(expression):
        raise InputError(f"the {name} must be a UFL expression of shape {shape} without trial or test functions")
    sources = {domain: Mesh(domain.ufl_cargo(), domain) for domain in ufl.domain.extract_domains(expression)}
    descents = {domain: _descent_from(source, mesh, cells, name) for domain, source in sources.items()}
    scalars, terminals = expanded(expression)
    if obstacle := obstacle_in(scalars, terminals):
        domain, *others = sources
        if others or sources[domain].topology.index_map(2).size_global != cells.total:
            raise InputError(f"the {name} cannot be carried to another mesh, because of its {obstacle}")
        rows = descents[domain].rows[descents[domain].parent_map.parent[where]]
        return _compiled(expression, sources[domain], points, rows.astype(np.int32))

    height = next((float(joined(mesh.comm, source.geometry.x[:1, 2])[0]) for source in sources.values()), 0.0)
    functions = {
        terminal: _OnAncestors.of(terminal, descents[terminal.function_space.ufl_domain()])
        for terminal in terminals.values()
        if isinstance(terminal, fem.Function)
    }
    batches = [np.intersect1d(batch, where) for batch in cells.maps.batches(_ARRAYS_AT_ONCE * len(points))]
    values = np.zeros((cells.count, len(points), len(scalars)), dtype=_dtype(expression))
    for batch in filter(len, batches):
        leaves = _Leaves(terminals, functions, cells, batch, points, height)
        for number, component in enumerate(evaluate(scalars, leaves)):
            values[batch, :, number] = component
    return values[where].reshape(len(where), len(points), *shape)


def obstacle_in(scalars: list[Expr], terminals: dict[Expr, Expr]) -> str | None:
    """The name of something in these components that only FFCx can evaluate, and only on its own mesh."""
    for node in nodes_of(scalars):
        terminal = terminals.get(derivative_of(node)[0]) if is_leaf(node) else None
        if isinstance(terminal, fem.Function) and not _is_lagrange(terminal):
            return f"function {terminal.name} in a space other than Lagrange's"
        if isinstance(terminal, classes.GeometricQuantity) and type(terminal) not in (
            classes.SpatialCoordinate,
            *SIZES,
        ):
            return type(terminal).__name__
        if not is_leaf(node) and type(node) not in OPERATIONS:
            return type(node).__name__
    return None


def _is_lagrange(function: fem.Function) -> bool:
    element = function.ufl_element()
    return not element.is_quadrature and not element.is_mixed and element.basix_element.interpolation_is_identity


def _dtype(expression: Expr) -> np.dtype:
    terminals = list(ufl.corealg.traversal.traverse_unique_terminals(expression))
    dtypes = [terminal.dtype for terminal in terminals if hasattr(terminal, "dtype")]
    return np.result_type(float, *dtypes, *(complex for each in terminals if isinstance(each, classes.ComplexValue)))


def _compiled(expression: Expr, source: Mesh, points: np.ndarray, rows: np.ndarray) -> np.ndarray:
    with compiling(source.comm):
        options, dtype = dict(EXACT_TABLES), _dtype(expression).type
        compiled = fem.Expression(expression, points, lasting(source.comm), form_compiler_options=options, dtype=dtype)
    return compiled.eval(source, rows)


class _Descent(NamedTuple):
    """How cells descend from a DOLFINx mesh: its `rows` are the cells of their `origin`."""

    rows: np.ndarray
    origin: Origin
    parent_map: ParentMap


def _descent_from(source: Mesh, mesh: Triangulation, cells: Cells, name: str) -> _Descent:
    """The `source` has the cells themselves, or the user's as a polygon or on their curves."""
    corners, origin = corners_of(source), mesh.origin
    for candidate, *descent in (
        (cells.x, Origin(cells.x, cells.x), ParentMap.identity(cells.count)),
        (origin.corners, origin, mesh.parent_map),
        (origin.on_curves, origin, mesh.parent_map),
    ):
        rows = _matching(corners, candidate)
        if not anywhere(mesh.comm, rows is None):
            return _Descent(rows, *descent)  # type: ignore[arg-type]
    raise InputError(f"the {name} is defined on another mesh")


class _OnAncestors(NamedTuple):
    """A function's (ancestors, nodes, block) values, and the (ancestors, nodes, 2) geometry of its mesh."""

    values: np.ndarray
    geometry: np.ndarray
    parent_map: ParentMap

    @classmethod
    def of(cls, function: fem.Function, descent: _Descent) -> "_OnAncestors":
        space, (rows, origin, parent_map) = function.function_space, descent
        comm, geometry = space.mesh.comm, space.mesh.geometry
        values = origin.of_ancestors(comm, function.x.array.reshape(-1, space.dofmap.bs)[space.dofmap.list[rows]])
        return cls(values, origin.of_ancestors(comm, geometry.x[geometry.dofmaps[0][rows], :2]), parent_map)


def _pulled_back(x: np.ndarray, geometry: np.ndarray, cmap: fem.CoordinateElement, places: np.ndarray) -> np.ndarray:
    """Newton's method from `places`. A curved child has a map of its own, which is not a part of its parent's."""
    element = basix.create_element(
        basix.ElementFamily.P, basix.CellType.triangle, cmap.degree, basix.LagrangeVariant(cmap.variant)
    )
    x, geometry = x - geometry[:, :1], geometry - geometry[:, :1]
    for _ in range(1 if cmap.degree == 1 else _NEWTON_STEPS):
        image, *slopes = element.tabulate(1, places.reshape(-1, 2)).reshape(3, *places.shape[:2], -1) @ geometry
        places = places + np.linalg.solve(np.stack(slopes, axis=-1), (x - image)[..., None])[..., 0]
    return places


def _matching(corners: np.ndarray, wanted: np.ndarray) -> np.ndarray | None:
    """Where each of the `wanted` triangles stands among the `corners`, if they are the same in some order."""
    if corners.shape != wanted.shape:
        return None
    rows = np.empty(len(wanted), dtype=int)
    rows[np.lexsort(wanted.reshape(-1, 6).T)] = np.lexsort(corners.reshape(-1, 6).T)
    return rows if np.array_equal(corners[rows], wanted) else None


class _Leaves:
    """Called with a leaf in stand-ins, its values at the same reference points in a batch of cells."""

    def __init__(
        self,
        terminals: dict[Expr, Expr],
        functions: dict[fem.Function, _OnAncestors],
        cells: Cells,
        batch: np.ndarray,
        points: np.ndarray,
        height: float,
    ) -> None:
        """`height` is the third coordinate of a flat mesh in space."""
        self._terminals, self._functions, self._height = terminals, functions, height
        self._cells, self._batch, self._points = cells, batch, points

    def __call__(self, leaf: Expr) -> Any:
        stand_in, component, axes = derivative_of(leaf)
        terminal = self._terminals[stand_in]
        if isinstance(terminal, fem.Constant):
            return terminal.value[component]
        if isinstance(terminal, fem.Function):
            return 0.0 if 2 in axes else self._derivative(terminal, component, axes)
        if isinstance(terminal, classes.SpatialCoordinate):
            return (
                self._height
                if component == (2,)
                else self._cells.maps.points(self._points, self._batch)[..., component[0]]
            )
        return SIZES[type(terminal)](self._cells)[self._batch, None]

    def _derivative(self, function: fem.Function, component: tuple[int, ...], axes: tuple[int, ...]) -> np.ndarray:
        """Beyond the second, derivatives are taken one at a time at the nodes, which is exact on straight cells."""
        degree = function.ufl_element().embedded_superdegree
        degree = degree and max(degree, self._cells.maps.degree)
        nodal = self._carried(function, component, lagrange_nodes(degree) if degree else np.full((1, 2), 1 / 3))
        if not degree:
            return nodal

        def taken(nodal: np.ndarray, axes: tuple[int, ...], points: np.ndarray) -> np.ndarray:
            weights = tuple(float(by_y == sum(axes)) for by_y in range(len(axes) + 1))
            tables = Tables(Points(self._cells.maps, self._batch, points), lagrange(degree, points, 2), nodal[:, None])
            return tables.of([Derivative(len(axes), weights)])[0][:, 0]

        for axis in axes[2:]:
            nodal = taken(nodal, (axis,), lagrange_nodes(degree))
        return taken(nodal, axes[:2], self._points)

    def _carried(self, function: fem.Function, component: tuple[int, ...], nodes: np.ndarray) -> np.ndarray:
        """Its values at the nodes. Each cell has its parent's polynomial, continued to the curve beyond a polygon."""
        space, (values, geometry, whole) = function.function_space, self._functions[function]
        parents = ParentMap(whole.parent[self._batch], whole.vertices[self._batch])
        x, cmap = self._cells.maps.points(nodes, self._batch), space.mesh.geometry.cmaps[0]
        places = _pulled_back(x, geometry[parents.parent], cmap, parents.in_parents(nodes))
        table = space.ufl_element().basix_element.tabulate(0, places.reshape(-1, 2)).reshape(*places.shape[:2], -1)
        flat = np.arange(space.value_size).reshape(function.ufl_shape)
        column = space.components[component] if space.ufl_element().is_symmetric else flat[component]
        return (table @ values[parents.parent, :, column, None])[..., 0]
