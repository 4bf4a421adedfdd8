"""From a user's UFL form to terms that can be integrated on any refinement of its mesh."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import ufl
from dolfinx.mesh import MeshTags
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals, unique_post_traversal

from b3_dolfinx.assembly.measures import CELLS, AlongSide
from b3_dolfinx.assembly.terms import NORMAL, Term, terms_of
from b3_dolfinx.errors import InputError
from b3_dolfinx.formulas.components import derivative_of, is_leaf
from b3_dolfinx.formulas.evaluation import nodes_of
from b3_dolfinx.formulas.stand_ins import expanded, substituted
from b3_dolfinx.mesh.triangulation import Triangulation
from b3_dolfinx.runtime.parallel import distinct
from b3_dolfinx.space.expressions import SIZES, obstacle_in
from b3_dolfinx.space.fields import Field, Selection

#: The integrals that are read, and the names of the commonest others.
_OVER_CELLS, _ALONG_SIDES = "cell", "exterior_facet"
_OTHER_INTEGRALS = {"interior_facet": "dS, over the edges between cells", "vertex": "dP, over vertices"}
#: The arity of a term that is no product of the arguments.
_NOT_LINEAR = (-1,)


class Uncarried(Exception):
    """A form has something that means nothing on a finer mesh. The message is its name."""


@dataclass(frozen=True)
class AlongBoundary(AlongSide):
    """UFL's ds: the boundary's edges with one of these `tags`, or all."""

    tags: tuple[int, ...] | None

    def edges(self, mesh: Triangulation) -> np.ndarray:
        return mesh.cells.on_boundary & (self.tags is None or np.isin(mesh.sides.tags, self.tags))


@dataclass(frozen=True)
class Datum:
    """A part of a weight that holds no normal.

    Attributes:
        expression: It, in the user's own terminals.
        regions: The tags of the cells that it is integrated over, if not all.
        side: The side that it is integrated along, if any.
    """

    expression: Expr
    regions: tuple[int, ...] | None
    side: AlongBoundary | None

    @property
    def field(self) -> Field:
        """It is evaluated only where it is used. Beside a side it may be a divisor, so elsewhere it is 1."""
        if (side := self.side) is not None:
            return {Selection(lambda mesh: side.edges(mesh).any(axis=1)): self.expression, None: 1.0}
        if (regions := self.regions) is not None:
            return {Selection(lambda mesh: np.isin(mesh.regions.tags, regions)): self.expression, None: 0.0}
        return self.expression


@dataclass(frozen=True)
class Reading:
    """A form's terms, each with what the parts of its factor stand for: a `Datum`, or a component of the normal."""

    terms: list[tuple[Term, dict[Expr, Datum | Expr]]]

    @classmethod
    def of(cls, form: ufl.Form) -> "Reading":
        """Read a form, or raise `Uncarried`."""
        return cls([term for integral in form.integrals() for term in _read(integral, len(form.arguments()))])

    def has(self, test: int, trial: int) -> bool:
        """Whether there is a term with derivatives of these orders."""
        return any(term.orders == (test, trial) for term, _ in self.terms)


def tags_of(forms: Sequence[ufl.Form]) -> tuple[MeshTags | None, MeshTags | None]:
    """The tags of the cells and of the facets that the forms' subdomains refer to."""
    found: dict[str, MeshTags] = {}
    for integral in (integral for form in forms for integral in form.integrals() if _subdomains(integral)):
        tags = integral.subdomain_data()
        if tags is None:
            raise InputError(f"the measure of subdomain {integral.subdomain_id()} has no subdomain_data")
        if not isinstance(tags, MeshTags):
            raise Uncarried("subdomain_data that are not MeshTags")
        if found.setdefault(integral.integral_type(), tags) is not tags:
            raise Uncarried("two different MeshTags for the same kind of integral")
    return found.get(_OVER_CELLS), found.get(_ALONG_SIDES)


def require_subdomains(forms: Sequence[ufl.Form], mesh: Triangulation) -> None:
    """Refuse a subdomain that the mesh has not, which would silently add nothing."""
    for integral in (integral for form in forms for integral in form.integrals() if _subdomains(integral)):
        noun, labels = ("cell", mesh.regions) if integral.integral_type() == _OVER_CELLS else ("facet", mesh.sides)
        present = set(distinct(mesh.comm, labels.tags).tolist())
        if missing := set(_subdomains(integral) or ()) - present:
            raise InputError(f"a form is integrated over subdomain {min(missing)}, but no {noun} has that tag")


