"""Run one of meshio's readers in silence, and take over its result."""

import contextlib
import io
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from b3_dolfinx.files.formats.raw import POLYGONS, VOLUMES, RawMesh, group_numbers, outline, unsupported
from b3_dolfinx.files.formats.text import truncated

# The readers that take an open file, and whether as text. The others need a path.
TEXT_MODE = {"ansys": False, "ply": False, "nastran": True, "netgen": True, "obj": True}
# A reader that has finished meets the end a few times. One that looks for a missing bracket does for ever.
MAX_READS_AT_END = 100


class _FiniteFile(io.FileIO):
    reads_at_end = 0

    def readinto(self, buffer: Any) -> int | None:
        size = super().readinto(buffer)
        self.reads_at_end += not size
        if self.reads_at_end > MAX_READS_AT_END:
            raise truncated("it ends in the middle of a section")
        return size


def read(module: str, data: bytes) -> tuple[Any, str]:
    """The ``meshio.Mesh`` and what meshio printed. ``meshio.read`` itself would exit on failure."""
    import meshio

    said = io.StringIO()
    # meshio needs a real file, and the data may differ from the one on disk.
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(said),
        contextlib.redirect_stderr(said),
    ):
        path = Path(folder, "mesh.meshb")  # only the reader for Medit looks at the suffix
        path.write_bytes(data)
        with io.BufferedReader(_FiniteFile(path)) as file:
            source: Any = str(path)
            if module in TEXT_MODE:
                source = io.TextIOWrapper(file, "latin-1") if TEXT_MODE[module] else file
            return getattr(meshio, module).read(source), " ".join(said.getvalue().split())


def corners_of(block: Any) -> int:
    """The number of corners of the cells in one of meshio's blocks."""
    if block.dim == 3:
        raise unsupported(VOLUMES)
    if block.type == "polygon":
        raise unsupported(POLYGONS) if block.data.shape[1] > 4 else truncated("a face has fewer than three corners")
    return 4 if block.type.startswith("quad") else block.dim + 1


def convert(source: Any) -> RawMesh:
    mesh = RawMesh(source.points)
    name = mesh.choose_groups({name: np.concatenate(parts) for name, parts in source.cell_data.items() if parts})
    for i, block in enumerate(source.cells):
        if len(block) and (corners := corners_of(block)) > 1:
            groups = None if name is None else group_numbers(name, source.cell_data[name][i])
            mesh.add(corners, outline(corners, block.data), groups)
    return mesh
