"""Legacy VTK. meshio reads no polygonal data or Lagrange cells, and stops at most kinds of attribute."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats.raw import RawMesh, left_out
from b3_dolfinx.files.formats.text import WORD, Cursor, cut_notices, decode, numbers, record_starts, truncated, whole
from b3_dolfinx.files.formats.vtk_pieces import POINT_ARRAYS, POLYDATA, Piece, join, structured

TYPES = {"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "vtkidtype": "i4", "long": "i8"}
TYPES |= {"long_long": "i8", "float": "f4", "double": "f8"}
TYPES |= {f"unsigned_{name}": "u" + code[1] for name, code in TYPES.items() if code[0] == "i"}
TYPES |= {f"vtktype{np.dtype(code).name}": code for code in TYPES.values()}
CELL_LISTS = dict(zip(("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS"), POLYDATA, strict=True))
# Components of the attributes whose header is their name and type.
ATTRIBUTES = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
ATTRIBUTES |= {"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1}


def read(data: bytes, path: Path) -> RawMesh:
    _, _, encoding, body = [*data.lstrip().split(b"\n", 3), b"", b"", b""][:4]
    file, piece = _File(body, binary=encoding.strip().upper() == b"BINARY"), Piece()
    lists: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    arrays: dict[str, np.ndarray] = {}
    types, count = None, 0

    def attribute(name: str, count: int, components: int, kind: str) -> None:
        needed = arrays is piece.cell_data or name in POINT_ARRAYS
        if not (needed and components == 1 and kind.lower() in TYPES):
            file.skip(name, count, components, kind)
            return
        try:
            arrays[unquote(name)] = file.array(name, count, 1, kind)
        except InputError as error:
            if file.position >= len(body):
                raise
            piece.notices.append(left_out(f"The array {name}", error))

    while words := file.header():
        match [words[0].upper(), *words[1:]]:
            case ["DATASET", kind]:
                if kind.upper() not in ("UNSTRUCTURED_GRID", "POLYDATA"):
                    raise structured(kind)
            case ["POINTS", size, kind]:
                piece.points = file.array("POINTS", int(size), 3, kind).reshape(-1, 3)
            case [keyword, first, second] if keyword == "CELLS" or keyword in CELL_LISTS:
                lists[keyword] = file.cells(keyword, int(first), int(second))
            case ["CELL_TYPES", size]:
                types = file.array("CELL_TYPES", int(size), 1, "int")
            case ["CELL_DATA" | "POINT_DATA" as keyword, size]:
                arrays, count = piece.cell_data if keyword == "CELL_DATA" else piece.point_data, int(size)
            case ["SCALARS", name, kind, *components]:
                file.match(rb"\s*LOOKUP_TABLE.*\n")
                attribute(name, count, int(components[0]) if components else 1, kind)
            case ["FIELD", _, size]:
                for _ in range(int(size)):
                    match file.header():
                        case [name, components, tuples, kind]:
                            attribute(name, int(tuples), int(components), kind)
                        case other if other != ["NULL_ARRAY"]:
                            raise truncated("a FIELD holds fewer arrays than its header claims")
            case ["COLOR_SCALARS", name, components]:
                file.skip(name, count, int(components), "unsigned_char")
            case ["LOOKUP_TABLE", name, size]:
                file.skip(name, int(size), 4, "unsigned_char")
            case ["TEXTURE_COORDINATES", name, components, kind]:
                file.skip(name, count, int(components), kind)
            case [keyword, name, kind] if keyword in ATTRIBUTES:
                file.skip(name, count, ATTRIBUTES[keyword], kind)
            case _:
                raise truncated(f"{' '.join(words)[:30]!r} stands where a section should")
    if "CELLS" in lists:
        if types is None:
            raise truncated("it has no CELL_TYPES")
        piece.add(types, *lists["CELLS"])
    for keyword, cell_type in CELL_LISTS.items():
        if keyword in lists:
            piece.add(cell_type, *lists[keyword])
    mesh = join([piece])
    mesh.notices += [] if file.binary else cut_notices(data)
    return mesh


class _File(Cursor):
    """Headers are lines of text. The data after them is text too, or big-endian binary."""

    data: bytes

    def __init__(self, data: bytes, binary: bool) -> None:
        super().__init__(data, "it", ">")
        self.binary, self.components = binary, 1

    def match(self, pattern: bytes) -> bytes:
        """Pass over what the pattern matches here, if anything."""
        found = re.compile(pattern, re.I).match(self.data, self.position)
        self.position = found.end() if found else self.position
        return found[0] if found else b""

    def header(self) -> list[str]:
        # Metadata ends at a blank line, but so does the name of a component that has none.
        self.match(rb"\s*METADATA *\n(COMPONENT_NAMES *\n(.*\n){%d})?(.*\S.*\n)*" % self.components)
        return decode(self.match(rb"\s*.*\n?")).split()

    def skip(self, name: str, count: int, components: int, kind: str) -> bytes:
        """Pass over an array, and return it as it is stored."""
        self.what, self.components = name, components
        start, size, kind = self.position, count * components, kind.lower()
        if kind == "variant" or (kind.endswith("string") and not self.binary):
            self.match(rb"(?:.*\n){%d}" % size)
        elif not self.binary:
            word = WORD.search(self.data, start)
            self.position = max(start, self.data.rfind(b"\n", start, word.start())) if word else len(self.data)
        elif kind.endswith("string"):
            for _ in range(size):  # the top two bits tell how many bytes the length of a string takes
                head = self.count("u1")
                self.raw(int.from_bytes(bytes([head & 0x3F]) + self.raw((8 >> (head >> 6)) - 1)))
        else:
            self.raw(-(-size // 8) if kind == "bit" else size * int(TYPES[kind][1]))
        return self.data[start : self.position]

    def array(self, name: str, count: int, components: int, kind: str) -> np.ndarray:
        stored, code = self.skip(name, count, components, kind), TYPES[kind.lower()]
        # Text keeps every digit that is written, whatever type it claims.
        cursor = Cursor(stored if self.binary else numbers(stored, float if code[0] == "f" else int), name, ">")
        values = cursor.take(count * components, code)
        if not self.binary:
            cursor.finish()
        return values

    def cells(self, name: str, count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Where each cell ends in the connectivity, and the connectivity."""
        if self.match(rb"\s*OFFSETS"):  # since version 5
            offsets = self.array(name, count, 1, self.header()[0])
            return offsets[1:], self.array(name, size, 1, self.header()[-1])
        values = whole(self.array(name, size, 1, "int"))
        starts = record_starts(values + 1, "cells")
        if len(starts) != count:
            raise truncated(f"{name} claims {count} cells and holds {len(starts)}")
        return np.cumsum(values[starts]), np.delete(values, starts)
