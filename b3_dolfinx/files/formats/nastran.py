"""Nastran bulk data through meshio.

meshio passes over elements in large fields, takes an element's angle and offset for nodes, and ignores
coordinate systems. So the cards of the mesh are restated in free fields, with only what it needs.
"""

import re
from pathlib import Path

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats import with_meshio
from b3_dolfinx.files.formats.raw import VOLUMES, RawMesh, unsupported
from b3_dolfinx.files.formats.text import decode, read_bytes

NODES = {"CTRIA3": 3, "CTRIAR": 3, "CTRIA6": 6, "CQUAD4": 4, "CQUADR": 4, "CSHEAR": 4, "CQUAD8": 8, "CQUAD9": 9}
NODES |= {"CBAR": 2, "CBEAM": 2, "CROD": 2}
# A card's name, and the rest of it with the lines that continue it.
CARD = re.compile(r"^([A-Z]\w*)(.*(?:\n[-+*, \t].*)*)", re.M)
# On each line of fixed fields, the data stands between these columns.
FIRST, LAST = 8, 72


def read(data: bytes, path: Path) -> RawMesh:
    text = re.sub(r"\$.*", "", _expand(decode(data), path.parent, [])).upper()
    bulk, end, _ = re.split(r"BEGIN +BULK.*", text, maxsplit=1)[-1].partition("ENDDATA")
    if re.search(r"^\s*BEGIN\b", bulk, re.M):
        raise InputError("superelements and parts with bulk data of their own are not supported")
    bulk = re.sub(r"^ {1,7}(?=[A-Z]\w*\*? *,)|^[ \t]*\n", "", bulk, flags=re.M)
    cards = "".join(_restate(*card) for card in CARD.findall(bulk))
    if "GRID" not in cards:
        raise InputError("the file holds no nodes")
    try:
        mesh = with_meshio.convert(with_meshio.read("nastran", f"BEGIN BULK\n{cards}ENDDATA\n".encode())[0])
    except KeyError as label:
        raise InputError(f"a cell refers to node {label.args[0]}, which the file does not define") from None
    if not end:
        mesh.notices.append("The file has no ENDDATA. Check the number of triangles if it may be truncated.")
    return mesh


def _expand(text: str, folder: Path, including: list[Path]) -> str:
    def include(match: re.Match[str]) -> str:
        file = folder / re.sub(r"\s*\n\s*", "", match[1] or match[2])
        if file.resolve() in including:
            raise InputError(f"{file.name} includes itself")
        included = decode(read_bytes(file, f"its included file {file.name}"))
        return _expand(included, folder, [*including, file.resolve()])

    return re.sub(r"""^INCLUDE\s+(?:['"]([^'"]*)['"]|(\S+))""", include, text, flags=re.I | re.M)


def _restate(name: str, rest: str) -> str:
    if name not in (*NODES, "GRID", "GRDSET"):
        if re.match("CTETRA|CHEXA|CPENTA|CPYRA", name):
            raise unsupported(VOLUMES)
        if re.match("CTRI|CTRAX|CQUAD|CPLST|CQPST|CTPST", name):
            raise unsupported(f"elements of type {name}")
        return ""
    fields: list[str] = []
    for line in (name + rest).expandtabs(FIRST).splitlines():
        width = 16 if "*" in line.partition(",")[0][:FIRST] else 8
        starts = range(FIRST, LAST, width)
        row = line.split(",")[1:] if "," in line else [line[start : start + width] for start in starts]
        # A free line that is longer than a card has no mark of continuation at its end.
        fields += row if len(row) > len(starts) + 1 else (row + [""] * len(starts))[: len(starts)]
    label, second, *values = (field.strip() or "0" for field in fields + [""] * len(NODES))
    if name in NODES:
        if "0" in values[: NODES[name]]:
            raise InputError(f"{name} {label} lacks a node; elements with only some mid-side nodes are not supported")
        return ",".join([name, label, second, *values[: NODES[name]]]) + "\n"
    if int(second):
        raise InputError(f"nodes are given in coordinate system {second}; export them in the basic system")
    return f"GRID,{label},,{','.join(values[:3]).replace('D', 'E')}\n" if name == "GRID" else ""
