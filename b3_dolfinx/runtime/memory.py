"""How much memory a solve takes, and how much there is."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from b3_dolfinx.element import Element
from b3_dolfinx.errors import InputError
from b3_dolfinx.runtime.parallel import lasting

#: Bytes for each dof of B³ in the mesh, the matrices and the factor, measured at 1.6 million dofs.
_PER_DOF = 2750
#: Further bytes for each dof and each coefficient that a cell has beyond B³'s twelve: the matrices' rows lengthen.
_PER_COUPLING = 75
#: Bytes for each cell of a mesh alone, while it is made.
_PER_CELL = 800
_WORD = np.dtype(PETSc.ScalarType).itemsize
_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def bytes_per_dof(element: Element, vectors: int) -> float:
    """The estimate for a solve that holds this many vectors. Complex numbers double the values, not the indices."""
    real = _PER_DOF + _PER_COUPLING * max(element.coefficients - 12, 0)
    return real * (_WORD / 8) ** 0.7 + vectors * _WORD


def available_bytes(comm: MPI.Comm) -> float:
    """The memory of all the machines that run ranks, within the limits of their jobs and of each process."""
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    for_rank = np.inf if address_space == resource.RLIM_INFINITY else max(address_space - _mapped_bytes(), 0)
    ranks = lasting(comm).allgather((MPI.Get_processor_name(), _machine_bytes(), for_rank))
    return min(sum({name: size for name, size, _ in ranks}.values()), sum(size for _, _, size in ranks))


def _mapped_bytes() -> int:
    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[0]) * os.sysconf("SC_PAGE_SIZE")
    return 0


@cache
def _machine_bytes() -> int:
    return min([os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *cgroup_limits(_CGROUPS, _MEMBERSHIP)])


def cgroup_limits(root: Path, membership: Path) -> Iterator[int]:
    """The limits of this process's control groups, of either version, and of all the groups that they lie in."""
    groups = ["/"]
    with suppress(OSError):
        entries = [line.split(":", 2) for line in membership.read_text().splitlines()]
        groups += [path for _, controllers, path in entries if not controllers or "memory" in controllers.split(",")]
    for folder in {folder for group in map(Path, groups) for folder in (group, *group.parents)}:
        inner = folder.relative_to("/")
        for limit in (root / inner / "memory.max", root / "memory" / inner / "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                yield int(limit.read_text())


def require_memory(comm: MPI.Comm, element: Element, dofs: float, vectors: int, max_dofs: int | None) -> None:
    """Refuse a solve with more dofs than `max_dofs`, or if that is not given, than fit in memory."""
    needed = dofs * bytes_per_dof(element, vectors)
    request = f"about {_amount(dofs)} dofs, which need about {_amount(needed / 1e9, 1)} GB of memory"
    if vectors * _WORD > bytes_per_dof(element, 0):
        request += ", most of it for the many eigenvalues asked for"
    if max_dofs is not None:
        if dofs > max_dofs:
            raise InputError(f"the problem has {request}; the limit (--max-dofs) is {max_dofs:,.0f} dofs")
    elif needed > (available := available_bytes(comm)):
        raise InputError(
            f"the problem has {request}, but there are {available / 1e9:.1f} GB. "
            f"To try anyway, pass --max-dofs {dofs * 1.1:.2g} (max_dofs in Python)"
        )


def require_room_for_mesh(comm: MPI.Comm, cells: float) -> None:
    """Refuse a mesh that alone would not fit in memory."""
    if (needed := cells * _PER_CELL) > (available := available_bytes(comm)):
        raise InputError(
            f"the mesh would have about {_amount(cells)} cells, which need about {_amount(needed / 1e9, 1)} GB of "
            f"memory, but there are {available / 1e9:.1f} GB"
        )


def _amount(number: float, decimals: int = 0) -> str:
    return f"{number:,.{decimals}f}" if number < 1e12 else f"{number:.1e}"
