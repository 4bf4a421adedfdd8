"""VTU and legacy VTK through meshio, guarded where it would drop cells or trust a count."""

import re
from base64 import b64encode
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats import with_meshio
from b3_dolfinx.files.formats.raw import QUADRILATERALS, VOLUMES, RawMesh, unsupported
from b3_dolfinx.files.formats.text import cut_notices, decode, truncated

# Cell types that meshio skips. Sets of points and polylines can go.
HARMLESS = {"2", "4"}
SKIPPED = {"6": "triangle strips", "11": VOLUMES}
BITS = {b"char": 8, b"signed_char": 8, b"short": 16, b"int": 32, b"vtkIdType": 32, b"long": 64}
INTEGER = re.compile(rb"(\n\S+ (?:\S+ ){0,2})(unsigned_)?(%s)(?=(?: \d+)? *\n)" % b"|".join(BITS))
ADVICE = "save it as one unstructured grid"


def read_xml(data: bytes, path: Path) -> RawMesh:
    if b"</VTKFile>" not in data:
        raise truncated("it does not end with </VTKFile>")
    markup, _, appended = data.lstrip().partition(b"<AppendedData")
    kind = re.search(rb"<VTKFile[^>]*\stype\s*=\s*.(\w+)", markup)
    if kind and kind[1] != b"UnstructuredGrid":
        raise InputError(f"VTK files of type {decode(kind[1])} are not supported; {ADVICE} (.vtu)")
    pieces = re.findall(rb"<Piece[^>]*NumberOfCells\s*=\s*.\s*(\d+)", markup)
    if len(pieces) > 1:
        raise InputError(f"the grid is stored in {len(pieces)} separate pieces; {ADVICE}")
    if b"vtkLZ4" in markup:
        raise InputError("LZ4 compression is not supported; save the file with ZLib or LZMA")
    if pieces == [b"0"]:
        raise InputError("the file holds no triangles")
    if re.match(rb"[^>]*encoding\s*=\s*.raw", appended):
        data = _inline(markup, appended.partition(b"_")[2])
    # meshio rejects the versions above 1.0, DOLFINx's among them, which differ only for hexahedra.
    data = re.sub(rb"(<VTKFile[^>]*)\sversion\s*=\s*.[\d.]+.", rb"\1", data.lstrip(), count=1)
    return _read("vtu", data, int(pieces[0]))


def _inline(markup: bytes, raw: bytes) -> bytes:
    """Move raw data into its arrays' elements. meshio mixes up the arrays for some of their offsets."""
    root = ElementTree.fromstring(markup + b"</VTKFile>")
    word = 8 if root.get("header_type") == "UInt64" else 4
    arrays = root.findall(".//DataArray[@format='appended']")
    ends = dict(pairwise([*sorted({int(array.attrib["offset"]) for array in arrays}), len(raw)]))
    for array in arrays:
        start = int(array.attrib["offset"])
        chunk = raw[start : ends[start]]
        first = int.from_bytes(chunk[:word], "big" if root.get("byte_order") == "BigEndian" else "little")
        # The header of compressed data lists the blocks, and is encoded apart from them.
        header = word * (3 + first) if root.get("compressor") else 0
        array.text = (b64encode(chunk[:header]) + b64encode(chunk[header:])).decode()
        array.set("format", "binary")
    return ElementTree.tostring(root)


def read_legacy(data: bytes, path: Path) -> RawMesh:
    version, _, encoding, body = [*data.lstrip().split(b"\n", 3), b"", b"", b""][:4]
    text = encoding.strip().upper() != b"BINARY"
    modern = version.strip().endswith(b"5.1")
    kind = re.search(rb"DATASET\s+(\w+)\s", body, re.I)
    if kind is None:
        raise truncated("it has no DATASET")
    if kind[1].upper() == b"POLYDATA":
        body = _as_grid(body.replace(kind[1], b"UNSTRUCTURED_GRID", 1), modern, text)
    elif kind[1].upper() != b"UNSTRUCTURED_GRID":
        raise unsupported(f"a structured grid of {QUADRILATERALS} or {VOLUMES}")

    # A keyword, or the name of an array, with its counts.
    for name, first, second in re.findall(rb"\n[ \t]*([A-Za-z_]\S*) +(\d+)(?: +(\d+))?(?: +\w+)? *(?=\n)", body):
        counts = int(first), int(second or 1)
        if (max(counts) if name.upper() == b"CELLS" else counts[0] * counts[1]) > len(body):
            raise truncated(f"{decode(name)} holds less than its header claims")
    cells = re.search(rb"CELL_TYPES\s+(\d+)", body, re.I)
    if cells is None:
        raise truncated("it has no CELL_TYPES")
    if modern:  # in this version meshio knows integer types only by size, and takes int for 64 bits
        body = INTEGER.sub(lambda m: b"%svtktype%sint%d" % (m[1], b"u" * bool(m[2]), BITS[m[3]]), body)
    if text:  # keep every digit that is written, and names in any encoding
        body = re.sub(rb"(POINTS\s+\d+\s+)float", rb"\1double", decode(body).encode(), count=1)
    # meshio cannot decode every title, and needs the last line break that Gmsh leaves out.
    mesh = _read("vtk", b"\n".join([version, b"", encoding, body, b""]), int(cells[1]))
    mesh.notices += cut_notices(data) if text else []
    return mesh


def _as_grid(body: bytes, has_offsets: bool, text: bool) -> bytes:
    """Restate polygonal data, which meshio does not read, as an unstructured grid."""
    if other := re.search(rb"\n(VERTICES|LINES|TRIANGLE_STRIPS) +\d", body):
        raise InputError(f"POLYDATA with {decode(other[1])} is not supported; {ADVICE}")
    match = re.search(rb"POLYGONS( +(\d+) +(\d+))", body)
    if match is None:
        raise InputError("the file holds no triangles, or is truncated")
    cells, size = int(match[2]) - has_offsets, int(match[3])
    if max(cells, size) > len(body):
        raise truncated("POLYGONS holds less than its header claims")
    if size != (4 - has_offsets) * cells:
        raise unsupported(f"{QUADRILATERALS} or other polygons")
    types = b"CELL_TYPES %d\n%s\n" % (cells, (b"5 " if text else b"\0\0\0\5") * cells)
    return body[: match.start()] + types + b"CELLS" + body[match.start(1) :]


def _read(module: str, data: bytes, claimed: int) -> RawMesh:
    source, said = with_meshio.read(module, data, "." + module)
    skipped = set(re.findall(r"\(type (\d+)\)", said))
    if lost := sorted(skipped - HARMLESS):
        raise unsupported(SKIPPED.get(lost[0], f"cells of VTK type {lost[0]}"))
    count = sum(len(block) for block in source.cells)
    if count != claimed and not skipped:
        raise truncated(f"it claims {claimed} cells and holds {count}")
    return with_meshio.convert(source)
