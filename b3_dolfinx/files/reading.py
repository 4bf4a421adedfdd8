"""A mesh file as a distributed mesh."""

import os

from mpi4py import MPI

from b3_dolfinx.mesh.arrays import MeshArrays
from b3_dolfinx.mesh.distribute import distribute
from b3_dolfinx.mesh.domain import Domain


def read_mesh(path: str | os.PathLike[str], *, comm: MPI.Comm = MPI.COMM_WORLD) -> Domain:
    """Read a mesh file of any known format on rank 0, and spread it over `comm`.

    Returns:
        A DOLFINx mesh that also has ``cell_tags``, ``facet_tags``, ``regions`` and ``sides``.
    """

    def load() -> MeshArrays:
        from b3_dolfinx.files.formats import load_mesh

        return load_mesh(path)

    return distribute(comm, load)
