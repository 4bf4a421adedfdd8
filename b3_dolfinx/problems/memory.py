"""How much memory a solve takes, and how much there is."""

import os
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from b3_dolfinx.errors import InputError

#: Bytes for each dof in the mesh, the matrices and the factor, measured at 1.6 million dofs.
_PER_DOF = 2750
_WORD = np.dtype(PETSc.ScalarType).itemsize


def bytes_per_dof(vectors: int) -> float:
    """The estimate for a solve that holds this many vectors."""
    return _PER_DOF * (_WORD / 8) ** 0.7 + vectors * _WORD


def machine_bytes(comm: MPI.Comm) -> float:
    """The memory of all the machines that run ranks, within their containers' limits."""
    here = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            here = min(here, int(Path(limit).read_text()))
    return sum(dict(comm.allgather((MPI.Get_processor_name(), here))).values())


def require_memory(comm: MPI.Comm, dofs: float, vectors: int, max_dofs: int | None) -> None:
    """Refuse a solve with more dofs than `max_dofs`, or if that is not given, than fit in memory."""
    needed = dofs * bytes_per_dof(vectors)
    request = f"about {dofs:,.0f} dofs, which need about {needed / 1e9:,.1f} GB of memory"
    if max_dofs is not None:
        if dofs > max_dofs:
            raise InputError(f"the problem has {request}; the limit (--max-dofs) is {max_dofs:,} dofs")
    elif needed > (available := machine_bytes(comm)):
        raise InputError(
            f"the problem has {request}, but there are {available / 1e9:.1f} GB. "
            f"To try anyway, pass --max-dofs {int(dofs * 1.1)} (max_dofs in Python)"
        )
