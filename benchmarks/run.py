"""Run the benchmarks and print the figures of docs/performance.md. All of them take about 45 minutes."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import anisotropic_race
import at_size
import long_runs
import own_form
import parameter_runs
import real_jobs
import time_to_accuracy

HERE = Path(__file__).parent
PARTS = ["process", "size", "jobs", "accuracy", "long", "forms", "anisotropy", "parameters"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", choices=PARTS)
parser.add_argument("--repeats", type=int, default=11, help="of the races; the runs at size get three at most")
arguments = parser.parse_args()

for part in [arguments.only] if arguments.only else PARTS:
    if part == "process":
        subprocess.run([sys.executable, HERE / "in_process.py"], env=os.environ | {"OMP_NUM_THREADS": "1"}, check=True)
    elif part == "size":
        at_size.measure(min(arguments.repeats, 3))
    elif part == "jobs":
        real_jobs.measure(min(arguments.repeats, 5))
    elif part == "long":
        long_runs.measure(arguments.repeats)
    elif part == "forms":
        own_form.measure(arguments.repeats)
    elif part == "anisotropy":
        anisotropic_race.measure(arguments.repeats)
    elif part == "parameters":
        parameter_runs.measure(arguments.repeats)
    else:
        time_to_accuracy.measure(arguments.repeats, HERE.parent / "docs/figures/time_to_accuracy.png")
