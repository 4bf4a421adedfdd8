"""Problems on which an error estimate is easily fooled.

Each takes the tolerance to the true error, the estimate, and whether the tolerance is said to be reached.
"""

import json
import shlex
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO

from mpi4py import MPI

import bessel
import navier
import numpy as np

from b3_dolfinx.cli.main import main


def command(words: str, exact: complex, accuracy: float, key: str = "") -> Callable[[float], tuple[float, float, bool]]:
    """The first number that a command prints, or the one named `key`, against a value of this relative `accuracy`."""

    def measure(tol: float) -> tuple[float, float, bool]:
        with redirect_stdout(StringIO()) as output, redirect_stderr(StringIO()):
            status = main([*shlex.split(words), "--tol", str(tol), "--json"])
        answer = json.loads(MPI.COMM_WORLD.bcast(output.getvalue()))
        if "eigenvalues" in answer:
            answer = answer["eigenvalues"][0]
            found, scale = complex(answer["real"], answer["imag"]), abs(exact)
        else:
            found, scale = answer[key] if key else answer["values"][0]["u"], answer.get("largest", abs(exact))
        return max(abs(found - exact) / scale - accuracy, 0), answer["error"], status == 0

    return measure


def patch(x: float, y: float, half: float) -> Callable[[float], tuple[float, float, bool]]:
    """A unit force on a small square of the simply supported unit square."""
    load = f"if(abs(x-{x})<{half} and abs(y-{y})<{half},{0.25 / half**2},0)"
    return command(f"{SQUARE} --load '{load}'", navier.patch_deflection([0.5, 0.5], (x, y), (half, half))[0], 1e-10)


def polygon(corners: np.ndarray) -> str:
    """The first mode of a simply supported polygon."""
    return f"modes --count 1 --support simple --domain polygon:{','.join(map(str, np.ravel(corners)))}"


def regular(sides: int) -> np.ndarray:
    """The corners of a regular polygon in the unit circle."""
    return np.exp(2j * np.pi * np.arange(sides) / sides).view(float)


SQUARE = "solve --domain square --support simple --at 0.5,0.5"
# So narrow a peak acts as a force, to within its squared width.
PEAK = "exp(-((x-0.37)^2+(y-0.41)^2)/1e-10)/(pi*1e-10)"
SKEW = "polygon:0,0,1,0,1.86602540378444,0.5,0.866025403784439,0.5"

# The values that are not computed here are explained in docs/accuracy.md.
CASES = [
    ("a patch load 0.01 wide", 1e-2, patch(0.3, 0.4, 0.005)),
    ("a patch load 0.2 wide", 1e-2, patch(0.5, 0.5, 0.1)),
    ("a patch load 2e-6 wide", 1e-2, patch(0.3, 0.4, 1e-6)),
    (
        "a peak 1e-5 wide",
        1e-6,
        command(f"{SQUARE} --load '{PEAK}'", navier.patch_deflection([0.5, 0.5], (0.37, 0.41), (0, 0))[0], 1e-9),
    ),
    (
        "n = 2.04 - r² on the disk",
        1e-6,
        command("transmission --domain disk:1 --index 2.04-r^2 --count 2", 2.9202352021 - 1.4650251519j, 1e-9),
    ),
    (
        "an inclusion of radius 0.005, by `if`",
        1e-3,
        command(
            "transmission --domain square --count 1 --index 'if((x-0.3)^2+(y-0.4)^2<0.005^2,400,16)'",
            1.8771111318,
            1e-6,
        ),
    ),
    (
        "the largest deflection of an annulus",
        1e-6,
        command(
            "solve --domain annulus:0.2,1 --support free --support inner=clamped", 0.051633510903, 1e-11, "largest"
        ),
    ),
    (
        "Morley's skew plate, 150°",
        1e-5,
        command(f"solve --domain {SKEW} --support simple --at 0.933012701892,0.25", 4.078449968e-4, 7e-7),
    ),
    (
        "a simply supported corner of 179.97°",
        1e-6,
        command(polygon([0, 0, 1, 0, 0.667, 0.577, 0.5, 0.866]), 2769.7954943, 1e-10),
    ),
    (
        "a simply supported corner of 179.3°",
        4e-3,
        command(polygon([0, 0, 1, 0, 0.67, 0.575, 0.5, 0.866]), 2755.2157022, 1e-10),
    ),
    ("a simply supported octagon", 1e-5, command(polygon(regular(8)), 42.054362422, 6e-7)),
    ("a simply supported dodecagon", 1e-4, command(polygon(regular(12)), 36.882371894, 7e-7)),
    (
        "the index 5.3 from one eigenvalue",
        1e-6,
        command(
            f"fit-index --domain disk:1 --measured {bessel.eigenvalues(5.3, 1, 2.3).real.min()}", 5.3, 1e-11, "index"
        ),
    ),
]
