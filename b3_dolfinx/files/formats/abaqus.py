"""Abaqus input files. meshio knows few plane elements, and no parts or instances."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats.raw import CORNERS, VOLUMES, RawMesh, dimension, outline, unsupported
from b3_dolfinx.files.formats.text import cut_notices, decode, numbers, read_bytes, truncated, whole, with_includes
from b3_dolfinx.files.formats.topology import edges_of, listed_once

SURFACE = re.compile(r"(?:CPEG?|CPS|CG?AX|[AD]C(?:2D|AX)|D?S|STRI|(?:SF)?M3D|R3D|WARP2D|EMC2D)(\d)")
LINE = re.compile(r"(?:[TR][23]D|DC1D)([23])|(?:B|PIPE)[23]([123])")
INCLUDE = re.compile(rb"^[ \t]*\*include\s*,\s*input\s*=(.*)", re.I | re.M)
GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM"}
# Each part has labels of its own, of at most nine digits. Its number goes into the bits above them.
PART_SHIFT = 40


@dataclass
class _Part:
    """Tables whose first column is the label, with the corners of their cells, and the labels in each set.

    A set is known by its kind and its name in upper case. The kind is ELSET, NSET, or a face of a surface.
    """

    nodes: list[np.ndarray] = field(default_factory=list)
    cells: list[tuple[int, np.ndarray]] = field(default_factory=list)
    sets: dict[tuple[str, str], tuple[str, np.ndarray]] = field(default_factory=dict)

    def members(self, kind: str, name: str) -> np.ndarray:
        return self.sets.get((kind, name.upper()), (name, np.empty(0, int)))[1]

    def extend(self, kind: str, name: str, labels: np.ndarray) -> None:
        spelling, known = self.sets.get((kind, name.upper()), (name, labels[:0]))
        self.sets[kind, name.upper()] = spelling, np.r_[known, labels]


def read(data: bytes, path: Path) -> RawMesh:
    current = model = _Part()
    parts: dict[str, _Part] = {}
    instances = {"": model}
    unclosed: list[str] = []
    placement = np.empty(0)
    seen: list[str] = []
    for keyword, options, body in _keywords(with_includes(data, path.parent, INCLUDE)):
        name = options.get("NAME", "").upper()
        if "INPUT" in options and keyword in ("NODE", "ELEMENT"):
            body = read_bytes(path.parent / options["INPUT"], f"its input file {options['INPUT']}")
        if keyword in ("PART", "ASSEMBLY", "INSTANCE"):
            unclosed.append(keyword)
        elif unclosed and keyword == "END" + unclosed[-1]:
            if unclosed.pop() == "INSTANCE":
                current.nodes = [_place(table, placement) for table in current.nodes]
            current = model
        seen.append(keyword)
        if keyword == "PART":
            current = parts[name] = _Part()
        elif keyword == "INSTANCE":
            part, placement = parts[options["PART"].upper()], numbers(body)
            current = replace(part, nodes=[*part.nodes], cells=[*part.cells], sets={**part.sets})
            instances[name] = current
        elif keyword == "NODE":
            if options.get("SYSTEM", "R").upper() != "R":
                raise InputError("nodes in cylindrical or spherical coordinates are not supported")
            current.nodes.append(_nodes(body))
            if "NSET" in options:
                current.extend("NSET", options["NSET"], whole(current.nodes[-1][:, 0]))
        elif keyword == "ELEMENT":
            _elements(current, options, body)
        elif keyword in ("ELSET", "NSET") and keyword in options:
            owner = instances.get(options.get("INSTANCE", "?").upper(), current)
            _set(keyword, owner, instances, options, body)
        elif keyword == "SURFACE":
            _surface(current, instances, options, body)
        elif keyword in GENERATORS and body.strip():
            raise InputError(f"*{keyword} is not supported; export the mesh with all its nodes and elements")
    if unclosed:
        raise truncated(f"*{unclosed[-1].capitalize()} does not end")
    mesh = _join([*instances.values(), *(parts.values() if len(instances) == 1 else [])])
    if not {"ENDASSEMBLY", "STEP"} & set(seen):
        mesh.notices += cut_notices(data) or _ending_notices(mesh, seen)
    return mesh


def _ending_notices(mesh: RawMesh, keywords: list[str]) -> list[str]:
    """Meshers write a heading, then only the nodes that they use. A file that ends in its elements may be cut."""
    if keywords[-1] != "ELEMENT" or mesh.labels is None:
        return []
    blocks = mesh.blocks[1] + mesh.blocks[2]
    # Construction points stay unused but come first. The centres of quadratic cells are not in the blocks.
    last_is_used = any(mesh.labels[-1] in block.nodes or block.nodes.shape[1] == 8 for block in blocks)
    if "HEADING" in keywords and last_is_used:
        return []
    return ["The file ends in a list of elements. Check the number of triangles if it may be truncated."]


def _keywords(data: bytes) -> Iterator[tuple[str, dict[str, str], bytes]]:
    data = re.sub(rb"\n[ \t]*\*\*.*", b"", b"\n" + data)  # comments
    # A keyword's line runs on after a comma if an option follows.
    pieces = re.split(rb"\n[ \t]*\*((?:.*,[ \t]*\n(?=[^*\n]*=))*.*)", data)
    for line, body in zip(pieces[1::2], pieces[2::2], strict=True):
        keyword, *options = re.findall(r'(?:"[^"]*"|[^,])+', decode(line)) or [""]
        pairs = [option.partition("=") for option in options]
        yield "".join(keyword.upper().split()), {k.strip().upper(): v.strip().strip('"') for k, _, v in pairs}, body


def _nodes(body: bytes) -> np.ndarray:
    """Rows of label, x, y, z. A line may leave out coordinates that are zero, or add a normal."""
    body = re.sub(rb",(?=[ \t]*,)", b",0", body)
    values = numbers(body)
    text = np.frombuffer(b"\n" + body, np.uint8)
    blank = (text <= ord(" ")) | (text == ord(","))
    line = np.searchsorted(np.flatnonzero(text == ord("\n")), np.flatnonzero(blank[:-1] & ~blank[1:]), "right")
    first = np.flatnonzero(np.diff(line, prepend=0))
    places = first[:, None] + np.arange(4)
    return np.where(places < np.r_[first[1:], len(values)][:, None], np.r_[values, 0, 0, 0][places], 0)


def _elements(part: _Part, options: dict[str, str], body: bytes) -> None:
    kind = options.get("TYPE", "").upper()
    if not kind:
        raise truncated("*Element has no type")
    if re.match(r"[A-Z]*C3D|SC\d|CSS|COH3D", kind):
        raise unsupported(VOLUMES)
    if re.match("MASS|ROTARYI|SPRING|DASHPOT|CONN|HEATCAP|DCOUP", kind):
        return
    if (match := SURFACE.match(kind)) and int(match[1]) in CORNERS:
        corners, width = CORNERS[int(match[1])], int(match[1])
    elif match := LINE.match(kind):
        corners, width = 2, int(match[1] or (3 if match[2] == "2" else 2))
    else:
        raise unsupported(f"elements of type {kind}")
    values = numbers(body, int)
    if len(values) % (1 + width):
        raise truncated(f"an element of type {kind} is incomplete")
    table = values.reshape(-1, 1 + width)
    if corners == 2 and width == 3:
        # Abaqus puts the middle node second and meshio last. Only the true ends will match an edge.
        table = np.r_[table[:, :3], table[:, [0, 1, 3]]]
    part.cells.append((corners, table))
    if "ELSET" in options:
        part.extend("ELSET", options["ELSET"], table[:, 0])


def _set(kind: str, part: _Part, instances: dict[str, _Part], options: dict[str, str], body: bytes) -> None:
    name = options[kind]
    if kind == "NSET" and "ELSET" in options:
        for _, table in part.cells:
            part.extend(kind, name, table[np.isin(table[:, 0], part.members("ELSET", options["ELSET"])), 1:].ravel())
    elif "GENERATE" in options:
        # Filtering the labels that exist costs nothing however long the range is.
        tables = part.nodes if kind == "NSET" else [table for _, table in part.cells]
        labels = whole(np.concatenate([np.empty(0, int), *(table[:, 0] for table in tables)]))
        for line in filter(bytes.strip, body.splitlines()):
            first, last, step = [*numbers(line, int).tolist(), 1][:3]
            part.extend(kind, name, labels[(labels >= first) & (labels <= last) & ((labels - first) % step == 0)])
    elif not re.search(rb"[^\d\s,]", body):
        part.extend(kind, name, numbers(body, int))
    else:
        for entry in re.split(r"[,\n]", decode(body)):
            owner, labels = _resolve(entry, kind, part, instances)
            if len(labels):
                owner.extend(kind, name, labels)


def _surface(part: _Part, instances: dict[str, _Part], options: dict[str, str], body: bytes) -> None:
    """Each line holds nodes, or elements and a face of them. With no face, their free edges are meant."""
    source = {"ELEMENT": "ELSET", "NODE": "NSET"}.get(options.get("TYPE", "ELEMENT").upper())
    if source is None or "NAME" not in options or "COMBINE" in options:
        return
    for line in filter(str.strip, decode(body).splitlines()):
        entry, face = [*line.split(","), ""][:2]
        owner, labels = _resolve(entry, source, part, instances)
        owner.extend("NSET" if source == "NSET" else face.strip().upper() or "EDGE", options["NAME"], labels)


def _resolve(entry: str, kind: str, part: _Part, instances: dict[str, _Part]) -> tuple[_Part, np.ndarray]:
    """The part and the labels that a label or the name of a set stands for. Either may follow INSTANCE and a dot."""
    entry = entry.replace('"', "").strip().upper()
    prefix, dot, rest = entry.partition(".")
    if dot and prefix in instances:
        part, entry = instances[prefix], rest
    return part, np.array([int(entry)]) if entry.isdigit() else part.members(kind, entry)


def _place(table: np.ndarray, placement: np.ndarray) -> np.ndarray:
    """Shift an instance's nodes, then turn them about the line through two points."""
    points = table[:, 1:] + np.r_[placement, 0, 0, 0][:3]
    if len(placement) > 3:
        from scipy.spatial.transform import Rotation

        origin, axis = placement[3:6], placement[6:9] - placement[3:6]
        turn = Rotation.from_rotvec(placement[9] * axis / np.linalg.norm(axis), degrees=True)
        points = origin + turn.apply(points - origin)
    return np.column_stack([table[:, 0], points])


