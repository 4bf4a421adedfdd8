"""Communicators, the compiler and memory."""

import os
import signal
import subprocess
import sys
import time

import pytest
from helpers import python

import b3_dolfinx as b3
from b3_dolfinx.petsc.arrays import COMPLEX_BUILD
from b3_dolfinx.runtime import memory

#: Between them, the two builds run the long loops in serial and in parallel.
RANKS = 2 if COMPLEX_BUILD else 1

MANY_RESULTS = """
import b3_dolfinx as b3
square = b3.create_domain("square", 2)
taken = [square.comm.Dup() for _ in range(1100)]
kept = [b3.solve_source(b3.create_domain("triangle", 3), 1, tol=0.5) for _ in range(110)]
assert kept[-1].at([0.3, 0.3]) == kept[0].at([0.3, 0.3]) and kept[-1].x.array.size
"""


def test_results_use_up_no_communicators():
    """MPICH has 2,048, and half are taken. If each result took its own, the list would exhaust the rest."""
    run = python("-m", "mpi4py", "-c", MANY_RESULTS, ranks=RANKS)
    assert run.returncode == 0, run.stderr


FEW_LEFT = """
import b3_dolfinx as b3, gc, numpy as np, ufl
from b3_dolfinx.runtime import communicators
from b3_dolfinx.space import space

def problem(mesh):
    V = b3.functionspace(mesh)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    return b3.LinearProblem(ufl.inner(ufl.div(ufl.grad(u)), ufl.div(ufl.grad(v))) * ufl.dx, ufl.inner(1, v) * ufl.dx)

space._MOST_MESHES = communicators._MOST_SOLVERS = 1
gc.disable()
square = b3.create_domain("square", 2)
taken = [square.comm.Dup() for _ in range(1830)]
for _ in range(20):
    problem(b3.create_domain("square", 2)).solve()
problems = [problem(square) for _ in range(30)]
centres = [each.solve(reassemble=False).at([0.5, 0.5]) for each in [*problems, problems[0]]]
assert np.allclose(centres, b3.solve_source(square, 1).at([0.5, 0.5]), rtol=1e-10, atol=0)
on_one_mesh = [b3.solve_source(square, 1) for _ in range(60)]
on_one_mesh += [b3.bending_moments(u) for u in on_one_mesh]
assert on_one_mesh[59].x.array.any()
kept = [b3.solve_source(square, 1 + i, tol=0.5) for i in range(25)]
for i, u in enumerate(kept):
    assert np.allclose(u.x.array, (1 + i) * kept[0].x.array)
    assert np.allclose(b3.bending_moments(u).x.array, (1 + i) * b3.bending_moments(kept[0]).x.array)
    assert np.allclose(u.coefficients().array, (1 + i) * kept[0].coefficients().array)
try:
    meshes = [u.function_space.mesh for u in kept]
except b3.InputError:
    assert np.allclose(kept[-1].at([0.5, 0.5]), 25 * kept[0].at([0.5, 0.5]))
else:
    raise AssertionError("no limit")
"""


def test_loops_give_their_communicators_back_and_the_limit_is_an_error():
    run = python("-m", "mpi4py", "-c", FEW_LEFT, ranks=RANKS)
    assert run.returncode == 0, run.stderr


ERROR_IN_A_LOOP = """
import b3_dolfinx as b3, dolfinx, gc, ufl, weakref

def use(mesh):
    b3.create_domain("disk:1", comm=mesh.comm)
    b3.plate_eigenvalues(mesh, count=1, tol=0.1)
    b3.solve_source(mesh, ufl.SpatialCoordinate(mesh)[0])
    V = b3.functionspace(mesh)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    b3.LinearProblem(ufl.inner(ufl.div(ufl.grad(u)), ufl.div(ufl.grad(v))) * ufl.dx, ufl.inner(1, v) * ufl.dx).solve()

square = b3.create_domain("square", 2)
try:
    for mesh in [b3.create_domain("square", 2), dolfinx.mesh.create_unit_square(square.comm, 2, 2), square]:
        use(mesh)
        if mesh is square:
            gc.collect()
            assert last() is not None
            raise KeyError
        last = weakref.ref(mesh)
except KeyError:
    assert last() is None
"""


