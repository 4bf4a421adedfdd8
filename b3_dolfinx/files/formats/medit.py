"""Medit ``.mesh`` and ``.meshb``.

meshio reads the binary form. In text it rounds version 1 to single precision, and stops at a count on its
keyword's line, at higher-order cells and at any keyword it does not know.
"""

import re
from pathlib import Path

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats import with_meshio
from b3_dolfinx.files.formats.raw import QUADRILATERALS, VOLUMES, RawMesh, unsupported
from b3_dolfinx.files.formats.text import Cursor, cut_notices, numbers, truncated, uncomment

CELLS = {"edges": (1, 2), "edgesp2": (1, 3), "triangles": (2, 3), "trianglesp2": (2, 6)}
REFUSED = {"tetra|hexa|prism|penta|pyram": VOLUMES, "quad": QUADRILATERALS, "triangles.": "{}"}
# A word, unless it is part of a number or spells a non-finite one.
KEYWORD = re.compile(rb"([A-Za-z](?<!\S.)(?<![Nn](?=[Aa][Nn]\b))(?<![Ii](?=[Nn][Ff]))[A-Za-z]\w*)")


def read_text(data: bytes, path: Path) -> RawMesh:
    data = re.sub(rb'"[^"\n]*"', b"", uncomment(data))
    parts = KEYWORD.split(data)
    sections = [(word.decode().lower(), body) for word, body in zip(parts[1::2], parts[2::2], strict=True)]
    found = dict(sections)
    for pattern, cells in REFUSED.items():
        for word, body in sections:
            if re.match(pattern, word) and word not in CELLS and body.split(None, 1)[:1] != [b"0"]:
                raise unsupported(cells.format(word))
    if "dimension" not in found or "vertices" not in found:
        raise truncated("it has no Dimension or no Vertices")

    points = _table("vertices", found["vertices"], int(found["dimension"]) + 1, float)[:, :-1]
    labels = np.arange(1, len(points) + 1)
    mesh = RawMesh(points, labels)
    for word, body in sections:
        if word in CELLS:
            dim, nodes = CELLS[word]
            table = _table(word, body, nodes + 1, int)
            mesh.add(dim, table[:, :-1], table[:, -1])
    # Many writers leave End out, so its absence alone means nothing.
    if "end" not in found and mesh.blocks[2]:
        mesh.notices += cut_notices(data)
        if not np.isin(labels, np.concatenate([b.nodes.ravel() for b in mesh.blocks[2]])).all():
            mesh.notices.append("The file has unused nodes and no End keyword: it may be truncated.")
    return mesh


def _table(word: str, body: bytes, columns: int, dtype: type) -> np.ndarray:
    cursor = Cursor(numbers(body, dtype), f"the {word.capitalize()} section")
    table = cursor.table(cursor.count(), columns, "f8" if dtype is float else "i8")
    cursor.finish()
    return table


def read_binary(data: bytes, path: Path) -> RawMesh:
    _check_counts(data)
    source, said = with_meshio.read("medit", data, ".meshb")
    if "GmfTriangles" in said or "GmfQuad" in said:
        raise InputError("higher-order cells are not supported in binary Medit files; save it as .mesh")
    return with_meshio.convert(source)


def _check_counts(data: bytes) -> None:
    """Walk the chain of sections before meshio allocates what they claim."""
    cursor = Cursor(data, "it", "<" if data[0] else ">")
    version = cursor.take(2, "i4")[1]
    while (keyword := cursor.count("i4")) != 54:  # End
        following = cursor.count("i8" if version > 2 else "i4")
        count = cursor.count("i8" if version > 3 and keyword != 3 else "i4")
        if not (cursor.position <= following <= len(data) and 0 <= count <= len(data)):
            raise truncated("a section holds less than its header claims")
        cursor.position = following
