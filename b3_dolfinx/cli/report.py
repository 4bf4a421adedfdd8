"""Results as the JSON object, and that object as a table."""

from typing import Any

import numpy as np

from b3_dolfinx.inverse.fit import IndexFit
from b3_dolfinx.parallel import largest
from b3_dolfinx.problems.modes import Modes
from b3_dolfinx.space.function import Function

FORMAT = 1
_TITLES = {
    "transmission": "Transmission eigenvalues",
    "modes": "Vibration eigenvalues",
    "buckling": "Buckling loads",
}


def summary(command: str, result: Modes | Function | IndexFit | None, points: list[list[float]]) -> dict[str, Any]:
    """The JSON object of a result, or of a run that reached nothing."""
    head: dict[str, Any] = {"format": FORMAT, "problem": command}
    if result is None:
        nothing: dict[str, dict[str, Any]] = {"solve": {"values": []}, "fit-index": {"index": None}}
        return head | {"dofs": None, "cells": None} | nothing.get(command, {"eigenvalues": []})
    if isinstance(result, IndexFit):
        names = ("dofs", "cells", "index", "error", "misfit", "sensitivity", "alternatives", "solves")
        return head | {name: _finite(getattr(result, name)) for name in names} | {"fitted": result.eigenvalues.tolist()}
    mesh = result.space.mesh
    head |= {"dofs": result.space.dofs, "cells": mesh.topology.index_map(2).size_global}
    if isinstance(result, Modes):
        errors = [None] * len(result.residuals) if result.errors is None else result.errors.tolist()
        rows = zip(result.eigenvalues.tolist(), result.residuals.tolist(), errors, strict=True)
        listed = [{"real": k.real, "imag": k.imag + 0.0, "residual": r, "error": _finite(e)} for k, r, e in rows]
        return head | {"eigenvalues": listed}
    values = [
        {"x": x, "y": y, "u": u.real} | ({"imag": u.imag} if u.imag else {})
        for (x, y), u in zip(points, result.at(points).tolist() if points else [], strict=True)
    ]
    size = largest(mesh.comm, abs(result.x.array))
    return head | {
        "values": values,
        "largest": size,
        "residual": result.residual,
        "error": _finite(result.error),
    }


def _finite(value: Any) -> Any:
    """JSON has no infinity; an error that is not known is null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return None if isinstance(value, float) and not np.isfinite(value) else value


def table(result: dict[str, Any]) -> str:
    """The readable form of a `summary`."""
    size = f"{result['cells']:,} cells, {result['dofs']:,} dofs"
    if result["problem"] == "solve":
        lines = [f"Deflection ({size})", *_deflection(result)]
    elif result["problem"] == "fit-index":
        lines = [f"Index of refraction ({size}, {result['solves']} solves)", *_fit(result)]
    else:
        lines = [f"{_TITLES[result['problem']]} ({size})", *_eigenvalues(result)]
    return "\n".join(lines)


def _digits(value: complex, scale: float, error: float | None, plain: int) -> str:
    """`value` down to the first digit that an `error` relative to `scale` touches; else to `plain` digits."""
    if scale == 0:
        return "0"
    top = int(np.floor(np.log10(scale)))
    last = top - plain + 1 if error is None else min(top, int(np.ceil(np.log10(max(error, 1e-15) * scale))))

    def part(x: float, sign: str) -> str:
        if -4 <= top < 10 and last <= 0:
            return f"{x:{sign}z.{-last}f}"
        return f"{x / 10.0**top:{sign}z.{top - last}f}e{top:+03d}"

    return part(value.real, "") + (f" {part(value.imag, '+')[0]} {part(abs(value.imag), '')}i" if value.imag else "")


def _columns(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _short(value: float | None) -> str:
    return "-" if value is None else f"{value:.1e}"


def _eigenvalues(result: dict[str, Any]) -> list[str]:
    symbol, plain = ("k", 7) if result["problem"] == "transmission" else ("λ", 9)
    rows = [["#", symbol, "rel. error", "residual"]]
    for number, row in enumerate(result["eigenvalues"], start=1):
        value = complex(row["real"], row["imag"])
        shown = _digits(value, abs(value), row["error"], plain)
        rows.append([str(number), shown, _short(row["error"]), _short(row["residual"])])
    return _columns(rows) if len(rows) > 1 else ["  none"]


def _deflection(result: dict[str, Any]) -> list[str]:
    size, error = result["largest"], result["error"]
    rows = [
        [f"u({row['x']:g}, {row['y']:g})", _digits(complex(row["u"], row.get("imag", 0)), size, error, 8)]
        for row in result["values"]
    ]
    rows.append(["largest |u| at a node", f"{size:.4g}"])
    return _columns([*rows, ["error, relative to that", _short(error)], ["residual", _short(result["residual"])]])


def _fit(result: dict[str, Any]) -> list[str]:
    by_region = isinstance(result["index"], dict)
    rows = [["region", "n", "rel. error", "sensitivity"]]
    for region in result["index"] if by_region else ["all"]:
        n, error, sensitivity = (
            result[name][region] if isinstance(result[name], dict) else result[name]
            for name in ("index", "error", "sensitivity")
        )
        rows.append([region, _digits(n, n, error, 7), _short(error), f"{sensitivity:.3g}"])
    note = "  A relative error ε in the measurements moves n by at most sensitivity × ε, relatively."
    return [*_columns(rows), f"  misfit {_short(result['misfit'])}", note]
