"""Gmsh 2 and 4, ASCII and binary.

meshio rejects files saved with ``Mesh.SaveAll``, keeps only one physical number of an entity, confuses a
curve and a surface of the same name, and allocates by the largest node number.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats.raw import NO_GROUP, QUADRILATERALS, VOLUMES, RawMesh, unsupported
from b3_dolfinx.files.formats.text import Cursor, decode, numbers, record_starts, truncated, whole

# Element type: dimension, order, nodes.
TYPES = {15: (0, 0, 1), 20: (2, 3, 9), 22: (2, 4, 12), 24: (2, 5, 15)}
TYPES |= {t: (1, p, p + 1) for p, t in enumerate([1, 8, 26, 27, 28, *range(62, 67)], 1)}
TYPES |= {t: (2, p, (p + 1) * (p + 2) // 2) for p, t in enumerate([2, 9, 21, 23, 25, *range(42, 47)], 1)}
TYPES |= {t: (2, p, 3 * p) for p, t in enumerate(range(52, 57), 6)}
QUADRILATERAL_TYPES = {3, 10, 16, *range(36, 42), *range(47, 52), *range(57, 62)}
VOLUME_TYPES = {*range(4, 8), *range(11, 15), *range(17, 20), *range(29, 34), *range(71, 133)}

# Element type, nodes, physical groups (0 for none), elementary entities.
type Cells = tuple[int, np.ndarray, np.ndarray | int, np.ndarray | int]
# By dimension and number: the entity before any partitioning, and its physical groups.
type Entities = dict[tuple[int, int], tuple[int, list[int]]]


def read(data: bytes, path: Path) -> RawMesh:
    sections = _sections(data)
    if "ParametricNodes" in sections:
        raise InputError("parametric nodes are not supported in Gmsh 2; save the mesh as version 4.1")
    for name in ("MeshFormat", "Nodes", "Elements"):
        if name not in sections:
            raise truncated(f"it has no ${name} section")
    header, _, one = sections["MeshFormat"][0].lstrip().partition(b"\n")
    version, binary, size = header.decode().split()
    order = "" if binary == "0" else "<" if one.startswith(b"\1") else ">"
    if version.startswith("2"):
        nodes = [_nodes2(body, order) for body in sections["Nodes"]]
        cells = [block for body in sections["Elements"] for block in _elements2(body, order)]
    elif version == "4.1":
        nodes, cells = _read4(sections, order, f"u{size}")
    else:
        raise InputError(f"Gmsh format {version} is not supported; save the mesh as version 4.1 or 2.2")

    labels, points = zip(*nodes, strict=True) if nodes else ([np.empty(0, int)], [np.empty((0, 3))])
    mesh = RawMesh(np.concatenate(points), np.concatenate(labels))
    has_groups = {TYPES[kind][0] for kind, _, physical, _ in cells if np.any(physical)}
    for kind, block, physical, entity in cells:
        dim, degree, _ = TYPES[kind]
        if dim:
            groups = np.abs(physical if dim in has_groups else entity, dtype=np.int64)
            mesh.add(dim, block[:, : 3 * degree], np.where(groups == 0, NO_GROUP, groups))
    names = b"".join(sections.get("PhysicalNames", []))
    for dimension, number, name in re.findall(rb'^[ \t]*([12])[ \t]+(\d+)[ \t]+"?(.*?)"?[ \t]*$', names, re.M):
        if int(dimension) in has_groups:
            mesh.names[int(dimension)].append((decode(name), int(number)))
    if 2 not in has_groups and re.search(rb"^\s*2 ", names, re.M):
        mesh.notices.append(
            "The file names physical surfaces but puts no triangle in them, as Mesh.SaveAll does in "
            "version 2. Save it as version 4.1 to keep them."
        )
    return mesh


def _sections(data: bytes) -> dict[str, list[bytes]]:
    sections: dict[str, list[bytes]] = {}
    opening, position = re.compile(rb"\$(\w*)[^\n]*\n?"), 0
    while match := opening.search(data, position):
        end = data.find(b"$End" + match[1], match.end())
        if end < 0:
            raise truncated(f"its ${match[1].decode()} section does not end")
        sections.setdefault(match[1].decode(), []).append(data[match.end() : end])
        position = end + 4
    return sections


def _node_count(kind: int) -> int:
    if kind in TYPES:
        return TYPES[kind][2]
    other = VOLUMES if kind in VOLUME_TYPES else f"cells of Gmsh type {kind}"
    raise unsupported(QUADRILATERALS if kind in QUADRILATERAL_TYPES else other)


def _nodes2(body: bytes, order: str) -> tuple[np.ndarray, np.ndarray]:
    count, _, body = body.lstrip().partition(b"\n")
    cursor = Cursor(body if order else numbers(body), "$Nodes")
    rows = cursor.table(int(count), 7, "i4") if order else cursor.table(int(count), 4)
    cursor.finish()
    if not order:
        return whole(rows[:, 0]), rows[:, 1:]
    records = np.frombuffer(body, f"{order}i4, {order}3f8", len(rows))
    return whole(records["f0"]), records["f1"].astype(float)


def _elements2(body: bytes, order: str) -> Iterator[Cells]:
    count, _, body = body.lstrip().partition(b"\n")
    values = whole(np.frombuffer(body, order + "i4", len(body) // 4)) if order else numbers(body, int)
    # A record opens with (type, cells, tags) in binary files, and with (number, type, tags) in ASCII.
    padded = np.r_[values, 0, 0]
    kinds, tags = padded[:-2] if order else padded[1:-1], padded[2:]
    sizes = np.array([TYPES[kind][2] if kind in TYPES else 0 for kind in range(100)])
    widths = sizes.take(kinds, mode="clip")
    lengths = 3 + (padded[1:-1] * (1 + tags + widths) if order else tags + widths)
    # An unsupported cell takes up the rest, so that it is the cause reported.
    lengths[widths == 0] = len(values) - np.flatnonzero(widths == 0)
    starts = record_starts(lengths, "elements")
    if len(starts) and not widths[starts[-1]]:
        _node_count(int(kinds[starts[-1]]))
    kinds, tags, first = kinds[starts], tags[starts], starts + 3
    if order:
        cells = values[starts + 1]
        if (cells < 0).any() or (tags < 0).any():
            raise truncated("$Elements holds a negative count")
        record = np.repeat(np.arange(len(starts)), cells)
        within = np.arange(len(record)) - (np.cumsum(cells) - cells)[record]
        kinds, tags = kinds[record], tags[record]
        first = first[record] + 1 + within * (1 + tags + sizes[kinds])
    if len(first) != int(count):
        raise truncated(f"$Elements claims {int(count)} elements and holds {len(first)}")
    for kind in np.unique(kinds).tolist():
        at, n = first[kinds == kind], tags[kinds == kind]
        nodes = values[(at + n)[:, None] + np.arange(sizes[kind])]
        yield kind, nodes, np.where(n > 0, padded[at], 0), np.where(n > 1, padded[at + 1], 0)


def _read4(
    sections: dict[str, list[bytes]], order: str, size: str
) -> tuple[list[tuple[np.ndarray, np.ndarray]], list[Cells]]:
    def cursors(name: str, dtype: type = float) -> Iterator[Cursor]:
        for body in sections.get(name, []):
            cursor = Cursor(body if order else numbers(body, dtype), f"${name}", order)
            yield cursor
            cursor.finish()

    entities: Entities = {}
    for cursor in cursors("Entities"):
        entities |= _entities(cursor, size, partitioned=False)
    for cursor in cursors("PartitionedEntities"):
        cursor.count(size)
        cursor.table(cursor.count(size), 2, "i4")  # ghost entities
        entities |= _entities(cursor, size, partitioned=True)

    nodes = []
    for cursor in cursors("Nodes"):
        blocks, claimed = cursor.take(4, size)[:2].tolist()
        for _ in range(blocks):
            (dim, _, parametric), count = cursor.take(3, "i4").tolist(), cursor.count(size)
            nodes.append((cursor.take(count, size), cursor.table(count, 3 + dim * parametric)[:, :3]))
            claimed -= count
        if claimed > 0:
            raise truncated("$Nodes holds less than its header claims")

    cells: list[Cells] = []
    for cursor in cursors("Elements", int):
        blocks, claimed = cursor.take(4, size)[:2].tolist()
        for _ in range(blocks):
            (dim, entity, kind), count = cursor.take(3, "i4").tolist(), cursor.count(size)
            block = cursor.table(count, 1 + _node_count(kind), size)[:, 1:]
            entity, groups = entities.get((dim, entity), (entity, []))
            cells += [(kind, block, group, entity) for group in groups or [0]]
            claimed -= count
        if claimed > 0:
            raise truncated("$Elements holds less than its header claims")
    return nodes, cells


def _entities(cursor: Cursor, size: str, partitioned: bool) -> Entities:
    entities = {}
    for dim, count in enumerate(cursor.take(4, size).tolist()):
        for _ in range(count):
            entity = cursor.count("i4")
            parent_dim, parent = cursor.take(2, "i4").tolist() if partitioned else (dim, entity)
            if partitioned:
                cursor.take(cursor.count(size), "i4")
            cursor.take(6 if dim else 3)
            groups = cursor.take(cursor.count(size), "i4").tolist()
            # A curve between two partitions inherits the groups of the surface it cuts.
            entities[dim, entity] = (parent, groups) if parent_dim == dim else (0, [])
            if dim:
                cursor.take(cursor.count(size), "i4")
    return entities
