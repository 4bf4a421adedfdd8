"""Tell a file's format from its content, read it, and turn every failure into one line."""

import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path

from b3_dolfinx.errors import InputError
from b3_dolfinx.files.formats import abaqus, dolfin, gmsh, medit, tables, vtk, xdmf
from b3_dolfinx.files.formats.clean import clean
from b3_dolfinx.files.formats.raw import RawMesh
from b3_dolfinx.files.formats.text import read_bytes
from b3_dolfinx.mesh.arrays import MeshArrays

type Reader = Callable[[bytes, Path], RawMesh]

# The first match wins. Signatures that open a file come before those that may follow a preamble.
FORMATS: list[tuple[str, bytes, Reader]] = [
    ("VTK", rb"\A\s*# vtk DataFile", vtk.read_legacy),
    ("Medit", rb"\A(\x01\0\0\0[\x01-\x04]\0\0\0|\0\0\0\x01\0\0\0[\x01-\x04])", medit.read_binary),
    ("Gmsh", rb"^[ \t]*\$MeshFormat", gmsh.read),
    ("VTU", rb"<VTKFile\b", vtk.read_xml),
    ("XDMF", rb"<Xdmf\b", xdmf.read),
    ("DOLFIN XML", rb"<dolfin\b", dolfin.read),
    ("Medit", rb"^[ \t]*MeshVersionFormatted", medit.read_text),
    ("Abaqus", rb"^[ \t]*\*(heading|node|part|include)\b", abaqus.read),
    ("FreeFem or Triangle", rb"\A(\s|#.*)*+\d+([ \t,]+\d+){1,3}[ \t]*(#.*)?$", tables.read),
]


def load_mesh(path: str | os.PathLike) -> MeshArrays:
    """Read a planar triangle mesh. Nothing is printed.

    Raises:
        InputError: The file holds no such mesh. The message names the file and the cause.
    """
    file, name = Path(path), "mesh"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            data = read_bytes(file)
            name, reader = _identify(data)
            return clean(reader(data, file))
    except InputError as error:
        raise InputError(_one_line(f"{file}: {error}")) from None
    except MemoryError:
        raise InputError(_one_line(f"{file}: there is not enough memory to read it")) from None
    except Exception as error:
        # On damaged input meshio, h5py and NumPy raise exceptions of almost any type.
        detail = f"{type(error).__name__}: {error}"[:160].rstrip(": ")
        raise InputError(_one_line(f"{file}: the {name} file is truncated or damaged ({detail})")) from error


def _identify(data: bytes) -> tuple[str, Reader]:
    head = data[: 1 << 18]
    if head.startswith(b"\x89HDF"):
        raise InputError("this is an HDF5 file; give the .xdmf file that describes it")
    for name, signature, reader in FORMATS:
        if re.search(signature, head, re.MULTILINE | re.IGNORECASE):
            return name, reader
    raise InputError(
        "the format is not recognised, or the file is truncated; the formats read are "
        "Gmsh .msh, XDMF, VTU, VTK, Medit, Abaqus, DOLFIN XML, FreeFem and Triangle"
    )


def _one_line(message: str) -> str:
    return "".join(c if c.isprintable() or c == "\xa0" else " " for c in message)
