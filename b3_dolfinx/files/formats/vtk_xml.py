"""VTU through meshio, and the .pvtu and .pvd files that list its pieces.

meshio keeps the cells of the last piece only, and stops at any array of a type that it does not know. So it
gets one piece at a time, with only the arrays that are needed.
"""

import re
from base64 import b64encode
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats import vtk_pieces, with_meshio
from b3_dolfinx.files.formats.raw import VOLUMES, RawMesh, left_out, unsupported
from b3_dolfinx.files.formats.text import parse_xml, read_bytes, truncated
from b3_dolfinx.files.formats.vtk_pieces import ONE_PIECE, POINT_ARRAYS, POLY_LINE, POLY_VERTEX

NUMERIC = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")


def read(data: bytes, path: Path) -> RawMesh:
    notices: list[str] = []
    mesh = vtk_pieces.join(_pieces(data, path, [], notices))
    # DOLFINx names a piece after its rank and time step. Without ghosts, only that shows it.
    name = re.fullmatch(r"(.*)_p\d+_(\d{6}\.vtu)", path.name)
    if name and all(path.with_name(f"{name[1]}_p{rank}_{name[2]}").exists() for rank in (0, 1)):
        notices.append(ONE_PIECE)
    mesh.notices = list(dict.fromkeys(mesh.notices + notices))
    return mesh


def _pieces(data: bytes, path: Path, listed_by: list[Path], notices: list[str]) -> list[Any]:
    root = _parse(data)
    kind = root.get("type", "")
    if kind == "UnstructuredGrid":
        return [_piece(root, piece, notices) for piece in root.iter("Piece") if int(piece.attrib["NumberOfCells"])]
    if kind == "PUnstructuredGrid":
        names = [piece.attrib["Source"] for piece in root.iter("Piece")]
    elif kind == "Collection":
        entries = list(root.iter("DataSet"))
        names = [entry.attrib["file"] for entry in entries if entry.get("timestep") == entries[0].get("timestep")]
    else:
        raise vtk_pieces.not_a_grid(kind)
    if path.resolve() in listed_by:
        raise InputError(f"{path.name} lists itself")
    pieces = []
    for name in names:
        source = path.parent / name.replace("\\", "/")
        try:
            pieces += _pieces(read_bytes(source), source, [*listed_by, path.resolve()], notices)
        except InputError as error:
            raise InputError(f"its piece {name}: {error}") from None
    return pieces


def _parse(data: bytes) -> Element:
    """The XML, with appended data moved into its arrays. meshio mixes up raw arrays for some of their offsets."""
    if b"</VTKFile>" not in data:
        raise truncated("it does not end with </VTKFile>")
    markup, found, appended = data.partition(b"<AppendedData")
    root = parse_xml(markup + b"</VTKFile>" if found else markup)
    if "LZ4" in root.get("compressor", ""):
        raise InputError("LZ4 compression is not supported; save the file with ZLib or LZMA")
    is_raw = re.match(rb"[^>]*encoding\s*=\s*.raw", appended)
    appended = appended.partition(b"_")[2].rpartition(b"</AppendedData")[0]
    word = 8 if root.get("header_type") == "UInt64" else 4
    arrays = root.findall(".//*[@format='appended']")
    ends = dict(pairwise([*sorted({int(array.attrib["offset"]) for array in arrays}), len(appended)]))
    for array in arrays:
        start = int(array.attrib["offset"])
        chunk = appended[start : ends[start]]
        if is_raw:
            # The header of compressed data lists the blocks, and is encoded apart from them.
            blocks = int.from_bytes(chunk[:word], "big" if root.get("byte_order") == "BigEndian" else "little")
            header = word * (3 + blocks) if root.get("compressor") else 0
            chunk = b64encode(chunk[:header]) + b64encode(chunk[header:])
        array.text = chunk.decode()
        array.set("format", "binary")
    return root


def _piece(root: Element, piece: Element, notices: list[str]) -> Any:
    # meshio rejects the versions above 1.0, DOLFINx's among them, which differ only for hexahedra.
    file = Element("VTKFile", root.attrib, version="1.0")
    copy = SubElement(SubElement(file, "UnstructuredGrid"), "Piece", piece.attrib)
    copy.extend([*piece.iterfind("Points"), *piece.iterfind("Cells")])
    SubElement(copy, "PointData").extend([a for a in piece.iterfind("PointData/*") if a.get("Name") in POINT_ARRAYS])
    cell_data = SubElement(copy, "CellData")
    for array in piece.iterfind("CellData/*[@Name]"):
        components = array.attrib.pop("NumberOfComponents", "")  # without it, meshio gives a flat array
        if NUMERIC.fullmatch(array.get("type", "")) and int(components or 1) == 1:
            cell_data.append(array)
    try:
        return _read(file, notices)
    except InputError as error:
        cell_data.clear()
        notices.append(left_out("Its cell data", error.__cause__ or error))
        return _read(file, notices)


def _read(file: Element, notices: list[str]) -> Any:
    from meshio import ReadError

    try:
        source, said = with_meshio.read("vtu", tostring(file))
    except (ValueError, IndexError, ReadError) as error:
        if "polyhedra" in str(error):  # meshio does not take them among other cells
            raise unsupported(VOLUMES) from None
        raise truncated("its arrays do not hold what it claims") from error
    for skipped in {int(kind) for kind in re.findall(r"\(type (\d+)\)", said)} - {POLY_VERTEX}:
        if skipped != POLY_LINE:
            raise vtk_pieces.unsupported_type(skipped)
        notices.append("Its polylines give no sides. Save them as single lines.")
    return source
