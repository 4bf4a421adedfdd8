"""The plan of a nested static condensation: which coefficients each patch of cells eliminates, and which it hands on.

The first stage joins a few cells into a patch, and each later one two patches. Its *front* has their coefficients:
the *inner* ones, which no other cell has, and the *outer* ones. Fronts of about the same size form a batch, and are
padded with the row that stands for the fixed coefficients.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import log2

import numpy as np

from b3_dolfinx.mesh.dissection import dissect
from b3_dolfinx.space.halo import Halo
from b3_dolfinx.space.layout import Layout

#: The smallest patches have about so many dofs. Smaller ones have next to no inner coefficient.
_SMALLEST_PATCH = 16
#: Within a batch, the numbers of inner coefficients differ by less than this factor.
_PADDING = 1.15
#: Numbers in the matrices of a batch. With their few copies, they still stay in the processor's last cache.
BATCH_ENTRIES = 300_000
#: A solve gets through so many entries of the factors in the time that the calls for one batch take.
_ENTRIES_PER_CALL = 10_000


@dataclass(frozen=True)
class Children:
    """Some patches of one batch of the stage before, and where their matrices go.

    Attributes:
        batch: The number of that batch.
        slots: (children,) their places in it.
        parents: (children,) the places of their fronts in the new batch.
        positions: (children, outer rows) the places of their outer rows in those fronts. Fixed ones go beyond the end.
        starts: They are sorted by birth order. From these places on, each is its front's second child, its third, ...
    """

    batch: int
    slots: np.ndarray
    parents: np.ndarray
    positions: np.ndarray
    starts: list[int]


@dataclass(frozen=True)
class Fronts:
    """A batch: its (fronts, rows) `inner` and `outer` rows in an extended array, and what it is made of."""

    inner: np.ndarray
    outer: np.ndarray
    children: list[Children]


@dataclass(frozen=True)
class Plan:
    """By default, nothing is eliminated.

    Attributes:
        stages: The batches of each. Before the first, all cells are one batch.
        interior: The columns of a cell's matrix that are eliminated before it joins a patch.
    """

    stages: Sequence[list[Fronts]] = ()
    interior: slice = slice(0, 0)


def plan(layout: Layout, halo: Halo) -> Plan:
    """That for this rank's cells."""
    cells, element = layout.cells, layout.element
    smallest = max(_SMALLEST_PATCH / element.per_cell, 2)
    cuts = round(log2(max(cells.count / smallest, 1)))
    numbers = dissect(cells, cuts)
    # Each cell's patch, stage by stage.
    patches = [np.arange(cells.count)]
    patches += [np.unique(numbers >> undone, return_inverse=True)[1] for undone in range(cuts + 1)]

    # What other ranks have too is left to the global solver. So is the first row, since it needs one at least.
    is_kept = halo.is_shared
    is_kept[0] = True
    interior = slice(element.coefficients - element.interior_moments, element.coefficients)
    if is_kept[halo.cell_rows[:, interior]].any():  # then the first patches take the interior ones that they may
        interior = slice(0, 0)
    stages: list[list[Fronts]] = []
    members, outers = [np.arange(cells.count)], [np.delete(halo.cell_rows, interior, axis=1)]
    for small, large in pairwise(patches if cells.count else []):
        parent = np.empty(small.max() + 1, dtype=np.int64)
        parent[small] = large
        members, stage = _joined([parent[each] for each in members], outers, is_kept)
        outers = [fronts.outer for fronts in stage]
        stages.append(stage)
    return Plan(stages, interior)


