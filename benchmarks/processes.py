"""Time whole processes."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

B3 = [sys.executable, "-m", "b3_dolfinx"]
PEERS = Path(__file__).parent / "peers"


@dataclass(frozen=True)
class Timing:
    """Wall seconds, peak megabytes of the largest process, and the JSON that it printed."""

    seconds: float
    megabytes: float
    result: Any


def eigenvalues(timing: Timing) -> np.ndarray:
    """Those that `b3` or a peer printed."""
    if "values" in timing.result:
        return np.array(timing.result["values"]) + 1j * np.array(timing.result["imag"])
    return np.array([complex(row["real"], row.get("imag", 0)) for row in timing.result["eigenvalues"]])


def run(command: Sequence[str], **variables: str) -> Timing:
    """Run a command once, with one BLAS thread."""
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | variables
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=err, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{err.read()}")
        return Timing(seconds, usage.ru_maxrss * 1024 / 1e6, json.loads(out.read() or "null"))


def cold(command: Sequence[str]) -> Timing:
    """Run a command with an empty form cache."""
    with tempfile.TemporaryDirectory() as cache:
        return run(command, XDG_CACHE_HOME=cache)


def alternate(commands: Mapping[str, Sequence[str]], repeats: int, seconds: float = 20) -> dict[str, Timing]:
    """Run the commands in turn, and return their medians. None is repeated after it has used so many `seconds`."""
    runs: dict[str, list[Timing]] = {name: [] for name in commands}
    for _ in range(repeats):
        for name, command in commands.items():
            if sum(timing.seconds for timing in runs[name]) < seconds:
                runs[name].append(run(command))
    return {
        name: Timing(statistics.median(t.seconds for t in all_), max(t.megabytes for t in all_), all_[0].result)
        for name, all_ in runs.items()
    }


def print_table(title: str, rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table whose first row is its head."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (rows[0], ["---"] * len(rows[0]), *rows[1:])]
    print(f"\n{title}\n", *lines, sep="\n", flush=True)
