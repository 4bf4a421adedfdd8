"""Threads for work on batches of cells. NumPy lets go of the interpreter while it computes, so they run side by side.

The batches, and the order in which their results are used, do not depend on the number of threads. So no digit does.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from itertools import batched, chain, islice
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from b3_dolfinx.runtime.startup import users_thread_limit

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

    from threadpoolctl import ThreadpoolController

#: More threads would only queue for the interpreter, which each needs for about a tenth of its time.
_MOST_THREADS = 8
#: A job of fewer batches is done before the threads have started.
_FEWEST_BATCHES = 16
#: A thread gets through so many products in a few times what it can take to wake it, on a busy virtual machine.
_FEWEST_PRODUCTS = 1_000_000
#: So many results for each thread are made before any is used. At the end of each lot, some threads have to wait.
_AHEAD = 6
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


@cache
def thread_count() -> int:
    """One for each rank of several. A lone process has its cores, or as many as the user's environment allows."""
    if MPI.COMM_WORLD.size > 1:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # a container may see all the machine's cores, and have the time of a few
        quota, period = map(int, _CPU_QUOTA.read_text().split())
        cores = min(cores, ceil(quota / period))
    return min(cores, users_thread_limit() or _MOST_THREADS)


def in_threads[T, R](task: Callable[[T], R], batches: Iterable[T]) -> Iterator[R]:
    """Like `map`, in threads if there are enough batches to repay them. The task must not use MPI or PETSc."""
    rest = iter(batches)
    first = list(islice(rest, _FEWEST_BATCHES))
    threads = thread_count() if len(first) == _FEWEST_BATCHES else 1
    batches = chain(iter(first), rest)
    del first  # each batch is freed once it is done
    for some in batched(batches, _AHEAD * threads if threads > 1 else 1):
        yield from _by_threads(task, some, threads)


def shared_out[T, R](task: Callable[[T], R], batches: Sequence[T], products: int | None = None) -> list[R]:
    """The same all at once. Light tasks say how many `products` of two numbers they take in all."""
    threads = thread_count() if products is None else min(thread_count(), products // _FEWEST_PRODUCTS)
    return _by_threads(task, batches, threads)


def _by_threads[T, R](task: Callable[[T], R], batches: Sequence[T], threads: int) -> list[R]:
    """This thread takes batches too, and waits for none that has not begun: an idle core can take long to wake."""
    helpers = min(threads, len(batches)) - 1
    if helpers < 1:
        return list(map(task, batches))
    waiting, results = enumerate(batches), {}

    def work() -> None:
        try:
            for number, batch in waiting:
                results[number] = task(batch)
        finally:
            deque(waiting, maxlen=0)  # after an error, no thread begins another

    with _blas().limit(limits=1):
        futures = [_pool().submit(copy_context().run, work) for _ in range(helpers)]
        try:
            work()
        finally:
            # Even after an error, since they may be writing to the caller's arrays.
            errors = [future.exception() for future in futures if not future.cancel()]
    for error in filter(None, errors):
        raise error
    return [results[number] for number in range(len(batches))]


def for_each[T](task: Callable[[T], None], batches: Iterable[T]) -> None:
    """The same for a task that stores its own results."""
    deque(in_threads(task, batches), maxlen=0)


@cache
def _pool() -> "ThreadPoolExecutor":
    from concurrent.futures import ThreadPoolExecutor

    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child has none of the threads
    return ThreadPoolExecutor(thread_count() - 1, "b3")


@cache
def _blas() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
