"""Nastran bulk data through meshio, which gets only the nodes and the elements of a plate."""

import re
from pathlib import Path

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats import with_meshio
from b3_dolfinx.files.formats.raw import VOLUMES, RawMesh, undefined_node, unsupported
from b3_dolfinx.files.formats.text import with_includes

INCLUDE = re.compile(rb"""^INCLUDE[ \t]+(.*?)[ \t]*(?:\$.*)?$""", re.I | re.M)
FIELD = 8  # columns of a small field
NODES = {b"CTRIA3": 3, b"CTRIAR": 3, b"CTRIA6": 6, b"CQUAD4": 4, b"CQUADR": 4, b"CSHEAR": 4}
NODES |= {b"CBAR": 2, b"CBEAM": 2, b"CROD": 2}
# The cards that run on over lines, and those of which one line is needed.
CARDS = re.compile(rb"^ *(?:GRID|CQUAD[89])\b.*\n(?:[+*].*\n)*|^ *(?:%s)\b.*\n" % b"|".join(NODES), re.M)
# Cards that meshio would pass over or misread, and what to say of them.
REFUSED = {
    rb"BEGIN\b": "superelements and parts with bulk data of their own are not supported",
    rb"(C(TRI|QUAD|SHEAR|BAR|BEAM|ROD)\w*|GRDSET)\*|GRID\*.*,": "it has large fields; export it in small ones",
    rb"GRDSET( *,.*?, *| {2}.{8} {0,7})0*[1-9]": "GRDSET gives a coordinate system; export the nodes in the basic one",
    rb"C(TETRA|HEXA|PENTA|PYRA)": str(unsupported(VOLUMES)),
}
OTHER_PLATES = re.compile(rb"^ *(?!C(?:TRIA[36R]|QUAD[489R])\b)(C(?:TRI|TRAX|QUAD|PLST|QPST|TPST)\w*)", re.M)


def read(data: bytes, path: Path) -> RawMesh:
    text = with_includes(data, path.parent, INCLUDE).upper().expandtabs(FIELD)
    text = re.sub(rb"\$.*", b"", text)  # comments
    bulk, end, _ = re.split(rb"BEGIN +BULK.*", text, maxsplit=1)[-1].partition(b"ENDDATA")
    for pattern, cause in REFUSED.items():
        if re.search(rb"(?m)^ *(%s)" % pattern, bulk):
            raise InputError(cause)
    if other := OTHER_PLATES.search(bulk):
        raise unsupported(f"elements of type {other[1].decode()}")
    try:
        source = with_meshio.read("nastran", b"BEGIN BULK\n%sENDDATA\n" % _mesh_cards(bulk))[0]
    except KeyError as label:
        raise undefined_node(label.args[0]) from None
    if system := max(source.point_data.get("nastran:ref", [0])):
        raise InputError(f"nodes are given in coordinate system {system}; export them in the basic system")
    if 0 < sum(map(len, source.cell_data.get("nastran:ref", []))) < sum(map(len, source.cells)):
        raise InputError("only some of its elements have a property number; give one to all")
    if len(np.unique(np.c_[source.points_id, source.points], axis=0)) > len(np.unique(source.points_id)):
        raise InputError("a node is defined twice, at different places")
    mesh = with_meshio.convert(source)
    if not end:
        mesh.notices.append("The file has no ENDDATA. Check the number of triangles if it may be truncated.")
    return mesh


def _mesh_cards(bulk: bytes) -> bytes:
    """The nodes, and the elements up to their last node. meshio takes an angle or an offset for one more."""
    bulk = re.sub(rb"(?m)^ *\n", b"", bulk + b"\n")
    bulk = re.sub(rb"(?m)^ (?= {7})|^(?=,)", b"+", bulk)  # a blank first field continues a card
    cards = b"".join(CARDS.findall(bulk))
    cards = re.sub(rb"D(?<=[\d.]D)", b"E", cards)  # Fortran's exponent
    for name, nodes in NODES.items():
        if name in cards:
            cards = _cut(cards, b"(?=%s)" % name, 3 + nodes)  # after the name, the label and the property
    return _cut(cards, rb"CQUAD8.*\n(?=\+)", 3)  # the mark of continuation, and the last two nodes


def _cut(cards: bytes, start: bytes, fields: int) -> bytes:
    """Keep only so many free or small fields of the line that follows the pattern `start`."""
    free = rb"[^,\n]*(?:,[^,\n]*){%d}" % (fields - 1)
    small = rb"[^,\n]{%d}" % (FIELD * fields)
    return re.sub(rb"(?m)^(%s(?:%s|%s)).*" % (start, free, small), rb"\1", cards)
