"""VTKHDF, through h5py. DOLFINx's reader gives no cell data, and takes one piece of one type of cell."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from b3_dolfinx.files.formats.raw import RawMesh
from b3_dolfinx.files.formats.text import decode, stored
from b3_dolfinx.files.formats.vtk_pieces import POINT_ARRAYS, POLYDATA, Piece, join, structured

CELL_LISTS = dict(zip(("Vertices", "Lines", "Polygons", "Strips"), POLYDATA, strict=True))


def read(data: bytes, path: Path) -> RawMesh:
    import h5py

    with h5py.File(io.BytesIO(data)) as file:
        root = file["VTKHDF"]
        kind = decode(np.bytes_(root.attrs.get("Type", "UnstructuredGrid")))
        if kind not in ("UnstructuredGrid", "PolyData"):
            raise structured(kind)
        # Each dataset holds the pieces one after another, those of the first time step first.
        parts = root["Steps/NumberOfParts"][0] if "Steps/NumberOfParts" in root else None
        point_counts = stored(root["NumberOfPoints"])[: 1 if parts is None and "Steps" in root else parts]
        pieces = [Piece(points) for points in _split(root["Points"], point_counts)]
        for name, cell_type in (CELL_LISTS if kind == "PolyData" else {".": 0}).items():
            counts = root[name]["NumberOfCells"][: len(pieces)]
            offsets = _split(root[name]["Offsets"], counts + 1)
            nodes = _split(root[name]["Connectivity"], root[name]["NumberOfConnectivityIds"][: len(pieces)])
            types: Any = _split(root["Types"], counts) if name == "." else [cell_type] * len(pieces)
            for i, piece in enumerate(pieces):
                piece.add(types[i], offsets[i][1:], nodes[i])
        for name, dataset in root.get("CellData", {}).items():
            if dataset.dtype.kind in "iuf" and dataset.size == len(dataset):
                for piece, values in zip(pieces, _split(dataset, [len(p.types) for p in pieces]), strict=True):
                    piece.cell_data[name] = values.ravel()
        for name in root.get("PointData", {}).keys() & POINT_ARRAYS:
            for piece, values in zip(pieces, _split(root["PointData"][name], point_counts), strict=True):
                piece.point_data[name] = values.ravel()
    return join(pieces)


def _split(dataset: Any, counts: Any) -> list[np.ndarray]:
    return np.split(stored(dataset)[: sum(counts)], np.cumsum(counts)[:-1])
