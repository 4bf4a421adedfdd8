"""STL, OBJ, OFF and PLY through meshio, less whatever it would stop at and a mesh does not need."""

import re
from pathlib import Path

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats import with_meshio
from b3_dolfinx.files.formats.raw import REGION_LIKE, RawMesh
from b3_dolfinx.files.formats.text import cut_notices, decode, truncated, uncomment

STL_HEADER, STL_FACET = 84, 50  # bytes
# The header up to the faces' vertices, with two counts, then the faces' other properties. Later elements go unread.
PLY_HEADER = re.compile(rb"(?s)(.*element vertex (\d+).*element face (\d+)\n[^\n]*vertex_indices)((?:\nprop[^\n]*)*)")


def is_binary_stl(data: bytes) -> bool:
    """It has no signature, but its header ends with the number of facets."""
    return len(data) == STL_HEADER + STL_FACET * int.from_bytes(data[STL_HEADER - 4 : STL_HEADER], "little")


def read_stl(data: bytes, path: Path) -> RawMesh:
    if not is_binary_stl(data):
        data = _without_blank_lines(data.lower())
        if b"endsolid" not in data.rstrip().rpartition(b"\n")[2]:
            raise truncated("it does not end with endsolid")
        data = re.sub(rb"solid.*", b"solid", data)
    source = with_meshio.read("stl", data)[0]
    # meshio merges only equal points. Give each facet its own again, as in the file.
    points = np.concatenate([np.empty((0, 3)), *(source.points[block.data.ravel()] for block in source.cells)])
    mesh = RawMesh(points)
    mesh.add(3, np.arange(len(points)).reshape(-1, 3))
    return mesh


def read_obj(data: bytes, path: Path) -> RawMesh:
    text = uncomment(data).replace(b"\\\n", b" ")
    if re.search(rb"^\s*f\s.*-", text, re.M):
        raise InputError("faces with relative, negative vertex numbers are not supported; save it with absolute ones")
    # meshio takes a vertex's colour for coordinates, and wants one normal and one texture point for each vertex.
    text = re.sub(rb"(?m)^[ \t]*(?:(v(?:[ \t]+\S+){3})|v[nt]\b).*", rb"\1", text)
    source = with_meshio.read("obj", text)[0]

    mesh = RawMesh(source.points)
    statements = re.findall(rb"(?m)^[ \t]*g(?!\S)(.*)", text)
    for block, groups in zip(source.cells, source.cell_data["obj:group_ids"], strict=True):
        corners = with_meshio.corners_of(block)
        mesh.add(corners, block.data)
        for name in decode(statements[groups[0]]).split() if groups[0] >= 0 else []:
            mesh.add(corners, block.data, mesh.group_named(2, name))
    # The format has no counts and no end.
    if not data.endswith(b"\n") or not any(len(mesh.points) - 1 in block.nodes for block in mesh.blocks[2]):
        mesh.notices.append("The file lacks its last line break, or no face has its last vertex: it may be truncated.")
    return mesh


def read_off(data: bytes, path: Path) -> RawMesh:
    """The body is that of a PLY file, in which meshio also takes quadrilaterals and colours."""
    text = _without_blank_lines(uncomment(data))
    counts = re.match(rb"\w*OFF\s+(\d+)\s+(\d+).*\n", text)
    if counts is None:
        raise InputError("it has no counts after OFF, or is binary, which is not supported")
    body = text[counts.end() :]
    extras = len(body.partition(b"\n")[0].split()) - 3
    header = [b"ply", b"format ascii 1.0", b"element vertex " + counts[1]]
    header += [b"property double " + name for name in (b"x", b"y", b"z", *(b"c%d" % i for i in range(extras)))]
    header += [b"element face " + counts[2], b"property list int int vertex_indices", b"end_header"]
    return read_ply(b"\n".join([*header, body]), path)


def read_ply(data: bytes, path: Path) -> RawMesh:
    parts = re.split(rb"end_header[ \t]*\r?\n", data.lstrip(), maxsplit=1)
    if len(parts) < 2:
        raise truncated("its header does not end")
    lines = [b" ".join(line.split()) for line in parts[0].splitlines()]
    header = b"\n".join(line for line in lines if line.startswith((b"ply", b"format", b"element", b"property")))
    header = header.replace(b"vertex_index", b"vertex_indices").replace(b"float64", b"double")
    found = PLY_HEADER.match(header)
    if found is None:
        raise InputError("the file holds no triangles")
    header, body, claimed, properties = found[1], parts[1], int(found[3]), found[4]
    if int(found[2]) + claimed > len(body):
        raise truncated("it holds less than its header claims")
    is_text = b"format ascii" in header
    if is_text:  # keep every digit that is written
        header, body = re.sub(rb"property float(32)? ", b"property double ", header), _without_blank_lines(body)
        if REGION_LIKE.search(decode(properties)) and b"list" not in properties:
            header += properties
    elif properties:  # meshio would read them as the next face
        raise InputError("binary PLY with data on its faces is not supported; save it as ASCII")
    source = with_meshio.read("ply", header + b"\nend_header\n" + body)[0]
    if (count := sum(len(block) for block in source.cells)) != claimed:
        raise truncated(f"it claims {claimed} faces and holds {count}")
    mesh = with_meshio.convert(source)
    mesh.notices += cut_notices(data) if is_text else []
    return mesh


def _without_blank_lines(text: bytes) -> bytes:
    return re.sub(rb"\n\s*\n", b"\n", text).lstrip()