def test_an_error_that_drops_meshes_reaches_the_user():
    """The loop holds the last references to two meshes, so they are freed while the exception is on its way up."""
    run = python("-m", "mpi4py", "-c", ERROR_IN_A_LOOP, ranks=RANKS)
    assert run.returncode == 0, run.stderr
    assert "SystemError" not in run.stderr


OWN_FORM = """
import b3_dolfinx as b3, ufl
V = b3.functionspace(b3.create_domain("square"))
try:
    print(b3.assemble_vector(ufl.conj(ufl.TestFunction(V)) * ufl.dx).getSize())
except b3.InputError as error:
    print(error)
"""


def test_a_kill_during_the_first_compilation_does_no_harm(tmp_path):
    slow = tmp_path / "slow-cc"
    slow.write_text(f"#!/bin/sh\ntouch {tmp_path}/started\nsleep 60\n")
    slow.chmod(0o755)
    cache = {"XDG_CACHE_HOME": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-c", OWN_FORM], env=os.environ | cache | {"CC": str(slow)}, start_new_session=True
    ) as first:
        while first.poll() is None and not (tmp_path / "started").exists():
            time.sleep(0.05)
        os.killpg(first.pid, signal.SIGKILL)
    assert list(tmp_path.glob("fenics/*.c"))
    (of_another_process := tmp_path / "fenics/libffcx_forms_0.c").touch()
    assert python("-c", OWN_FORM, env=cache).stdout == "67\n"
    assert of_another_process.exists()


def test_what_compiling_needs_is_named(tmp_path):
    (tmp_path / "file").touch()
    for variables, cause in (
        ({"XDG_CACHE_HOME": str(tmp_path), "CC": "no-such-cc"}, "need a C compiler, but no-such-cc was not found"),
        ({"XDG_CACHE_HOME": str(tmp_path / "file")}, "cannot write compiled forms"),
    ):
        run = python("-c", OWN_FORM, env=variables)
        assert cause in run.stdout
        assert len(run.stdout.splitlines()) == 1


def test_another_dolfinx_is_refused():
    run = python(
        "-c", "import mpi4py.MPI, dolfinx; dolfinx.__version__ = '0.9.0'; import b3_dolfinx; b3_dolfinx.refine"
    )
    assert "needs DOLFINx 0.11, but 0.9.0 is installed" in run.stderr


def test_meshes_beyond_the_memory_are_refused():
    for make in (lambda: b3.create_domain("square", 100_000), lambda: b3.refine(b3.create_domain("square"), 30)):
        with pytest.raises(b3.InputError, match="GB of memory"):
            make()


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/slurm/job/step", "slurm/job/memory.max"), ("4:memory:/slurm/job", "memory/slurm/job/memory.limit_in_bytes")],
)
def test_the_jobs_own_memory_limit_is_seen(tmp_path, line, file):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("123456\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / "membership").write_text(f"3:cpu:/other\n{line}\n")
    assert list(memory.cgroup_limits(tmp_path, tmp_path / "membership")) == [123456]


LIMITED = """
import resource, sys
from b3_dolfinx.cli import commands, main
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 300_000_000, -1))
sys.exit(main.main(sys.argv[1:]))
"""


@pytest.mark.parametrize(
    ("more", "status", "cause"), [("", 2, "but there are 0.3 GB"), ("--max-dofs 1e7", 1, "out of memory")]
)
def test_a_limit_on_the_address_space(more, status, cause):
    run = python("-c", LIMITED, *f"modes --domain square --cells 256 {more}".split())
    assert run.returncode == status
    assert cause in run.stderr
    assert len(run.stderr.splitlines()) == 1
