"""Seconds to six eigenvalues at a given accuracy, beside the peers."""

import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from processes import Timing, alternate, cold, print_table, run

PEERS = Path(__file__).parent / "peers"
CASES = {
    "square-k": "transmission --domain square --index 8+x-y --real",
    "lshape-k": "transmission --domain lshape --index 8+x-y --real",
    "disk-k": "transmission --domain disk:0.5 --index 16 --real",
    "square-plate": "modes --domain square",
    "lshape-plate": "modes --domain lshape",
}
NAMES = {"b3": "b3", "c0ip": "C⁰ interior penalty", "argyris": "Argyris", "mixed": "NGSolve mixed"}
TARGETS = ["1e-4", "1e-6", "1e-8"]


def commands(case: str, target: str) -> dict[str, list[str]]:
    """Ours with nothing but the tolerance; each peer with the best mesh and order found for it."""
    settings = json.loads((PEERS / "settings.json").read_text())
    found = {"b3": [sys.executable, "-m", "b3_dolfinx", *CASES[case].split(), "--tol", target, "--json"]}
    for peer in list(NAMES)[1:]:
        if (arguments := settings[peer][case][target]) is not None:
            found[peer] = [sys.executable, str(PEERS / f"{peer}.py"), case, *map(str, arguments)]
    return found


def error(timing: Timing, case: str) -> float:
    """The worst true relative error of a run."""
    values = timing.result.get("values") or [row["real"] for row in timing.result["eigenvalues"]]
    return float(abs(np.array(values) / json.loads((PEERS / "references.json").read_text())[case]["values"] - 1).max())


def measure(repeats: int, picture: Path) -> None:
    """Print the tables and draw the plot."""
    first = [[NAMES[name], f"{cold(command).seconds:.1f}"] for name, command in commands("square-k", "1e-4").items()]
    print_table("First run, with an empty form cache (square-k, 1e-4)", [["solver", "seconds"], *first])

    figure = Figure(figsize=(15, 3.6), layout="constrained")
    rows = [["case", "target", *NAMES.values()]]
    for case, axes in zip(CASES, figure.subplots(1, len(CASES), sharey=True), strict=True):
        for command in commands(case, TARGETS[0]).values():
            run(command)  # fills the form cache
        timings = {target: alternate(commands(case, target), repeats) for target in TARGETS}
        for target, by_name in timings.items():
            cells = {
                name: f"{t.seconds:.2f} s ({t.seconds / by_name['b3'].seconds:.2f}×), {t.megabytes:.0f} MB"
                + f", missed: {error(t, case):.1e}" * (error(t, case) > float(target))
                for name, t in by_name.items()
            }
            rows.append([case, target, *(cells.get(name, "not reached") for name in NAMES)])
        for name, label in NAMES.items():
            runs = [by_name[name] for by_name in timings.values() if name in by_name]
            axes.loglog([error(t, case) for t in runs], [t.seconds for t in runs], "o-", label=label)
        axes.set(title=case, xlabel="true error")
        axes.invert_xaxis()
    figure.axes[0].set_ylabel("seconds")
    figure.axes[0].legend()
    figure.savefig(picture, dpi=90)
    print_table("Time to accuracy: median seconds (over ours), peak memory", rows)
