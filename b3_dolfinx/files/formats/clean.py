"""From a file's lists of nodes and cells to a valid triangulation."""

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats import checks
from b3_dolfinx.files.formats.raw import NO_GROUP, RawMesh
from b3_dolfinx.mesh.arrays import MeshArrays

type Groups = dict[str, tuple[int, ...]]


def clean(raw: RawMesh) -> MeshArrays:
    """Drop unused nodes and repeated cells, turn groups into tags, and check the geometry."""
    blocks, notices = raw.blocks[2], list(raw.notices)
    if not blocks:
        hint = " (Gmsh saves only cells in physical groups, if there are any)" if raw.blocks[1] else ""
        raise InputError(f"the file holds no triangles{hint}")
    if not np.isfinite(raw.points).all():
        raise InputError("a node has non-finite coordinates")
    widths = {block.nodes.shape[1] for block in blocks}
    width = min(widths) if len(widths) == 1 else 3
    if len(widths) > 1:
        notices.append("The triangles are of several orders, so only their corners are used.")
    nodes = _rows(raw, np.concatenate([block.nodes[:, :width] for block in blocks]))
    first, cell_of = _distinct(nodes[:, :3])
    nodes = nodes[first]
    points = checks.flatten(raw.points.astype(float), nodes)

    used = np.zeros(len(points), bool)
    used[nodes[:, :3]] = True
    vertex_of = np.where(used, np.cumsum(used) - 1, -1)
    mesh = MeshArrays(points[used], vertex_of[nodes[:, :3]], notices=notices)
    notices += checks.inspect(mesh.points, mesh.triangles)
    mesh.cell_tags, mesh.regions = _tags(cell_of, np.concatenate([b.groups for b in blocks]), raw.names[2])
    if width > 3:
        turn = points[nodes[:, 3:]].reshape(len(nodes), 3, -1, 2)
        mesh.edge_nodes = np.stack([turn[:, 1], turn[:, 2, ::-1], turn[:, 0]], axis=1)
    if raw.blocks[1]:
        _add_sides(mesh, raw, vertex_of)
    return mesh


def _add_sides(mesh: MeshArrays, raw: RawMesh, vertex_of: np.ndarray) -> None:
    lines = vertex_of[_rows(raw, np.concatenate([block.nodes for block in raw.blocks[1]]))]
    groups = np.concatenate([block.groups for block in raw.blocks[1]])
    n = len(mesh.points)
    edges = np.sort(checks.edge_keys(mesh.triangles, np.roll(mesh.triangles, 1, axis=1), n), axis=None)
    keys = checks.edge_keys(lines[:, 0], lines[:, 1], n)
    keep = (edges.take(np.searchsorted(edges, keys), mode="clip") == keys) & (groups != NO_GROUP)
    if keep.any():
        first, edge_of = _distinct(lines[keep])
        mesh.edges = lines[keep][first]
        mesh.edge_tags, mesh.sides = _tags(edge_of, groups[keep], raw.names[1])


def _rows(raw: RawMesh, nodes: np.ndarray) -> np.ndarray:
    """The rows of ``raw.points`` that these node numbers stand for."""
    if not len(raw.points):
        raise InputError("the file holds no nodes")
    labels = np.arange(len(raw.points)) if raw.labels is None else raw.labels
    order = np.argsort(labels, kind="stable")
    labels = labels[order]
    again = np.flatnonzero(labels[1:] == labels[:-1])
    clash = (raw.points[order[again]] != raw.points[order[again + 1]]).any(axis=1)
    if clash.any():
        raise InputError(f"node {labels[again[clash][0]]} is defined twice, at different places")
    gapless = not len(again) and labels[-1] - labels[0] == len(labels) - 1
    places = nodes - labels[0] if gapless else np.searchsorted(labels, nodes)
    missing = labels.take(places, mode="clip") != nodes
    if missing.any():
        raise InputError(f"a cell refers to node {nodes[missing][0]}, which the file does not define")
    return order[places]


def _distinct(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first listing of each cell, in file order, and which of those each listing repeats."""
    corners = np.sort(cells, axis=1)
    order = np.lexsort(corners.T)
    new = np.r_[True, np.diff(corners[order], axis=0).any(axis=1)]
    original = np.empty_like(order)
    original[order] = order[new][np.cumsum(new) - 1]
    is_first = original == np.arange(len(cells))
    return np.flatnonzero(is_first), (np.cumsum(is_first) - 1)[original]


def _tags(cell_of: np.ndarray, groups: np.ndarray, names: list[tuple[str, int]]) -> tuple[np.ndarray | None, Groups]:
    """One tag for each cell: the number of its group, or a spare one for each other set of groups."""
    grouped = groups != NO_GROUP
    if not grouped.any():
        return None, {}
    numbers, group = np.unique(groups[grouped], return_inverse=True)
    cell, group = _distinct_pairs(cell_of[grouped], group, len(numbers))
    counts = np.bincount(cell, minlength=cell_of.max() + 1)
    starts = np.cumsum(counts) - counts

    # Cells share a kind as long as their first, second, ... groups agree.
    kind = np.zeros(len(counts), np.int64)
    for depth in range(counts.max()):
        deep = np.flatnonzero(counts > depth)
        pairs = kind[deep] * len(numbers) + group[starts[deep] + depth]
        kind[deep] = kind.max() + 1 + np.unique(pairs, return_inverse=True)[1]

    single = counts == 1
    tags = np.empty(len(counts), np.int32)
    tags[single] = numbers[group[starts[single]]]
    others, other = np.unique(kind[~single], return_inverse=True)
    tags[~single] = np.setdiff1d(np.arange(len(numbers) + len(others)), numbers)[other]

    values, value = np.unique(tags[cell], return_inverse=True)
    group, value = _distinct_pairs(group, value, len(values))
    covers = np.split(values[value], np.flatnonzero(np.diff(group)) + 1)
    by_number = {str(number): tuple(cover.tolist()) for number, cover in zip(numbers, covers, strict=True)}
    by_name: Groups = {}
    for name, number in names:
        if name and str(number) in by_number:
            by_name[name] = tuple(sorted({*by_name.get(name, ()), *by_number[str(number)]}))
    return tags, by_name | {number: cover for number, cover in by_number.items() if number not in by_name}


def _distinct_pairs(a: np.ndarray, b: np.ndarray, bound: int) -> tuple[np.ndarray, np.ndarray]:
    keys = np.sort(a * bound + b)
    return np.divmod(keys[np.r_[True, keys[1:] != keys[:-1]]], bound)
