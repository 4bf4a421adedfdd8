"""What the demos share: their two options, and printing and saving from rank 0."""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure

_parser = argparse.ArgumentParser()
_parser.add_argument("--small", action="store_true", help="use coarse meshes, for a run of seconds")
_parser.add_argument("--out", type=Path, default=Path("output"), help="the folder for the pictures")
_arguments = _parser.parse_args()
SMALL: bool = _arguments.small
# Convergence studies start on coarse meshes on purpose.
warnings.filterwarnings("ignore", "the mesh is too coarse")


def say(*words: object) -> None:
    """Print once, however many ranks run."""
    if MPI.COMM_WORLD.rank == 0:
        print(*words, flush=True)


def table(title: str, head: Sequence[object], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table."""
    say(f"\n{title}\n")
    for row in (head, ["---"] * len(head), *rows):
        say("| " + " | ".join(map(str, row)) + " |")


def path(name: str) -> Path:
    """Where a picture goes."""
    _arguments.out.mkdir(parents=True, exist_ok=True)
    return _arguments.out / name


def save(figure: Figure, name: str) -> None:
    """Write a picture."""
    if MPI.COMM_WORLD.rank == 0:
        figure.savefig(path(name), dpi=90)


def orders(sequence: np.ndarray) -> np.ndarray:
    """The order of convergence of each column, from its last three rows."""
    moves = abs(np.diff(sequence[-3:], axis=0))
    return np.log2(moves[0] / moves[1])


def eigenvalue_convergence(results: dict[str, tuple[list[int], np.ndarray]], symbol: str) -> Figure:
    """For each example, the distance of its lowest six eigenvalues from those of the finest mesh."""
    figure = Figure(figsize=(4.2 * len(results), 4), layout="constrained")
    for axes, (title, (sizes, values)) in zip(figure.subplots(1, len(results)), results.items(), strict=True):
        h, errors = 1 / np.array(sizes[:-1]), abs(values[:-1, :6] / values[-1, :6] - 1)
        axes.loglog(h, errors, "o-", markersize=3, label=[f"${symbol}_{i}$" for i in range(1, 7)])
        axes.loglog(h, errors[0].min() / 3 * (h / h[0]) ** 4, "k:", label="$h^4$")
        axes.set(title=title, xlabel="h", ylabel="relative distance from the finest mesh")
        axes.set_xticks(h, [f"1/{n}" for n in sizes[:-1]])
        axes.set_xticks([], minor=True)
        axes.legend(ncols=2, fontsize="small")
    return figure
