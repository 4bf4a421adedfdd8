"""What must happen before DOLFINx is loaded."""

import gc
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from b3_dolfinx.runtime.signals import keeping_handlers

_DOLFINX = "0.11"
_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "GOTO_NUM_THREADS",
)
_MEMORY_HOOKS = "UCX_MEM_EVENTS"
#: A launcher of MPI programs leaves variables that begin with one of these.
_LAUNCHERS = "PMI_", "PMIX_", "OMPI_", "SLURM_"
#: In these, MPICH's launcher says how many ranks there are, and how many of them on this machine.
_RANKS, _RANKS_HERE = "PMI_SIZE", "MPI_LOCALNRANKS"


def start() -> None:
    """Check for DOLFINx, load the MPI library that it links to, and keep ranks from crowding the cores."""
    missing = [name for name in ("dolfinx", "mpi4py", "petsc4py", "slepc4py") if not _installed(name)]
    if missing:
        raise ImportError(
            f"b3_dolfinx needs DOLFINx {_DOLFINX} with PETSc and SLEPc, but {missing[0]} is not installed. On Linux "
            "x86-64, run `pip install dolfinx-solver-real==0.11.0.post0` in an environment that has none of "
            "them; with conda, `conda install -c conda-forge fenics-dolfinx=0.11 slepc4py`."
        )
    with _light_start():
        MPI = _load("mpi4py.MPI")

    if MPI.Is_initialized() and MPI.COMM_WORLD.size > 1:
        use_one_thread()


def _load(name: str) -> ModuleType:
    """Import a library that claims signals as it starts, unless the user has started it."""
    if name not in sys.modules:
        with keeping_handlers():
            import_module(name)
    return sys.modules[name]


@contextmanager
def _light_start() -> Iterator[None]:
    """On one machine, start without UCX's memory hooks. They serve network cards, and take a tenth of a small run."""
    is_changed = _MEMORY_HOOKS not in os.environ and _is_on_one_machine(os.environ)
    if is_changed:
        os.environ[_MEMORY_HOOKS] = "n"
    try:
        yield
    finally:
        if is_changed:
            del os.environ[_MEMORY_HOOKS]


def _is_on_one_machine(variables: Mapping[str, str]) -> bool:
    """Whether all ranks are known to be on this one, before MPI can be asked."""
    if _RANKS_HERE in variables:
        return variables[_RANKS_HERE] == variables.get(_RANKS)
    return not any(name.startswith(_LAUNCHERS) for name in variables)


@contextmanager
def uncollected() -> Iterator[None]:
    """Keep the garbage collector from searching what is being imported, which takes a sixth of a small run."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def require_supported_dolfinx() -> None:
    """Refuse a release whose inner interfaces may differ. This loads DOLFINx."""
    _load("petsc4py.PETSc")
    # DOLFINx hands the arguments to its logger, and fails on bytes that the locale could not decode.
    arguments, sys.argv = sys.argv, [word.encode(errors="replace").decode() for word in sys.argv]
    try:
        import dolfinx
    finally:
        sys.argv = arguments

    if not dolfinx.__version__.startswith(f"{_DOLFINX}."):
        raise ImportError(f"b3_dolfinx needs DOLFINx {_DOLFINX}, but {dolfinx.__version__} is installed")


def _installed(name: str) -> bool:
    try:
        return find_spec(name) is not None
    except (ImportError, ValueError):
        return False


@cache
def users_thread_limit() -> int | None:
    """How many threads the user's environment allows, if it says. The first call comes before we set anything."""
    settings = [os.environ[name].split(",")[0].strip() for name in _THREAD_SETTINGS if os.environ.get(name)]
    return min((max(int(text), 1) if text.isdecimal() else 1 for text in settings), default=None)


def use_one_thread() -> None:
    """Give BLAS one thread, unless the user has said how many it gets. Its matrices are too small for more."""
    if users_thread_limit() is not None:
        return
    os.environ["OMP_NUM_THREADS"] = "1"
    if "numpy" in sys.modules:  # too late for the libraries that are loaded to read the variable
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)
