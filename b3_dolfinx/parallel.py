"""Collective building blocks: errors that reach every rank, reductions, sums over shared entities."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import la
from dolfinx.common import IndexMap


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what the block raises on any. The block itself must not communicate."""
    error: Exception | None = None
    try:
        yield
    except Exception as raised:
        error = raised
    first = comm.allreduce(comm.size if error is None else comm.rank, op=MPI.MIN)
    if first == comm.size:
        return
    # An arbitrary exception need not survive pickling, and a failure here would leave the others waiting.
    package = None
    if comm.rank == first:
        try:
            package = MPI.pickle.loads(MPI.pickle.dumps(error))
        except Exception:
            package = RuntimeError(f"{type(error).__name__}: {error}")
    package = comm.bcast(package, root=first)
    raise error if comm.rank == first and error is not None else package


def on_root[T](comm: MPI.Comm, task: Callable[[], T]) -> T | None:
    """Run `task` on rank 0 alone, and raise its error on every rank. The others get ``None``."""
    with together(comm):
        return task() if comm.rank == 0 else None


def total(comm: MPI.Comm, local: Any) -> Any:
    """The sum over ranks, bit for bit the same on each, so that all take the same branches."""
    return comm.bcast(comm.reduce(local))


def largest(comm: MPI.Comm, local: np.ndarray, initial: float = 0.0) -> float:
    """The largest entry on any rank."""
    return comm.allreduce(float(np.max(local, initial=initial)), op=MPI.MAX)


def anywhere(comm: MPI.Comm, local: np.ndarray | np.bool_ | bool) -> bool:
    """Whether any entry on any rank is true."""
    return comm.allreduce(bool(np.any(local)), op=MPI.LOR)


def first_found[T](comm: MPI.Comm, local: T | None) -> T | None:
    """The lowest rank's value that is not ``None``."""
    return next((item for item in comm.allgather(local) if item is not None), None)


def update_ghosts(index_map: IndexMap, rows: np.ndarray, *, add: bool = False) -> np.ndarray:
    """Overwrite the ghost rows with their owners', in place. With `add`, sum all copies of a row first."""
    width = int(np.prod(rows.shape[1:]))
    if index_map.comm.size > 1 and width:
        vector = la.vector(index_map, width, dtype=rows.dtype)
        vector.array[:] = rows.ravel()
        if add:
            vector.scatter_reverse(la.InsertMode.add)
        vector.scatter_forward()
        rows[...] = vector.array.reshape(rows.shape)
    return rows


def local_size(index_map: IndexMap) -> int:
    """The number of owned and ghost entries."""
    return index_map.size_local + index_map.num_ghosts


def sum_at(index_map: IndexMap, where: np.ndarray, values: np.ndarray | float) -> np.ndarray:
    """Add each ``values[i]`` to the entity ``where[i]``; return the sums over all ranks, ghosts included."""
    values = np.asarray(values)
    if values.ndim == 0:
        values = np.broadcast_to(values, where.shape)
    tail = values.shape[where.ndim :]
    width, size = int(np.prod(tail)), local_size(index_map)
    slots = (where.reshape(-1, 1).astype(np.int64) * width + np.arange(width)).ravel()
    sums = np.bincount(slots, values.real.ravel(), size * width).astype(np.float64, copy=False)
    if np.iscomplexobj(values):
        sums = sums + 1j * np.bincount(slots, values.imag.ravel(), size * width)
    return update_ghosts(index_map, sums.reshape(size, *tail), add=True)
