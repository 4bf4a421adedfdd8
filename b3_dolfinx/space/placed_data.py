"""Data that users give along sides and at points."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.cells import Cells, place
from b3_dolfinx.mesh.location import ON_EDGE, checked_points
from b3_dolfinx.mesh.triangulation import UNTAGGED, Labels, Triangulation
from b3_dolfinx.runtime.parallel import distinct
from b3_dolfinx.space.fields import Field, Selection
from b3_dolfinx.space.supports import SideKey, edges_of

#: Stands for the rest of the boundary, unless the mesh has a side of this name.
REST = "boundary"


@dataclass(frozen=True)
class Side:
    """The edges with some tags, on any refinement of a mesh; or only those of them that lie on the boundary."""

    name: str
    tags: tuple[int, ...]
    is_outer: bool = False

    def edges(self, mesh: Triangulation) -> np.ndarray:
        """(cells, 3) those that lie on it. Inner edges without a tag never do."""
        tags = mesh.sides.tags
        return np.isin(tags, self.tags) & (mesh.cells.on_boundary | ((tags != UNTAGGED) & (not self.is_outer)))

    def among(self, tags: Collection[int]) -> "Side":
        """Its part with these tags."""
        return replace(self, tags=tuple(tag for tag in self.tags if tag in tags))

    def confine(self, field: Field) -> Field:
        """A field that is evaluated only on the cells along it. It need not be valid on others."""
        return {Selection(lambda mesh: self.edges(mesh).any(axis=1)): field, None: 0.0}


def tags_on(mesh: Triangulation, edges: np.ndarray) -> tuple[int, ...]:
    """Those of these (cells, 3) edges, on all ranks."""
    return tuple(distinct(mesh.comm, mesh.sides.tags[edges]).tolist())


def with_named_predicates(mesh: Triangulation, dictionaries: Iterable[Any]) -> Triangulation:
    """The mesh with a name for the edges of each predicate among their keys. Its tags descend to finer meshes."""
    keys = dict.fromkeys(key for given in dictionaries if isinstance(given, Mapping) for key in given if callable(key))
    for number, predicate in enumerate(keys, start=1):
        edges, tags, names = edges_of(mesh, predicate), mesh.sides.tags, mesh.sides.names
        # A tag that other edges have too is split. Its names then cover both parts.
        own, first = tags_on(mesh, edges), 1 + max((tag for covered in names.values() for tag in covered), default=0)
        shared = sorted(set(own) & {UNTAGGED, *tags_on(mesh, ~edges)})
        news = dict(zip(shared, range(first, first + len(shared)), strict=True))
        names = {name: (*covered, *(news[tag] for tag in covered if tag in news)) for name, covered in names.items()}
        tags = np.where(edges & np.isin(tags, shared), first + np.searchsorted(shared, tags), tags).astype(tags.dtype)
        mesh = replace(
            mesh, sides=Labels(tags, names | {f"predicate {number}": tuple(news.get(tag, tag) for tag in own)})
        )
    return mesh


def by_side(mesh: Triangulation, given: Any, noun: str) -> list[tuple[Side, Field]]:
    """From a dictionary by side, or from one field for the whole boundary. The mesh has names for any predicates."""
    fields = {} if given is None else dict(given) if isinstance(given, Mapping) else {None: given}
    if sum(_is_rest(mesh, key) for key in fields) > 1:
        raise InputError(f"the {noun} is given twice for the rest of the boundary")
    left, found = np.ones((mesh.cells.count, 3), dtype=bool), []
    for key in sorted(fields, key=lambda key: _is_rest(mesh, key)):
        edges = left & mesh.cells.on_boundary if _is_rest(mesh, key) else edges_of(mesh, key)
        mesh.cells.require((left | ~edges).all(axis=1), f"the {noun} is given twice for an edge")
        left &= ~edges
        name, tags = REST if key is None else str(key), tags_on(mesh, edges)
        if callable(key):
            name = next(name for name, covered in mesh.sides.names.items() if set(covered) == set(tags))
        found.append((Side(name, tags, _is_rest(mesh, key)), fields[key]))
    return found


def _is_rest(mesh: Triangulation, key: SideKey) -> bool:
    return key is None or (key == REST and REST not in mesh.sides.names)


def are_at(cells: Cells, x: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(n,) which of the points `x` lie at one of the (k, 2) `places`."""
    return (np.linalg.norm(x[:, None] - places, axis=2) <= ON_EDGE * cells.length + cells.resolution).any(axis=1)


def apart(given: Any) -> tuple[Any, Any]:
    """The entries for sides, and those for points, of a dictionary that may have both."""
    if not isinstance(given, Mapping):
        return (None, given) if isinstance(given, list | tuple) else (given, None)
    at_points = {key: value for key, value in given.items() if isinstance(key, tuple)}
    return {key: value for key, value in given.items() if key not in at_points}, at_points


@dataclass(frozen=True)
class PointValues:
    """Forces, masses or springs: their (k, 2) places and their (k,) sizes."""

    points: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, given: Any, cells: Cells, keyword: str, letter: str) -> "PointValues":
        """From a dictionary {(x, y): P}, or a list of ((x, y), P) or of (x, y, P)."""
        try:
            entries = [] if given is None else given.items() if isinstance(given, Mapping) else given
            rows = np.array([[*np.ravel(entry[0]), *entry[1:]] for entry in entries] or np.zeros((0, 3)))
        except (TypeError, ValueError, IndexError):
            rows = np.zeros(0)
        if rows.ndim != 2 or rows.shape[1] != 3 or rows.dtype.kind not in "iuf" or not np.isfinite(rows).all():
            raise InputError(
                f"{keyword} must be a dictionary {{(x, y): {letter}}} of finite real numbers, not {given!r}"
            )
        return cls(checked_points(cells, rows[:, :2]), rows[:, 2].astype(float))

    def __len__(self) -> int:
        return len(self.sizes)

    def not_negative(self, noun: str) -> "PointValues":
        """Itself, checked."""
        for point, size in zip(self.points, self.sizes, strict=True):
            if size < 0:
                raise InputError(f"a {noun} must not be negative, but it is {size:g} at {place(point)}")
        return self


NO_POINTS = PointValues(np.zeros((0, 2)), np.zeros(0))
