"""Legacy DOLFIN XML. meshio skips its domains, and leaves missing cells uninitialised."""

import re
from pathlib import Path
from xml.parsers import expat

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats.raw import QUADRILATERALS, VOLUMES, RawMesh, unsupported
from b3_dolfinx.files.formats.text import numbers, read_bytes, truncated, whole


def read(data: bytes, path: Path) -> RawMesh:
    data = _checked(data, "its")
    if re.search(rb"<(tetra|hexa)hedron\s", data):
        raise unsupported(VOLUMES)
    if b"<quadrilateral" in data:
        raise unsupported(QUADRILATERALS)
    if b"<triangle" not in data:
        raise InputError("the file holds no triangles")
    axes = "xyz" if re.search(rb"<vertex\s[^>]*?\bz\s*=", data) else "xy"
    vertices = _table(data, "vertices", "vertex", ["index", *axes])
    cells = whole(_table(data, "cells", "triangle", ["index", "v0", "v1", "v2"]))
    # DOLFIN numbers cells by their index, and a cell's edges by the opposite vertex in ascending order.
    triangles = cells[np.argsort(cells[:, 0]), 1:]
    mesh = RawMesh(vertices[:, 1:], whole(vertices[:, 0]))
    mesh.add(2, triangles)

    for match in re.finditer(rb"<mesh_value_collection[^>]*\bdim=.([12])[^>]*(?<!/)>", data):
        part = data[match.start() : data.index(b"</mesh_value_collection", match.end())]
        table = _table(part, "mesh_value_collection", "value", ["cell_index", "local_entity", "value"])
        nodes = triangles[whole(table[:, 0])]
        if match[1] == b"1":
            nodes = np.sort(nodes)[np.arange(3) != table[:, 1:2]].reshape(-1, 2)
        mesh.add(int(match[1]), nodes, table[:, 2])

    stem = re.sub(r"(\.\w+)?(\.gz)?$", "", path.name, count=1, flags=re.I)
    regions = path.with_name(f"{stem}_physical_region{path.name[len(stem) :]}")
    if regions.is_file():  # as dolfin-convert writes it
        part = _checked(read_bytes(regions, regions.name), f"{regions.name}'s")
        entity = b"<entity" in part
        keys = ["index" if entity else "cell_index", "value"]
        table = _table(part, *(("mesh_function", "entity") if entity else ("mesh_value_collection", "value")), keys)
        if entity and len(table) != len(triangles):
            raise InputError(f"{regions.name} has {len(table)} values for {len(triangles)} triangles")
        mesh.add(2, triangles[whole(table[:, 0])], table[:, 1])
    return mesh


def _checked(data: bytes, whose: str) -> bytes:
    """The markup without comments, once it is known to be complete."""
    try:
        expat.ParserCreate().Parse(data.lstrip(), True)
    except expat.ExpatError as error:
        raise truncated(f"{whose} XML is not well formed ({error})") from None
    return re.sub(rb"<!--.*?-->", b"", data, flags=re.S)


def _table(data: bytes, parent: str, tag: str, keys: list[str]) -> np.ndarray:
    """These attributes of every such element. Patterns spare a tree of millions of Python objects."""
    patterns = [rf"""<{tag}(?=\s)[^>]*?\s{key}\s*=\s*["']([^"']*)""".encode() for key in keys]
    columns = [numbers(b" ".join(re.findall(pattern, data))) for pattern in patterns]
    size = re.search(rf"<{parent}[^>]*\ssize\s*=\s*.(\d+)".encode(), data)
    claimed = int(size[1]) if size else len(columns[0])
    for column in columns:
        if len(column) != claimed:
            raise truncated(f"<{parent}> claims {claimed} entries and holds {len(column)}")
    return np.column_stack(columns)
