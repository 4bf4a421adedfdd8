"""XDMF as DOLFINx, legacy DOLFIN and meshio write it.

meshio reads only files of one grid, and DOLFINx needs the grids' names and aborts on damaged data.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats.raw import (
    QUADRILATERALS,
    VOLUMES,
    RawMesh,
    group_numbers,
    triangle_order,
    unsupported,
)
from b3_dolfinx.files.formats.text import (
    MAX_COMPRESSION,
    numbers,
    record_starts,
    require_file,
    truncated,
    whole,
)

# Code in a mixed topology: dimension, nodes. Points and polylines state their number of nodes.
MIXED = {1: (0, 0), 2: (1, 0), 4: (2, 3), 34: (1, 3), 36: (2, 6)}

# Dimension, nodes, and the cells' places in their grid.
type Cells = tuple[int, np.ndarray, np.ndarray]


def read(data: bytes, path: Path) -> RawMesh:
    try:
        root = ElementTree.fromstring(data.lstrip())
    except ElementTree.ParseError as error:
        raise truncated(f"its XML is not well formed ({error})") from None
    file = _File(root, path.parent)
    grids = [grid for domain in root.findall("Domain") for grid in _grids(domain)]
    grids = [grid for grid in grids if grid.find("Topology") is not None or grid.find("Attribute") is not None]
    mesh, own, cells = None, None, []
    candidates: dict[int, dict[str, tuple[np.ndarray, list[Cells]]]] = {1: {}, 2: {}}
    for grid in grids:
        # A grid without a geometry or a topology includes that of the mesh before it.
        geometry, topology = grid.find("Geometry"), grid.find("Topology")
        if geometry is not None and geometry.get("Reference") is None:
            points = file.points(geometry)
            if mesh is None:
                mesh = RawMesh(points)
            elif not np.array_equal(points, mesh.points):
                mesh.notices.append("The file holds several meshes; only the first is read.")
                break
        if mesh is None:
            raise truncated("its first grid has no Geometry")
        if topology is not None and topology.get("Reference") is None:
            cells = file.cells(topology)
            own = own or cells
            for dim, nodes, _ in cells:
                mesh.add(dim, nodes)
        else:
            cells = own or []
        for attribute in grid.findall("Attribute[@Center='Cell']"):
            # In XML, DOLFINx states no type for tags or functions. Only tags come with a topology.
            values = file.array(attribute.find("DataItem"), maybe_whole=topology is not None)
            for dim in {dim for dim, _, _ in cells}:
                candidates[dim].setdefault(attribute.get("Name", ""), (values, cells))
    if mesh is None:
        raise InputError("the file holds no triangles")

    for dim, arrays in candidates.items():
        name = mesh.choose_groups({name: values for name, (values, _) in arrays.items()})
        if name is not None:
            values, cells = arrays[name]
            for nodes, places in [(nodes, places) for d, nodes, places in cells if d == dim]:
                mesh.add(dim, nodes, group_numbers(name, values)[places])
    return mesh


def _grids(parent: Element) -> Iterator[Element]:
    grids = parent.findall("Grid")
    if parent.get("CollectionType") == "Spatial" and len(grids) > 1:
        raise InputError(f"the mesh is stored in {len(grids)} separate pieces; save it as one grid")
    for grid in grids[: 1 if parent.get("CollectionType") == "Temporal" else None]:
        yield grid
        yield from _grids(grid)


class _File:
    def __init__(self, root: Element, folder: Path) -> None:
        self.root, self.folder = root, folder

    def points(self, geometry: Element) -> np.ndarray:
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        arrays = [self.array(item).astype(float).ravel() for item in geometry.findall("DataItem")]
        if kind in ("X_Y", "X_Y_Z"):
            return np.column_stack(arrays)
        if kind not in ("XY", "XYZ"):
            raise unsupported(f"a structured grid of {QUADRILATERALS} or {VOLUMES}")
        return arrays[0].reshape(-1, len(kind))

    def cells(self, topology: Element) -> list[Cells]:
        kind = topology.get("TopologyType", topology.get("Type", "")).lower()
        if re.match("tet|hex|wedge|pyr|polyhedron|3d", kind):
            raise unsupported(VOLUMES)
        if re.match("quad|2d", kind):
            raise unsupported(QUADRILATERALS)
        if kind == "polyvertex":
            return []
        values = whole(self.array(topology.find("DataItem"))) - int(topology.get("BaseOffset", 0))
        if kind == "mixed":
            return list(_mixed(values.ravel()))
        dim = 1 if re.match("polyline|edge|interval", kind) else 2
        width = int(kind.partition("_")[2] or topology.get("NodesPerElement") or dim + 1)
        if dim == 2 and not kind.startswith("tri") and width != 3:
            raise unsupported(QUADRILATERALS if width == 4 else f"cells of type {kind}")
        nodes = values.reshape(-1, width)
        if int(topology.get("NumberOfElements", len(nodes))) != len(nodes):
            raise truncated(f"it claims {topology.get('NumberOfElements')} cells and holds {len(nodes)}")
        return [(dim, nodes[:, : 3 * triangle_order(width) if dim == 2 else 2], np.arange(len(nodes)))]

    def array(self, item: Element | None, maybe_whole: bool = False) -> np.ndarray:
        if item is not None and (target := item.get("Reference")):
            target = (item.text or "").strip() if target == "XML" else target
            item = self.root.find(target.replace("/Xdmf", ".", 1))
        if item is None:
            raise truncated("a DataItem is missing")
        if item.get("ItemType", "Uniform") != "Uniform":
            raise InputError(f"XDMF data items of type {item.get('ItemType')} are not supported")
        text, storage = (item.text or "").strip(), item.get("Format", "XML").upper()
        kind = item.get("NumberType", item.get("DataType", "")).lower()
        code = {"int": "i", "char": "i", "uint": "u", "uchar": "u"}.get(kind, "f")
        if storage == "HDF":
            values = self._hdf(text)
        elif storage == "BINARY":
            require_file(self.folder / text, f"its data file {text}")
            order = ">" if item.get("Endian") == "Big" else "<"
            dtype = f"{order}{code}{item.get('Precision', 1 if 'char' in kind else 4)}"
            values = np.fromfile(self.folder / text, dtype, offset=int(item.get("Seek", 0)))
        else:
            integers = code != "f" or (maybe_whole and not kind and not re.search("[.a-zA-Z]", text))
            values = numbers(text.encode(), int if integers else float)
        shape = [int(n) for n in item.get("Dimensions", str(values.size)).split()]
        if math.prod(shape) != values.size:
            raise truncated(f"a DataItem claims {math.prod(shape)} numbers and holds {values.size}")
        return values.reshape(shape)

    def _hdf(self, address: str) -> np.ndarray:
        import h5py

        name, key = re.split(r"(?<!^[A-Za-z]):(?=/)|:(?=[^/\\]*$)", address, maxsplit=1)
        require_file(self.folder / name, f"its data file {name}")
        try:
            with h5py.File(self.folder / name, "r", locking=False) as file:
                if key not in file:
                    raise InputError(f"its data file {name} has no dataset {key}")
                dataset = file[key]
                if dataset.nbytes > MAX_COMPRESSION * dataset.id.get_storage_size():
                    raise truncated(f"{key} in {name} holds less than its header claims")
                return dataset[()]
        except OSError as error:
            raise InputError(f"its data file {name} is truncated or unreadable ({error})") from None


def _mixed(values: np.ndarray) -> Iterator[Cells]:
    counted = (values == 1) | (values == 2)
    sizes = np.array([MIXED.get(code, (0, 0))[1] for code in range(64)])
    widths = np.where(counted, np.roll(values, -1), sizes.take(values, mode="clip"))
    # An unsupported cell takes up the rest, so that it is the cause reported.
    rest = len(values) - np.arange(len(values))
    starts = record_starts(np.where(widths > 0, 1 + counted + widths, rest), "cells")
    for code in np.unique(values[starts]).tolist():
        if code not in MIXED:
            raise unsupported({3: "polygons"}.get(code, QUADRILATERALS if code in (5, 35, 37) else VOLUMES))
        dim, width = MIXED[code]
        places = np.flatnonzero(values[starts] == code)
        first = starts[places] + 1 + counted[starts[places]]
        if dim:
            yield dim, values[first[:, None] + np.arange(width or 2)], places
