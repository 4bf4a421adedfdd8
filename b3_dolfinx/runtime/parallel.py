"""Collective building blocks: errors that reach every rank, reductions, and exchanges of rows.

Python objects travel only on a `lasting` communicator, never on a DOLFINx mesh's own. mpi4py (4.1) would attach a lock
to that one, and hang if such meshes were dropped while an exception is on its way up.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np

#: One for each group of ranks that has been seen.
_communicators: list[MPI.Comm] = [MPI.COMM_WORLD, MPI.COMM_SELF]


@contextmanager
def collective_errors(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what the block raises on any. The block itself must not communicate."""
    comm = lasting(comm)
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
    with collective_errors(comm):
        return task() if comm.rank == 0 else None


def total(comm: MPI.Comm, local: Any) -> Any:
    """The sum over ranks, bit for bit the same on each, so that all take the same branches."""
    if comm.size == 1:
        return local
    comm = lasting(comm)
    return comm.bcast(comm.reduce(local))


def largest(comm: MPI.Comm, local: np.ndarray, initial: float = 0.0) -> float:
    """The largest entry on any rank."""
    return lasting(comm).allreduce(float(np.max(np.asarray(local, dtype=float), initial=initial)), op=MPI.MAX)


def smallest(comm: MPI.Comm, local: np.ndarray) -> float:
    """The smallest entry on any rank, or infinity."""
    return lasting(comm).allreduce(float(np.min(np.asarray(local, dtype=float), initial=np.inf)), op=MPI.MIN)


def anywhere(comm: MPI.Comm, local: np.ndarray | np.bool_ | bool) -> bool:
    """Whether any entry on any rank is true."""
    return lasting(comm).allreduce(bool(np.any(local)), op=MPI.LOR)


def first_found[T](comm: MPI.Comm, local: T | None) -> T | None:
    """The lowest rank's value that is not ``None``."""
    return next((item for item in lasting(comm).allgather(local) if item is not None), None)


def joined(comm: MPI.Comm, local: np.ndarray) -> np.ndarray:
    """The rows of all ranks, on each."""
    return np.concatenate(lasting(comm).allgather(local))


def distinct(comm: MPI.Comm, local: np.ndarray) -> np.ndarray:
    """The values that occur on any rank, once each and in rising order."""
    return np.unique(joined(comm, np.unique(local)))


def exchange(comm: MPI.Comm, rows: np.ndarray, sent: np.ndarray, received: np.ndarray) -> np.ndarray:
    """Send each rank in turn its number of `rows`, and return those received, by rising rank."""
    if comm.size == 1:
        return rows.copy()
    width = int(np.prod(rows.shape[1:]))
    result = np.empty((received.sum(), *rows.shape[1:]), dtype=rows.dtype)
    comm.Alltoallv([np.ascontiguousarray(rows), sent * width], [result, received * width])
    return result


def first_number(comm: MPI.Comm, count: int) -> int:
    """The global number of this rank's first row, if it has so many."""
    return sum(lasting(comm).allgather(count)[: comm.rank])


def requests(comm: MPI.Comm, count: int, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ask the owners for the rows with these rising global numbers, if this rank owns so many.

    Returns:
        Which of its own rows it must send, how many of them to each rank, and how many it gets from each.
    """
    ends = np.cumsum(lasting(comm).allgather(count))
    received = np.diff(np.searchsorted(wanted, ends), prepend=0)
    sent = np.array(lasting(comm).alltoall(received.tolist()))
    return exchange(comm, wanted, received, sent) - (ends[comm.rank] - count), sent, received


def fetched(comm: MPI.Comm, rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Among the `rows` of all ranks, those with these rising global numbers."""
    own, sent, received = requests(comm, len(rows), wanted)
    return exchange(comm, rows[own], sent, received)


def lasting(comm: MPI.Comm) -> MPI.Comm:
    """A communicator of the same ranks that outlives `comm`. MPI has few, so all meshes share one."""
    for known in _communicators:
        if MPI.Comm.Compare(known, comm) in (MPI.IDENT, MPI.CONGRUENT):
            return known
    _communicators.append(comm.Dup())
    return _communicators[-1]
