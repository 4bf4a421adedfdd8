"""Large transmission problems: time against its floor, memory, and two ranks against one."""

import re
import statistics
import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np
from processes import B3, Timing, alternate, print_table, run

K1 = 2.8221893409
IMPORTS = [sys.executable, "-c", "import mpi4py.MPI, dolfinx, slepc4py.SLEPc"]


def command(cells: int) -> list[str]:
    """The command that is measured."""
    words = f"transmission --domain square --index 8+x-y --count 8 --cells {cells} --json"
    return [*B3, *words.split()]


def with_floor(cells: int) -> tuple[Timing, float]:
    """A run, and the seconds of it that PETSc's log gives to the factorisation and the back-solves."""
    with tempfile.TemporaryDirectory() as folder:
        timing = run(command(cells), PETSC_OPTIONS=f"-log_view :{folder}/log")
        log = Path(folder, "log").read_text()
    events = re.findall(r"^(?:MatCholFctrSym|MatCholFctrNum|MatSolve|MatMatSolve) +\d+ \S+ (\S+)", log, re.MULTILINE)
    return timing, sum(map(float, events))


def write_users_mesh(path: Path, side: int = 100) -> None:
    """The unit square in 2 side² triangles, with its inner vertices moved at random."""
    points = np.indices((side + 1, side + 1)).reshape(2, -1).T.astype(float)
    inner = ((points > 0) & (points < side)).all(axis=1)
    points[inner] += np.random.default_rng(0).uniform(-0.2, 0.2, (inner.sum(), 2))
    corners = np.flatnonzero((points < side - 0.5).all(axis=1))[:, None, None]
    triangles = (corners + np.array([[0, side + 1, 1], [1, side + 1, side + 2]])).reshape(-1, 3)
    meshio.write_points_cells(path, np.pad(points / side, [(0, 0), (0, 1)]), [("triangle", triangles)])


def measure(repeats: int) -> None:
    """Print the tables."""
    imports = alternate({"imports": IMPORTS}, 5)["imports"].seconds
    rows, points = [["dofs", "seconds", "over the floor", "peak MB", "error of k1"]], []
    for cells in (128, 256, 512):
        runs = [with_floor(cells) for _ in range(repeats if cells < 512 else 1)]
        seconds, result = statistics.median(t.seconds for t, _ in runs), runs[0][0].result
        ratio = statistics.median(t.seconds / (imports + solver) for t, solver in runs)
        error = abs(result["eigenvalues"][0]["real"] / K1 - 1)
        megabytes = max(t.megabytes for t, _ in runs)
        rows.append([f"{result['dofs']:,}", f"{seconds:.1f}", f"{ratio:.2f}", f"{megabytes:.0f}", f"{error:.0e}"])
        points.append((result["dofs"], seconds))
    print_table(f"At size (imports alone take {imports:.2f} s)", rows)
    (dofs, seconds) = np.log(np.divide(points[-1], points[0]))
    print(f"\nTime grows like dofs^{seconds / dofs:.2f}.")

    ranks = alternate({"one": command(256), "two": ["mpirun", "-n", "2", *command(256)]}, repeats, seconds=np.inf)
    one, two = ranks["one"].seconds, ranks["two"].seconds
    size = ranks["one"].result["dofs"]
    print(f"At {size:,} dofs, two ranks are {one / two:.2f} × as fast as one ({two:.1f} s against {one:.1f} s).")

    with tempfile.TemporaryDirectory() as folder:
        write_users_mesh(path := Path(folder, "square.vtu"))
        one = [*B3, "transmission", "--mesh", str(path), *["--index", "8+x-y", "--tol", "1e-6", "--json"]]
        for name, timing in alternate({"1 rank": one, "2 ranks": ["mpirun", "-n", "2", *one]}, 1).items():
            size, error = timing.result["dofs"], abs(timing.result["eigenvalues"][0]["real"] / K1 - 1)
            print(
                f"A mesh file of 20,000 cells at 1e-6, {name}: {timing.seconds:.1f} s, {timing.megabytes:.0f} MB "
                f"a rank, {size:,} dofs of degree {timing.result['degree']}, error of k1 {error:.0e}."
            )
