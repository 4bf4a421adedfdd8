"""From the command line's words to calls of the Python interface."""

import json
import os
import re
import warnings
from argparse import Namespace
from typing import Any

from mpi4py import MPI

import numpy as np

from b3_dolfinx import api
from b3_dolfinx.cli import report
from b3_dolfinx.domains.shapes import shape_of
from b3_dolfinx.errors import ConvergenceError, InputError, Notice
from b3_dolfinx.files import paraview, plots
from b3_dolfinx.files.writing import check_writable
from b3_dolfinx.formulas.parser import Formula, parse
from b3_dolfinx.mesh.domain import Domain
from b3_dolfinx.mesh.location import locate
from b3_dolfinx.parallel import on_root
from b3_dolfinx.problems.memory import require_memory

DEFAULT_TOLERANCE = 1e-6
_SOLVERS: dict[str, Any] = {
    "transmission": api.transmission_eigenvalues,
    "modes": api.plate_eigenvalues,
    "buckling": api.buckling_eigenvalues,
    "solve": api.solve_source,
    "fit-index": api.fit_index,
}


def run(arguments: Namespace) -> None:
    """Solve, print and write. What was reached is printed before a `ConvergenceError` goes on."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    keywords, points = _keywords(given), [_point(text) for text in given.get("at", [])]
    on_root(MPI.COMM_WORLD, lambda: _check_files(given))
    mesh = _mesh(given)
    if points:
        locate(mesh, points)

    def show(result: Any) -> None:
        summary = report.summary(arguments.command, result, points)
        print(json.dumps(summary, allow_nan=False) if arguments.json else report.table(summary), flush=True)

    try:
        result = _SOLVERS[arguments.command](mesh, **keywords)
    except ConvergenceError as shortfall:
        if shortfall.result is not None or arguments.json:
            show(shortfall.result)
        if "output" in given or "plot" in given:
            warnings.warn("no file is written, since what was asked was not reached", Notice, stacklevel=1)
        raise
    show(result)
    if arguments.command == "transmission" and "below" not in given:
        _mention_extra_partner(len(result.eigenvalues), given.get("count", 6))
    if "output" in given:
        api.write(result, given["output"])
    if "plot" in given:
        api.plot(result, given["plot"])


def _mention_extra_partner(listed: int, count: int) -> None:
    if listed > count:
        warnings.warn(f"{listed} eigenvalues are listed, to keep a conjugate pair together", Notice, stacklevel=1)


def _keywords(given: dict[str, Any]) -> dict[str, Any]:
    plain = ("tol", "count", "poisson", "element", "alpha", "max_dofs", "measured", "below_one")
    keywords = {name: given[name] for name in plain if name in given}
    if "domain" in given and not given.keys() & {"cells", "refine", "tol"}:
        keywords["tol"] = DEFAULT_TOLERANCE
    if given["command"] == "transmission":
        keywords["real"] = given["real"]
    if given["command"] == "solve":
        keywords["load"] = 1.0
    if given.get("constant"):
        keywords["regions"] = []
    for name in filter(given.__contains__, ("index", "coefficient", "load")):
        keywords[name] = {key: _formula(name, text) for key, text in _by_name(name, given[name]).items()}
    if "support" in given:
        keywords["support"] = {key: text.lower() for key, text in _by_name("support", given["support"]).items()}
    if "boundary" in given:
        keywords["boundary"] = _formula("boundary", given["boundary"])
    for name in ("near", "below"):
        if name in given:
            keywords[name] = _number(name, given[name])
    return keywords


def _by_name(option: str, texts: list[str]) -> dict[str | None, str]:
    """Split repeated NAME=VALUE arguments. A bare value gets the name ``None``."""
    found: dict[str | None, str] = {}
    for text in texts:
        named = re.fullmatch(r"(.*[^<>=!])=(?!=)(.*)", text, re.DOTALL)
        key, value = (named[1].strip(), named[2]) if named else (None, text)
        if key in found:
            raise InputError(f"--{option} is given twice" + (f" for {key!r}" if key else ""))
        found[key] = value.strip()
    return found


def _formula(option: str, text: str) -> Formula | float | complex:
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"--{option}: {error}") from None


def _number(option: str, text: str) -> float | complex:
    value = _formula(option, text)
    if isinstance(value, Formula):
        raise InputError(f"--{option} takes numbers, not a formula in x and y")
    return value


def _point(text: str) -> list[float]:
    point = [_number("at", word) for word in text.split(",")] if text.count(",") == 1 else []
    if not point or np.iscomplexobj(point):
        raise InputError(f"--at takes a point X,Y such as 0.5,0.25, not {text!r}")
    return [value.real for value in point]


def _check_files(given: dict[str, Any]) -> None:
    for option, suffixes in (("output", paraview.SUFFIXES), ("plot", plots.SUFFIXES)):
        if option in given and str(check_writable(given[option], suffixes)) == os.path.realpath(given.get("mesh", "")):
            raise InputError(f"--{option} would overwrite the mesh file {given['mesh']}")


def _mesh(given: dict[str, Any]) -> Domain:
    if ("domain" in given) == ("mesh" in given):
        raise InputError("give either --domain SHAPE or --mesh FILE")
    times = given.get("refine", 0)

    def require_room(triangles: float) -> None:
        """The solver checks again, but by then the mesh alone might have filled the memory."""
        dofs = (2 if given.get("element") == "morley" else 3) * triangles * 4.0 ** np.clip(times, 0, 100)
        if dofs > 1e5:
            require_memory(MPI.COMM_WORLD, 0.95 * dofs, 0, given.get("max_dofs"))

    if "domain" in given:
        require_room(shape_of(given["domain"], given.get("cells")).triangles)
        return api.refine(api.create_domain(given["domain"], given.get("cells")), times)
    if "cells" in given:
        raise InputError("--cells meshes a built-in --domain; to make a mesh file finer, use --refine")
    mesh = api.read_mesh(given["mesh"])
    if "tol" in given and mesh._curves is None:
        warnings.warn("the mesh has straight edges, so the error estimate refers to its polygon", Notice, stacklevel=1)
    require_room(mesh.topology.index_map(2).size_global)
    return api.refine(mesh, times)
