"""VTK's XML files: .vtu and .vtp, and the .pvtu, .pvtp and .pvd files that list them.

meshio keeps the cells of the last piece only, and stops at any array of a type that it does not know.
"""

import lzma
import re
import zlib
from base64 import b64decode
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats.raw import RawMesh, left_out
from b3_dolfinx.files.formats.text import Cursor, numbers, parse_xml, read_bytes, truncated
from b3_dolfinx.files.formats.vtk_pieces import ONE_PIECE, POINT_ARRAYS, POLYDATA, Piece, join, structured

NUMERIC = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
CELL_LISTS = dict(zip(("Verts", "Lines", "Polys", "Strips"), POLYDATA, strict=True))


def read(data: bytes, path: Path) -> RawMesh:
    mesh = join(_pieces(data, path, []))
    # DOLFINx names a piece after its rank and time step. Without ghosts, only that shows it.
    name = re.fullmatch(r"(.*)_p\d+_(\d{6}\.vtu)", path.name)
    ranks = name and all(path.with_name(f"{name[1]}_p{rank}_{name[2]}").exists() for rank in (0, 1))
    if ranks and ONE_PIECE not in mesh.notices:
        mesh.notices.append(ONE_PIECE)
    return mesh


def _pieces(data: bytes, path: Path, listed_by: list[Path]) -> list[Piece]:
    file = _File(data)
    kind = file.root.get("type", "UnstructuredGrid")
    if kind in ("UnstructuredGrid", "PolyData"):
        return [file.piece(element) for element in file.root.iter("Piece")]
    if kind in ("PUnstructuredGrid", "PPolyData"):
        names = [element.attrib["Source"] for element in file.root.iter("Piece")]
    elif kind == "Collection":
        entries = list(file.root.iter("DataSet"))
        names = [entry.attrib["file"] for entry in entries if entry.get("timestep") == entries[0].get("timestep")]
    else:
        raise structured(kind)
    if path.resolve() in listed_by:
        raise InputError(f"{path.name} lists itself")
    pieces = []
    for name in names:
        source = path.parent / name.replace("\\", "/")
        try:
            pieces += _pieces(read_bytes(source), source, [*listed_by, path.resolve()])
        except InputError as error:
            raise InputError(f"its piece {name}: {error}") from None
    return pieces


class _File:
    def __init__(self, data: bytes) -> None:
        if b"</VTKFile>" not in data:
            raise truncated("it does not end with </VTKFile>")
        # Appended data may be raw bytes, which are no XML.
        markup, found, appended = data.partition(b"<AppendedData")
        self.root = parse_xml(markup + b"</VTKFile>" if found else markup)
        self.raw = bool(re.match(rb"[^>]*encoding\s*=\s*.raw", appended))
        appended = appended.partition(b"_")[2].rpartition(b"</AppendedData")[0]
        offsets = sorted({int(array.attrib["offset"]) for array in self.root.iterfind(".//*[@format='appended']")})
        self.appended = {start: appended[start:end] for start, end in pairwise([*offsets, len(appended)])}

    def piece(self, element: Element) -> Piece:
        piece = Piece()
        count = int(element.attrib["NumberOfPoints"])
        if not count:
            return piece
        points = element.findall("Points/*")[0]
        axes = int(points.get("NumberOfComponents") or 3)
        piece.points = _claimed(self.array(points), count * axes, "coordinates").reshape(count, axes)
        for tag, kind in {"Cells": None, **CELL_LISTS}.items():
            if count := int(element.get(f"NumberOf{tag}", 0)):
                arrays = {array.get("Name"): array for array in element.iterfind(f"{tag}/*")}
                ends = _claimed(self.array(arrays["offsets"]), count, "cells")
                piece.add(kind or self.array(arrays["types"]), ends, self.array(arrays["connectivity"]))
        for tag, data in (("PointData", piece.point_data), ("CellData", piece.cell_data)):
            for array in element.iterfind(f"{tag}/*"):
                name = array.get("Name", "")
                scalar = NUMERIC.fullmatch(array.get("type", "")) and int(array.get("NumberOfComponents") or 1) == 1
                if scalar and (tag == "CellData" or name in POINT_ARRAYS):
                    try:
                        data[name] = self.array(array)
                    except ValueError as error:
                        piece.notices.append(left_out(f"The array {name}", error))
        return piece

    def array(self, element: Element) -> np.ndarray:
        order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        dtype = np.dtype(element.attrib["type"].lower())
        storage = element.get("format", "ascii")
        text = " ".join([element.text or "", *(child.tail or "" for child in element)]).encode()
        if storage == "ascii":
            return numbers(text).astype(dtype) if dtype.kind == "f" else numbers(text, int)
        data = self.appended[int(element.attrib["offset"])] if storage == "appended" else text
        if not (storage == "appended" and self.raw):
            # The header may be encoded apart from the rest, each with its own padding.
            data = b"".join(b64decode(part) for part in re.findall(rb"[^=]+=*", b"".join(data.split())))

        word = "u8" if self.root.get("header_type") == "UInt64" else "u4"
        cursor = Cursor(data, f"the array {element.get('Name', 'of points')}", order)
        compressor = self.root.get("compressor")
        if not compressor:
            return np.frombuffer(cursor.raw(cursor.count(word)), order + dtype.str[1:]).astype(dtype)
        if "LZ4" in compressor:
            raise InputError("LZ4 compression is not supported; save the file with ZLib or LZMA")
        decompress = lzma.decompress if "LZMA" in compressor else zlib.decompress
        sizes = cursor.take(cursor.take(3, word)[0], word)
        plain = b"".join(decompress(cursor.raw(size)) for size in sizes.tolist())
        return np.frombuffer(plain, order + dtype.str[1:]).astype(dtype)


def _claimed(values: np.ndarray, count: int, what: str) -> np.ndarray:
    if len(values) != count:
        raise truncated(f"it claims {count} {what} and holds {len(values)}")
    return values
