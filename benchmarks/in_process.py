"""What is measured inside one process: assembly beside DOLFINx's, and memory over many solves."""

import os
import statistics
import time
from pathlib import Path

from mpi4py import MPI  # noqa: F401  (loads the MPI library)

import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem import petsc

import b3_dolfinx as b3
from b3_dolfinx import forms
from b3_dolfinx.problems.materials import Material
from b3_dolfinx.solvers.pencil import Pencil


def index(x: np.ndarray) -> np.ndarray:
    return 8 + x[0] - x[1]


def assembly(repeats: int) -> None:
    """The three transmission matrices, allocation included, on B3 and on cubic Lagrange."""
    mesh = b3.create_domain("square", 128)
    n, V, W = Material(index, mesh, "index").function, b3.functionspace(mesh), fem.functionspace(mesh, ("P", 3))
    ours, theirs = (forms.transmission(ufl.TrialFunction(space), ufl.TestFunction(space), n) for space in (V, W))
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        Pencil(V._layout, ours, 1.0, np.float64, positive_mass=False).destroy()
        middle = time.perf_counter()
        for a in theirs:
            matrix = petsc.assemble_matrix(fem.form(a))
            matrix.assemble()
            matrix.destroy()
        times.append((middle - start, time.perf_counter() - middle))
    b3_time, lagrange_time = map(statistics.median, zip(*times[1:], strict=True))
    print(f"Assembly at {V.dofs:,} dofs: {b3_time:.2f} s, {b3_time / lagrange_time:.2f} × cubic Lagrange's.")


def many_solves() -> None:
    """Resident memory after 20 and after 200 solves, each on a new mesh."""
    resident = []
    for i in range(200):
        b3.transmission_eigenvalues(b3.create_domain("square", 24), 10 + i / 10).eigenfunctions[0].at([0.5, 0.5])
        resident.append(int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6)
    print(f"Memory after 20 solves: {resident[19]:.0f} MB; after 200: {resident[-1]:.0f} MB.")


if __name__ == "__main__":
    assembly(5)
    many_solves()
