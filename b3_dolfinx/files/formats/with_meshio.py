"""Run one of meshio's readers in silence, and take over its result."""

import contextlib
import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from b3_dolfinx.files.formats.raw import (
    QUADRILATERALS,
    VOLUMES,
    RawMesh,
    group_numbers,
    triangle_order,
    unsupported,
)


def read(module: str, data: bytes, suffix: str) -> tuple[Any, str]:
    """The ``meshio.Mesh`` and what meshio printed. ``meshio.read`` itself would exit on failure."""
    import meshio

    said = io.StringIO()
    # meshio needs a real file, and the data may differ from the one on disk.
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(said),
        contextlib.redirect_stderr(said),
    ):
        file = Path(folder, "mesh" + suffix)
        file.write_bytes(data)
        return getattr(meshio, module).read(str(file)), " ".join(said.getvalue().split())


def convert(source: Any) -> RawMesh:
    if any(block.dim == 3 and len(block) for block in source.cells):
        raise unsupported(VOLUMES)
    mesh = RawMesh(source.points)
    arrays = {name: np.concatenate(parts) for name, parts in source.cell_data.items() if parts}
    name = mesh.choose_groups(arrays)
    for i, block in enumerate(source.cells):
        if not block.dim or not len(block):
            continue
        groups = None if name is None else group_numbers(name, source.cell_data[name][i])
        width = block.data.shape[1]
        if block.dim == 1:
            mesh.add(1, block.data, groups)
        elif "triangle" in block.type.lower() or width == 3:
            mesh.add(2, block.data[:, : 6 if width == 7 else 3 * triangle_order(width)], groups)
        else:
            raise unsupported("polygons" if block.type == "polygon" and width > 4 else QUADRILATERALS)
    return mesh
