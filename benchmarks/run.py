"""Run the benchmarks and print the figures of docs/performance.md. All of them take about a quarter of an hour."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import at_size
import long_runs
import time_to_accuracy

HERE = Path(__file__).parent
PARTS = ["process", "size", "accuracy", "long"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--only", choices=PARTS)
parser.add_argument("--repeats", type=int, default=3)
arguments = parser.parse_args()

for part in [arguments.only] if arguments.only else PARTS:
    if part == "process":
        subprocess.run([sys.executable, HERE / "in_process.py"], env=os.environ | {"OMP_NUM_THREADS": "1"}, check=True)
    elif part == "size":
        at_size.measure(arguments.repeats)
    elif part == "long":
        long_runs.measure(arguments.repeats)
    else:
        time_to_accuracy.measure(arguments.repeats, HERE.parent / "docs/figures/time_to_accuracy.png")
