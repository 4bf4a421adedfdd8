"""Run on some number of ranks; prints results that must not depend on it."""

import json
import sys
import warnings

from mpi4py import MPI

import numpy as np
import ufl
from dolfinx import fem, mesh
from helpers import graded, irregular, two_squares
from meshes import from_arrays
from ufl import div, grad, inner

import b3_dolfinx as b3

comm = MPI.COMM_WORLD
warnings.simplefilter("ignore", b3.Notice)
results = {}

square = b3.create_domain("square", 8)
modes = b3.transmission_eigenvalues(square, graded, 7)
results["transmission"] = modes.eigenvalues
results["modes"] = [u.at([[0.3, 0.6], [0.5, 0.5]]) for u in modes.eigenfunctions]
results["derivatives"] = modes.derivatives()
b3.write(modes, sys.argv[1])

mixed = {lambda x: x[0] == 0: "simple", None: "free"}
results["pieces"] = b3.plate_eigenvalues(two_squares([1, 1], 3), count=5, support=mixed).eigenvalues
results["buckling"] = b3.buckling_eigenvalues(square, count=2, support={"top": "free", "left": "simple"}).eigenvalues
results["morley"] = b3.plate_eigenvalues(irregular(0), count=2, element="morley").eigenvalues
results["layers"] = b3.plate_eigenvalues(b3.refine(b3.create_domain("layers:0.5,1")), {1: 2, 2: 1}, 2).eigenvalues
results["data"] = b3.solve_source(irregular(1), 1, boundary=graded).at([[0.5, 0.5], [1, 1]])

# Two cells: with three ranks, one has none.
tiny = mesh.create_unit_square(comm, 1, 1)
results["tiny"] = b3.plate_eigenvalues(tiny, graded(ufl.SpatialCoordinate(tiny)), 1).eigenvalues
results["tiny k"] = b3.transmission_eigenvalues(tiny, 16, 2).eigenvalues
results["tiny free"] = b3.plate_eigenvalues(tiny, count=5, support="free").eigenvalues
results["tiny u"] = b3.solve_source(tiny, 1, support="simple").at([0.4, 0.3])
delta = fem.Function(fem.functionspace(tiny, ("P", 1)))
delta.interpolate(graded)
results["tiny refined"] = b3.plate_eigenvalues(tiny, delta, 1, tol=1e-2).eigenvalues

cantilever = {"right": "clamped", None: "free"}
u = b3.solve_source(b3.create_domain("lshape"), 1, support=cantilever, tol=1e-3)
results["graded"] = [*u.at([0, 0]), u.space._layout.anchors]

V = b3.functionspace(square)
w, v = ufl.TrialFunction(V), ufl.TestFunction(V)
a = inner(div(grad(w)), div(grad(v))) * ufl.dx + inner(ufl.jump(grad(w)), ufl.jump(grad(v))) * ufl.dS
results["own form"] = b3.errornorm(b3.LinearProblem(a, inner(1, v) * ufl.dx).solve(), 0, "H2")


def fails_in_one_corner(x):
    if (x[0] + x[1] < 0.1).any():
        raise ZeroDivisionError
    return 1 + 0 * x[0]


for kind, task in [
    (b3.InputError, lambda: b3.plate_eigenvalues(square, lambda x: x[0] + x[1])),
    (b3.InputError, lambda: b3.functionspace(from_arrays([[0, 0], [1, 0], [0, 1]], [[0, 1, 2]]))),
    (b3.InputError, lambda: b3.read_mesh("nowhere.msh")),
    (b3.InputError, lambda: b3.write(u, "no/such/folder/u.vtu")),
    (b3.InputError, lambda: u.at([0.1, 0.9])),
    (ZeroDivisionError, lambda: b3.plate_eigenvalues(square, fails_in_one_corner)),
    (b3.ConvergenceError, lambda: b3.plate_eigenvalues(square, petsc_options={"eps_max_it": 1, "eps_ncv": 11})),
]:
    try:
        task()
    except kind:
        continue
    raise AssertionError(f"no {kind.__name__} on rank {comm.rank}")

flat = {name: np.ravel(values).astype(complex).view(float).tolist() for name, values in results.items()}
assert comm.allgather(flat) == [flat] * comm.size
if comm.rank == 0:
    print(json.dumps(flat))