def _subdomains(integral: ufl.Integral) -> tuple[int, ...] | None:
    given = integral.subdomain_id()
    return None if isinstance(given, str) else tuple(np.ravel(given).tolist())


def _read(integral: ufl.Integral, rank: int) -> list[tuple[Term, dict[Expr, Datum | Expr]]]:
    kind = integral.integral_type()
    if kind not in (_OVER_CELLS, _ALONG_SIDES):
        raise Uncarried(f"an integral with {_OTHER_INTEGRALS.get(kind, kind)}")
    if integral.metadata().get("quadrature_rule", "default") != "default":
        raise Uncarried("a quadrature rule of its own")
    side = AlongBoundary(None, _subdomains(integral)) if kind == _ALONG_SIDES else None
    regions = None if side else _subdomains(integral)
    integrand, terminals = _integrand(integral, rank)
    try:
        terms = terms_of(integrand)
    except NotImplementedError:
        raise Uncarried("a trial or test function inside a function such as real or imag") from None

    def parts(node: Expr) -> dict[Expr, Datum | Expr]:
        if _is_normal(node):
            (axis,) = derivative_of(node)[1]
            return {node: NORMAL[axis] if axis < 2 else ufl.zero()}
        if any(map(_is_normal, traverse_unique_terminals(node))) or isinstance(node, classes.Condition):
            return {key: value for operand in node.ufl_operands for key, value in parts(operand).items()}
        if isinstance(node, classes.RealValue | classes.Zero) and regions is None:
            return {}
        return {node: Datum(substituted(node, terminals), regions, side)}

    if side is None and any(map(_is_normal, terminals)):
        raise InputError("a form has the facet normal in an integral over cells")
    if side is not None and any(2 in term.orders for term in terms):
        raise Uncarried("second derivatives along a side")
    return [(term._replace(measure=side or CELLS), parts(term.factor)) for term in terms]


def _is_normal(node: Expr) -> bool:
    return isinstance(node.ufl_operands[0] if isinstance(node, classes.Indexed) else node, classes.FacetNormal)


def _integrand(integral: ufl.Integral, rank: int) -> tuple[Expr, dict[Expr, Expr]]:
    """It as one scalar in stand-ins, and the terminals that they stand for."""
    for node in unique_post_traversal(integral.integrand()):
        # On the straight cells of the stand-ins it would vanish.
        if isinstance(node, classes.CompoundDerivative) and any(map(_is_normal, traverse_unique_terminals(node))):
            raise Uncarried("a derivative of the normal")
    (integrand,), terminals = expanded(integral.integrand())
    data = {key: value for key, value in terminals.items() if not _is_normal(key)}
    if sizes := [type(value).__name__ for value in data.values() if type(value) in SIZES]:
        raise Uncarried(f"the size of the cells, {sizes[0]}")
    if obstacle := obstacle_in([integrand], data):
        raise Uncarried(obstacle)

    leaves = {node: derivative_of(node) for node in nodes_of([integrand]) if is_leaf(node)}
    axes = {node: by for node, (terminal, _, by) in leaves.items() if isinstance(terminal, classes.Argument)}
    if any(len(by) > 2 for by in axes.values()):
        raise Uncarried("derivatives of the trial or test function beyond the second")
    if _arities(integrand, {}) - {tuple(range(rank))}:
        raise InputError(f"each term of a form must be linear in the test{' and the trial' * (rank - 1)} function")
    # A flat mesh in space has a third axis, along which nothing varies.
    return substituted(integrand, {node: ufl.zero() for node, by in axes.items() if 2 in by}), terminals


def _arities(node: Expr, known: dict[int, set[tuple[int, ...]]]) -> set[tuple[int, ...]]:
    """For each term of a component, the numbers of the trial and test functions that it is a product of."""
    if isinstance(node, classes.Zero):
        return set()
    if is_leaf(node):
        terminal = derivative_of(node)[0]
        return {(terminal.number(),) if isinstance(terminal, classes.Argument) else ()}
    if id(node) not in known:
        first, *others = parts = [_arities(operand, known) for operand in node.ufl_operands]
        match node:
            case classes.Sum() | classes.Conj() | classes.Real() | classes.Imag():
                found = first.union(*others)
            case classes.Product():
                found = {tuple(sorted(one + other)) for one in first for other in others[0]}
            case classes.Division() if others[0] <= {()}:
                found = first
            case classes.Conditional() if first <= {()}:
                found = others[0] | others[1]
            case _:
                found = {() if all(part <= {()} for part in parts) else _NOT_LINEAR}
        known[id(node)] = found
    return known[id(node)]