def _joined(
    parents: list[np.ndarray], outers: list[np.ndarray], is_kept: np.ndarray
) -> tuple[list[np.ndarray], list[Fronts]]:
    """The next stage, from each batch's `parents` and `outers`. Returns the patches of each new batch, too."""
    rows, patches = len(is_kept), max(parent.max() for parent in parents) + 1
    keys = np.concatenate(
        [(parent[:, None] * rows + outer).ravel() for parent, outer in zip(parents, outers, strict=True)]
    )
    pairs, pair_of_key = np.unique(keys, return_inverse=True)
    patch, row = np.divmod(pairs, rows)
    is_inner = (np.bincount(row, minlength=rows) == 1)[row] & ~is_kept[row]
    is_outer = ~is_inner & (row < rows - 1)
    (inner, inner_counts, inner_places), (outer, outer_counts, outer_places) = (
        _tabled(patch, row, chosen, patches, rows - 1) for chosen in (is_inner, is_outer)
    )

    members = _batches(inner_counts, outer_counts)
    batch, slot, first_outer, size = np.empty((4, patches), dtype=np.int64)
    stage = []
    for number, some in enumerate(members):
        inners, others = inner_counts[some].max(), outer_counts[some].max()
        batch[some], slot[some], first_outer[some], size[some] = number, np.arange(len(some)), inners, inners + others
        stage.append(Fronts(inner[some, :inners], outer[some, :others], []))

    positions = np.select([is_inner, is_outer], [inner_places, first_outer[patch] + outer_places], size[patch])
    by_batch = np.split(positions.astype(np.int32)[pair_of_key], np.cumsum([each.size for each in outers])[:-1])
    birth_orders = np.split(_counted(np.concatenate(parents)), np.cumsum([len(each) for each in parents])[:-1])
    for number, (parent, places, born) in enumerate(zip(parents, by_batch, birth_orders, strict=True)):
        order, places = np.lexsort((born, batch[parent])), places.reshape(outers[number].shape)
        for slots in np.split(order, 1 + np.flatnonzero(np.diff(batch[parent[order]]))):
            starts = np.searchsorted(born[slots], 1 + np.arange(born[slots[-1]])).tolist()
            children = Children(number, slots, slot[parent[slots]], places[slots], starts)
            stage[batch[parent[slots[0]]]].children.append(children)
    return members, stage


def _counted(labels: np.ndarray) -> np.ndarray:
    """How often each label has occurred before."""
    order, counts = np.argsort(labels, kind="stable"), np.empty(len(labels), dtype=np.int64)
    counts[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return counts


def _tabled(
    patch: np.ndarray, row: np.ndarray, chosen: np.ndarray, patches: int, padding: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `chosen` rows of each patch in a padded table; how many each has; and the column of each pair."""
    counts = np.bincount(patch[chosen], minlength=patches)
    places = np.cumsum(chosen) - 1 - (np.cumsum(counts) - counts)[patch]
    table = np.full((patches, counts.max()), padding)
    table[patch[chosen], places[chosen]] = row[chosen]
    return table, counts, places


def _batches(inner: np.ndarray, outer: np.ndarray) -> list[np.ndarray]:
    """Groups of patches that have about the same numbers of `inner` and of `outer` rows."""
    classes = (np.log(1 + inner) / np.log(_PADDING)).astype(int)
    order = np.lexsort((outer, classes))
    batches = []
    for alike in _merged(np.split(order, 1 + np.flatnonzero(np.diff(classes[order]))), inner, outer):
        entries = int(((inner[alike] + outer[alike]) ** 2).sum())
        batches += np.array_split(alike, min(1 + entries // BATCH_ENTRIES, len(alike)))
    return batches


def _merged(groups: list[np.ndarray], inner: np.ndarray, outer: np.ndarray) -> list[np.ndarray]:
    """Successive groups, joined where the padding that this adds costs less than a batch of their own."""

    def entries(patches: np.ndarray) -> int:
        return len(patches) * inner[patches].max() * (inner[patches].max() + outer[patches].max())

    merged = groups[:1]
    for group in groups[1:]:
        both = np.concatenate([merged[-1], group])
        if entries(both) - entries(merged[-1]) - entries(group) < _ENTRIES_PER_CALL:
            merged[-1] = both
        else:
            merged.append(group)
    return merged
