"""Abaqus input files. meshio knows few plane elements, and no parts or instances."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats.raw import QUADRILATERALS, VOLUMES, RawMesh, unsupported
from b3_dolfinx.files.formats.text import decode, numbers, read_bytes, truncated, whole

SURFACE = re.compile(r"(?:CPEG?|CPS|CG?AX|[AD]C(?:2D|AX)|D?S|STRI|(?:SF)?M3D|R3D|WARP2D|EMC2D)(\d)")
LINE = re.compile(r"(?:[TR][23]D|DC1D)([23])|(?:B|PIPE)[23]([123])")
GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM"}


@dataclass
class _Part:
    """Tables whose first column is the label, and the labels in each element set."""

    nodes: list[np.ndarray] = field(default_factory=list)
    cells: list[tuple[int, np.ndarray]] = field(default_factory=list)
    sets: dict[str, np.ndarray] = field(default_factory=dict)

    def extend(self, name: str, labels: np.ndarray) -> None:
        name = next((known for known in self.sets if known.upper() == name.upper()), name)
        self.sets[name] = np.r_[self.sets[name], labels] if name in self.sets else labels


def read(data: bytes, path: Path) -> RawMesh:
    current = model = _Part()
    parts: dict[str, _Part] = {}
    instances = {"": model}
    unclosed: list[str] = []
    complete, placement = False, np.empty(0)
    for keyword, options, body in _keywords(_expand(data, path.parent, [])):
        name = options.get("NAME", "").upper()
        if "INPUT" in options and keyword in ("NODE", "ELEMENT"):
            body = read_bytes(path.parent / options["INPUT"], f"its input file {options['INPUT']}")
        if keyword in ("PART", "ASSEMBLY", "INSTANCE"):
            unclosed.append(keyword)
        elif unclosed and keyword == "END" + unclosed[-1]:
            if unclosed.pop() == "INSTANCE":
                current.nodes = [_place(table, placement) for table in current.nodes]
            current = model
        complete |= keyword in ("ENDASSEMBLY", "STEP")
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
        elif keyword == "ELEMENT":
            _elements(current, options, body)
        elif keyword == "ELSET":
            owner = instances[options["INSTANCE"].upper()] if "INSTANCE" in options else current
            _element_set(owner, instances, options, body)
        elif keyword in GENERATORS and body.strip():
            raise InputError(f"*{keyword} is not supported; export the mesh with all its nodes and elements")
    if unclosed:
        raise truncated(f"*{unclosed[-1].capitalize()} does not end")
    mesh = _join([*instances.values(), *(parts.values() if len(instances) == 1 else [])])
    if not complete:
        mesh.notices.append(
            "The file has no *End Assembly or *Step to show that it is complete. "
            "Check the number of triangles if it may be truncated."
        )
    return mesh


def _expand(data: bytes, folder: Path, including: list[Path]) -> bytes:
    """The text without comments, and with included files in place."""

    def include(match: re.Match[bytes]) -> bytes:
        file = folder / decode(match[1]).strip().strip('"')
        if file.resolve() in including:
            raise InputError(f"{file.name} includes itself")
        return _expand(read_bytes(file, f"its included file {file.name}"), folder, [*including, file.resolve()])

    data = re.sub(rb"\n[ \t]*\*\*.*", b"", b"\n" + data)
    return re.sub(rb"\n[ \t]*\*include\s*,\s*input\s*=(.*)", include, data, flags=re.I)


def _keywords(data: bytes) -> Iterator[tuple[str, dict[str, str], bytes]]:
    # A keyword's line runs on after a comma if an option follows.
    pieces = re.split(rb"\n[ \t]*\*((?:.*,[ \t]*\n(?=[^*\n]*=))*.*)", data)
    for line, body in zip(pieces[1::2], pieces[2::2], strict=True):
        keyword, *options = re.findall(r'(?:"[^"]*"|[^,])+', decode(line)) or [""]
        pairs = [option.partition("=") for option in options]
        yield (
            "".join(keyword.upper().split()),
            {k.strip().upper(): v.strip().strip('"') for k, _, v in pairs},
            body,
        )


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
    if match := SURFACE.match(kind):
        dim, width = 2, int(match[1])
        if width not in (3, 6):
            raise unsupported(QUADRILATERALS)
    elif match := LINE.match(kind):
        dim, width = 1, int(match[1] or (3 if match[2] == "2" else 2))
    else:
        raise unsupported(f"elements of type {kind}")
    values = numbers(body, int)
    if len(values) % (1 + width):
        raise truncated(f"an element of type {kind} is incomplete")
    table = values.reshape(-1, 1 + width)
    if dim == 1 and width == 3:
        # Abaqus puts the middle node second and meshio last. Only the true ends will match an edge.
        table = np.r_[table[:, :3], table[:, [0, 1, 3]]]
    part.cells.append((dim, table))
    if "ELSET" in options:
        part.extend(options["ELSET"], table[:, 0])


def _element_set(part: _Part, instances: dict[str, _Part], options: dict[str, str], body: bytes) -> None:
    name = options["ELSET"]
    if "GENERATE" in options:
        # Filtering the labels that exist costs nothing however long the range is.
        labels = np.concatenate([np.empty(0, int), *(table[:, 0] for _, table in part.cells)])
        for line in filter(bytes.strip, body.splitlines()):
            first, last, step = [*numbers(line, int).tolist(), 1][:3]
            part.extend(name, labels[(labels >= first) & (labels <= last) & ((labels - first) % step == 0)])
    elif not re.search(rb"[^\d\s,]", body):
        part.extend(name, numbers(body, int))
    else:
        for entry in re.split(r"\s*[,\n]\s*", decode(body).upper().replace('"', "").strip()):
            prefix, dot, rest = entry.partition(".")
            owner, entry = (instances[prefix], rest) if dot and prefix in instances else (part, entry)
            known = {key.upper(): labels for key, labels in owner.sets.items()}
            if entry.isdigit() or entry in known:
                owner.extend(name, known[entry] if entry in known else np.array([int(entry)]))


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
    # Each part has labels of its own, of at most nine digits.
    labels = [whole(table[:, 0]) + (i << 40) for i, table in enumerate(tables)]
    mesh = RawMesh(np.concatenate([np.empty((0, 4)), *tables])[:, 1:], np.concatenate([[0], *labels])[1:])
    groups: dict[tuple[int, str], int] = {}
    for i, part in enumerate(parts):
        for dim, table in part.cells:
            mesh.add(dim, table[:, 1:] + (i << 40))
        for name, members in part.sets.items():
            if re.fullmatch(r"_.*_(S\d|SPOS|SNEG|E\d)", name):  # Abaqus/CAE's helpers for surfaces
                continue
            for dim, table in part.cells:
                if (inside := np.isin(table[:, 0], members)).any():
                    if (dim, name.upper()) not in groups:
                        groups[dim, name.upper()] = len(mesh.names[dim]) + 1
                        mesh.names[dim].append((name, groups[dim, name.upper()]))
                    mesh.add(dim, table[inside, 1:] + (i << 40), groups[dim, name.upper()])
    return mesh
