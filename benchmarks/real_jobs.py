"""Jobs of real size: many holes, many inclusions and a fine mesh file, beside NGSolve and on two cores."""

import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np
from processes import B3, PEERS, Timing, alternate, eigenvalues, print_table, run

TOLERANCE = ["--tol", "1e-6", "--json"]
PEER = [sys.executable, str(PEERS / "perforated.py")]
#: The fastest settings that were found to meet the tolerance, and those for the reference values.
TUNED = {
    "plate": "10 --order 6 --grading 0.5 --steps 22",
    "scatterer": "5 --order 4 --grading 0.7 --width 0.3 --steps 30",
}
FINE = {"plate": "10 --order 8 --tol 1e-10", "scatterer": "5 --order 8 --tol 1e-10"}
#: In front of a command, this lifts the limit on its threads.
UNLIMITED = ["env", "-u", "OMP_NUM_THREADS", "-u", "OPENBLAS_NUM_THREADS"]


def circles(count: int) -> list[str]:
    """Those of the peer."""
    centres = ((np.arange(count) + 0.5) / count).tolist()
    return [f"disk:{0.2 / count}@{x},{y}" for x in centres for y in centres]


def squares(count: int) -> list[str]:
    """Those round the circles."""
    centres = np.indices((count, count)).reshape(2, -1).T + 0.5
    corners = 0.2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    return ["polygon:" + ",".join(map(str, ((centre + corners) / count).ravel())) for centre in centres]


def plate(holes: list[str], command: str = "modes") -> list[str]:
    """The command for a plate with these free holes."""
    supports = [f"--support={side}=clamped" for side in ("left", "right", "bottom", "top")]
    return [
        *B3,
        command,
        "--domain=square",
        *(f"--hole={hole}" for hole in holes),
        "--support=free",
        *supports,
        *TOLERANCE,
    ]


def scatterer(count: int) -> list[str]:
    """That for so many inclusions each way."""
    words = [(f"--inclusion=c{i}={circle}", f"--index=c{i}=4") for i, circle in enumerate(circles(count))]
    return [*B3, "transmission", "--domain=square", *np.ravel(words), "--index=16", *TOLERANCE]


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
    with tempfile.TemporaryDirectory() as folder:
        write_users_mesh(path := Path(folder, "square.vtu"))
        graded = [*B3, "transmission", "--index=8+x-y", *TOLERANCE]
        perforated = plate(circles(10))
        commands = {
            "plate": perforated,
            "plate, on all cores": [*UNLIMITED, *perforated],
            "plate, two ranks": ["mpirun", "-n", "2", *perforated],
            # How much two cores of this machine can give at all.
            "plate, twice at once": ["sh", "-c", '"$@" >/dev/null & "$@"; wait $!', "sh", *perforated],
            "plate, 30 × 30 holes": plate(circles(30)),
            "deflection of the plate": plate(circles(10), "solve"),
            "5 × 5 square holes": plate(squares(5)),
            "scatterer": scatterer(5),
            "square, as a file of 20,000 cells": [*graded, "--mesh", str(path)],
            "square, as --domain": [*graded, "--domain=square"],
        }
        for case, settings in TUNED.items():
            commands[f"{case}, NGSolve tuned"] = [*PEER, case, *settings.split()]
            commands[f"{case}, NGSolve blind"] = [*PEER, case, settings.split()[0], "--blind"]
        timings = alternate(commands, repeats, seconds=60)
    references = {case: eigenvalues(run([*PEER, case, *settings.split()])) for case, settings in FINE.items()}

    def error(name: str, timing: Timing) -> str:
        reference = None if "30" in name else references.get(name.split(",")[0])
        return "" if reference is None else f"{abs(eigenvalues(timing)[:6] / reference - 1).max():.0e}"

    rows = [[name, f"{t.seconds:.2f}", f"{t.megabytes:.0f}", error(name, t)] for name, t in sorted(timings.items())]
    print_table("Jobs of real size", [["job", "seconds", "peak MB", "error"], *rows])
    pairs = [(case, f"{case}, NGSolve {kind}") for case in TUNED for kind in ("tuned", "blind")]
    pairs += [
        ("plate", "plate, on all cores"),
        ("plate", "plate, two ranks"),
        ("plate, twice at once", "plate"),
        ("plate, 30 × 30 holes", "plate"),
    ]
    pairs += [("square, as a file of 20,000 cells", "square, as --domain")]
    rows = [
        [a, b, f"{timings[a].seconds / timings[b].seconds:.2f}", f"{timings[a].megabytes / timings[b].megabytes:.2f}"]
        for a, b in pairs
    ]
    print_table("Their ratios", [["job", "over", "time", "memory"], *rows])
