"""Pictures of results. They need no display."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from mpi4py import MPI

import numpy as np

from b3_dolfinx.element.reference import lagrange, tabulate
from b3_dolfinx.files.gathering import Gatherer, functions_of, moments_of
from b3_dolfinx.files.writing import FilePath, replace_file
from b3_dolfinx.inverse.sweep import Sweep
from b3_dolfinx.parallel import on_root
from b3_dolfinx.problems.materials import shown
from b3_dolfinx.problems.modes import Modes, TransmissionModes
from b3_dolfinx.problems.plates import Plate
from b3_dolfinx.space.function import Function

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUFFIXES = (".png", ".pdf", ".svg", ".jpg")
#: Modes beyond these are in the spectrum's panel only.
MOST_MODES = 12


def plot(result: Modes | Function | Sweep, path: FilePath) -> None:
    """Draw a result into a ``.png``, ``.pdf``, ``.svg`` or ``.jpg`` file.

    Modes are drawn with their spectrum, a deflection with its bending moments, a sweep as trajectories.
    """
    if isinstance(result, Sweep):
        _save(result._comm, path, lambda figure: _draw_sweep(figure, result))
        return
    cells, degree, functions = functions_of(result)
    panels = {}
    for i, u in enumerate(functions[:MOST_MODES]):
        title = u.name
        if isinstance(result, Modes):
            value, symbol = result.eigenvalues[i], "k" if isinstance(result, TransmissionModes) else "λ"
            title = f"${symbol}_{{{i + 1}}}$ = {shown(value)}" + (" (real part)" if value.imag else "")
        panels[title] = u._nodal.real
    if isinstance(result, Function) and isinstance(result._problem, Plate):
        panels |= {name: values.real for name, values in moments_of(result).items()}

    # Cut each cell into as many small triangles as a picture can show.
    cuts = int(np.clip(np.sqrt(20_000 / cells.comm.allreduce(cells.count)), 1, 8))
    lattice, gather = lagrange(cuts).points, Gatherer(cells)
    x = gather(cells.points(lattice))
    panels = {title: gather(nodal @ tabulate(degree, lattice)[0].T) for title, nodal in panels.items()}
    _save(cells.comm, path, lambda figure: _draw_fields(figure, result, x, lattice, panels))


def _save(comm: MPI.Comm, path: FilePath, draw: Callable[["Figure"], None]) -> None:
    def task() -> None:
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained", dpi=110)
        draw(figure)
        replace_file(path, SUFFIXES, figure.savefig)

    on_root(comm, task)


def _draw_fields(
    figure: "Figure",
    result: Modes | Function,
    x: np.ndarray,
    lattice: np.ndarray,
    panels: dict[str, np.ndarray],
) -> None:
    from matplotlib.tri import Triangulation

    pattern = Triangulation(*lattice.T).triangles
    triangles = (pattern + len(lattice) * np.arange(len(x))[:, None, None]).reshape(-1, 3)
    mesh = Triangulation(x[..., 0].ravel(), x[..., 1].ravel(), triangles)
    spectrum = isinstance(result, TransmissionModes) or not panels
    count = len(panels) + spectrum
    columns = 2 if count == 4 else min(count, 3 if count in (5, 6, 9) else 4)
    rows, (width, height) = -(-count // columns), np.ptp(x, axis=(0, 1))
    figure.set_size_inches(4 * columns, rows * (0.7 + 2.7 * np.clip(height / width, 0.4 + 0.4 * spectrum, 1.6)))
    for number, (title, values) in enumerate(panels.items(), start=1 + spectrum):
        axes = figure.add_subplot(rows, columns, number, aspect="equal", title=title)
        # Moments are infinite at a re-entrant corner, so the colours ignore the smallest cells' extremes.
        areas = abs(np.linalg.det(x[:, 1:3] - x[:, :1]))
        peaks = abs(values).max(axis=1)
        limit = float(np.quantile(peaks, 0.995, weights=areas, method="inverted_cdf")) or 1.0
        colours = axes.tripcolor(
            mesh, values.ravel(), shading="gouraud", cmap="coolwarm", vmin=-limit, vmax=limit, rasterized=True
        )
        figure.colorbar(colours, ax=axes, shrink=0.8, extend="both" if peaks.max() > 1.1 * limit else "neither")
        axes.margins(0)
    if spectrum and isinstance(result, Modes):
        axes = _complex_plane(figure.add_subplot(rows, columns, 1, title="spectrum"))
        axes.plot(result.eigenvalues.real, result.eigenvalues.imag, "o", alpha=0.6, markersize=5)


def _draw_sweep(figure: "Figure", sweep: Sweep) -> None:
    figure.set_size_inches(11, 4.4)
    plane, along = _complex_plane(figure.add_subplot(1, 2, 1)), figure.add_subplot(1, 2, 2)
    for path in sweep.eigenvalues.T:
        (line,) = plane.plot(path.real, path.imag, ".-", markersize=3, linewidth=1)
        plane.plot(path.real[0], path.imag[0], "o", color=line.get_color(), fillstyle="none")
        along.plot(sweep.values, path.real, ":", color=line.get_color())
        along.plot(sweep.values, np.where(path.imag == 0, path.real, np.nan), color=line.get_color())
    plane.set_title(f"from {sweep.values[0]:g} (circles) to {sweep.values[-1]:g}")
    along.set(xlabel="parameter", ylabel="Re k", title="dotted where k is complex")


def _complex_plane(axes: "Axes") -> "Axes":
    axes.axhline(0, color="0.8", linewidth=0.8)
    axes.set(xlabel="Re k", ylabel="Im k")
    return axes
