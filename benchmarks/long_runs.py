"""Two long lists and a sweep, beside NGSolve with the mesh, order, shift and number of steps that just do."""

import sys
from pathlib import Path

import numpy as np
from processes import B3, PEERS, Timing, alternate, eigenvalues, print_table, run

#: Each race has its tolerance, our command, the peer's settings, and the peer's settings for the reference values.
RACES = {
    "disk-list": (
        "1e-6",
        [*B3, *["transmission", "--domain", "disk:0.5", "--index", "16", "--below", "15.2", "--json", "--tol"]],
        "--order 15 --cells 4 --steps 460",
        "--order 14 --cells 7 --steps 560",
    ),
    "square-list": (
        "1e-8",
        [*B3, *["modes", "--domain", "square", "--count", "200", "--json", "--tol"]],
        "--order 10 --cells 8 --steps 370",
        "--order 14 --cells 6 --steps 420",
    ),
    "square-sweep": (
        "1e-8",
        [sys.executable, str(Path(__file__).with_name("sweep.py"))],
        "--order 10 --steps 28",
        "--order 12 --convex-layers 1 --steps 36",
    ),
}


def error(timing: Timing, reference: Timing) -> float:
    """The worst relative distance between the two lists, each in rising order of size, with conjugates as equal."""
    ours, theirs = (eigenvalues(each) for each in (timing, reference))
    ours, theirs = (np.take_along_axis(k.real + 1j * abs(k.imag), np.argsort(abs(k)), -1) for k in (ours, theirs))
    return float(abs(ours / theirs - 1).max())


def measure(repeats: int) -> None:
    """Print the table."""
    rows = [["race", "target", "b3", "NGSolve, tuned", "ours over theirs"]]
    for case, (target, ours, tuned, fine) in RACES.items():
        peer = [sys.executable, str(PEERS / "mixed.py"), case]
        reference = run([*peer, *fine.split()])
        timings = alternate({"b3": [*ours, target], "peer": [*peer, *tuned.split()]}, repeats, seconds=np.inf)
        cells = [f"{t.seconds:.1f} s, {t.megabytes:.0f} MB, error {error(t, reference):.0e}" for t in timings.values()]
        rows.append([case, target, *cells, f"{timings['b3'].seconds / timings['peer'].seconds:.2f}"])
    print_table("Long lists and a sweep", rows)
