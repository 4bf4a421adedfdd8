"""Large transmission problems: time against its floor, memory, and two ranks against one."""

import re
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from processes import Timing, alternate, print_table, run

K1 = 2.8221893409
MANY = [
    "transmission --domain disk:0.5 --index 16 --below 15.2 --tol 1e-3",
    "modes --domain square --count 200 --cells 64",
]
IMPORTS = [sys.executable, "-c", "import mpi4py.MPI, dolfinx, slepc4py.SLEPc"]


def command(cells: int) -> list[str]:
    """The command that is measured."""
    words = f"transmission --domain square --index 8+x-y --count 8 --cells {cells} --json"
    return [sys.executable, "-m", "b3_dolfinx", *words.split()]


def with_floor(cells: int) -> tuple[Timing, float]:
    """A run, and the seconds of it that PETSc's log gives to the factorisation and the back-solves."""
    with tempfile.TemporaryDirectory() as folder:
        timing = run(command(cells), PETSC_OPTIONS=f"-log_view :{folder}/log")
        log = Path(folder, "log").read_text()
    events = re.findall(r"^(?:MatCholFctrSym|MatCholFctrNum|MatSolve|MatMatSolve) +\d+ \S+ (\S+)", log, re.MULTILINE)
    return timing, sum(map(float, events))


def measure(repeats: int) -> None:
    """Print the tables."""
    run(command(8))  # fills the form cache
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

    ranks = alternate({"one": command(256), "two": ["mpirun", "-n", "2", *command(256)]}, repeats, once_above=np.inf)
    one, two = ranks["one"].seconds, ranks["two"].seconds
    size = ranks["one"].result["dofs"]
    print(f"At {size:,} dofs, two ranks are {one / two:.2f} × as fast as one ({two:.1f} s against {one:.1f} s).")

    for words in MANY:
        timing = run([sys.executable, "-m", "b3_dolfinx", *words.split(), "--json"])
        count, size = len(timing.result["eigenvalues"]), timing.result["dofs"]
        print(f"`b3 {words}`: {count} eigenvalues, {size:,} dofs, {timing.seconds:.0f} s.", flush=True)
