"""Seconds to six eigenvalues at a given accuracy, beside the peers."""

import json
import sys
from pathlib import Path

from matplotlib.figure import Figure
from processes import B3, PEERS, Timing, alternate, cold, eigenvalues, print_table, run

CASES = {
    "square-k": "transmission --domain square --index 8+x-y --real",
    "lshape-k": "transmission --domain lshape --index 8+x-y --real",
    "disk-k": "transmission --domain disk:0.5 --index 16 --real",
    "square-plate": "modes --domain square",
    "lshape-plate": "modes --domain lshape",
}
NAMES = {
    "b3": "b3",
    "mixed": "NGSolve, tuned",
    "blind": "NGSolve, blind",
    "argyris": "Argyris",
    "c0ip": "C⁰ interior penalty",
}
TRIVIAL = [*B3, *["modes", "--domain", "square", "--cells", "2", "--count", "1", "--json"]]
TARGETS = ["1e-4", "1e-6", "1e-8"]


def commands(case: str, target: str) -> dict[str, list[str]]:
    """Ours with nothing but the tolerance; each peer with the best mesh and order found for it, or blind."""
    settings = json.loads((PEERS / "settings.json").read_text())
    found = {"b3": [*B3, *CASES[case].split(), "--tol", target, "--json"]}
    found["blind"] = [sys.executable, str(PEERS / "mixed.py"), case, "--blind", "--tol", target]
    for peer in ("mixed", "argyris", "c0ip"):
        if (arguments := settings[peer][case][target]) is not None:
            found[peer] = [sys.executable, str(PEERS / f"{peer}.py"), case, *map(str, arguments)]
    return found


def error(timing: Timing, case: str) -> float:
    """The worst true relative error of a run."""
    references = json.loads((PEERS / "references.json").read_text())
    return float(abs(eigenvalues(timing) / references[case]["values"] - 1).max())


def measure(repeats: int, picture: Path) -> None:
    """Print the tables and draw the plot."""
    trivial = alternate({"trivial": TRIVIAL}, 5)["trivial"].seconds
    first = cold(commands("square-k", "1e-6")["b3"]).seconds
    print(f"\nWith an empty form cache, square-k at 1e-6 takes {first:.2f} s: {first / trivial:.1f} × a trivial run.")

    figure = Figure(figsize=(15, 3.6), layout="constrained")
    rows = [["case", "target", *NAMES.values()]]
    for case, axes in zip(CASES, figure.subplots(1, len(CASES), sharey=True), strict=True):
        for command in commands(case, TARGETS[0]).values():
            run(command)  # fills the form cache
        timings = {target: alternate(commands(case, target), repeats) for target in TARGETS}
        for target, by_name in timings.items():
            cells = {
                name: f"{t.seconds:.2f} s"
                + (f", {t.megabytes:.0f} MB" if name == "b3" else f" ({by_name['b3'].seconds / t.seconds:.2g})")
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
    figure.axes[-1].legend()
    figure.savefig(picture, dpi=90)
    print_table("Time to accuracy: median seconds (ours over the peer's), and our peak memory", rows)