def _join(parts: list[_Part]) -> RawMesh:
    parts = [part for part in parts if part.cells]
    tables = [np.concatenate([np.empty((0, 4)), *part.nodes]) for part in parts]
    labels = [whole(table[:, 0]) + (i << PART_SHIFT) for i, table in enumerate(tables)]
    mesh = RawMesh(np.concatenate([np.empty((0, 4)), *tables])[:, 1:], np.concatenate([[0], *labels])[1:])
    spellings: dict[tuple[int, str], str] = {}

    def group(dim: int, name: str) -> int:
        return mesh.group_named(dim, spellings.setdefault((dim, name.upper()), name))

    for i, part in enumerate(parts):
        for corners, table in part.cells:
            mesh.add(corners, outline(corners, table[:, 1:]) + (i << PART_SHIFT))
    sets = [(kind, i, *entry) for i, part in enumerate(parts) for (kind, _), entry in part.sets.items()]
    # Element sets get the lowest numbers, and node sets the highest.
    for kind, i, name, members in sorted(sets, key=lambda entry: (entry[0] != "ELSET", entry[0] == "NSET")):
        if kind == "NSET":
            mesh.node_sets.append((group(1, name), members + (i << PART_SHIFT)))
        elif not re.fullmatch(r"_.*_(S\d|SPOS|SNEG|E\d)", name):  # Abaqus/CAE's helpers for surfaces
            for corners, nodes in _cells_of_set(parts[i], kind, members):
                if len(nodes):
                    mesh.add(corners, nodes + (i << PART_SHIFT), group(dimension(corners), name))
    return mesh


def _cells_of_set(part: _Part, kind: str, members: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The corners and nodes of a set's elements, or of those edges of them that a face stands for."""
    for corners, table in part.cells:
        nodes = outline(corners, table[np.isin(table[:, 0], members), 1:])
        if kind == "ELSET" or corners == 2:
            yield corners, nodes
        elif re.fullmatch(f"[SE][1-{corners}]", kind):
            yield 2, edges_of(nodes[:, :corners])[:, int(kind[1]) - 1]
    plane = [(corners, table) for corners, table in part.cells if corners > 2]
    if kind == "EDGE" and plane:
        edges = np.concatenate([edges_of(table[:, 1 : 1 + corners]).reshape(-1, 2) for corners, table in plane])
        owners = np.concatenate([np.repeat(table[:, 0], corners) for corners, table in plane])
        yield 2, edges[listed_once(edges) & np.isin(owners, members)]
