"""Follow transmission eigenvalues through the complex plane as the index changes."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh, MeshTags

from b3_dolfinx.errors import ConvergenceError, InputError
from b3_dolfinx.petsc.options import PetscOptions
from b3_dolfinx.problems.modes import TransmissionModes
from b3_dolfinx.solve import transmission_eigenvalues
from b3_dolfinx.space.fields import Field

log = logging.getLogger("b3_dolfinx")

#: A step in which an eigenvalue moves by more than this, relatively, is halved.
LONGEST_MOVE = 0.06


@dataclass(frozen=True)
class Sweep:
    """Trajectories of eigenvalues.

    Attributes:
        values: The parameter at each step.
        eigenvalues: (steps, eigenvalues) each column follows one.
    """

    values: np.ndarray
    eigenvalues: np.ndarray
    _comm: MPI.Comm = field(repr=False)


def sweep_index(
    mesh: Mesh,
    values: Sequence[float] | np.ndarray,
    count: int = 6,
    *,
    index: Callable[[float], Field] | None = None,
    cell_tags: MeshTags | None = None,
    petsc_options: PetscOptions = None,
    petsc_options_prefix: str = "b3_",
) -> Sweep:
    """Follow the `count` eigenvalues that are lowest at the first of the `values`, on a fixed mesh.

    Where two eigenvalues collide, which of them takes which branch afterwards is arbitrary.

    Args:
        mesh: The mesh.
        values: The parameter at each step. Long steps are subdivided.
        count: How many eigenvalues.
        index: Takes the parameter to the index. By default the parameter is the index.
        cell_tags: The regions, if the mesh does not carry them.
        petsc_options: Options of the PEP.
        petsc_options_prefix: Their prefix.
    """
    steps, domain = np.asarray(values), as_domain(mesh, cell_tags)
    if steps.ndim != 1 or not len(steps) or steps.dtype.kind not in "iuf" or not np.isfinite(steps).all():
        raise InputError("the values of a sweep must be a list of finite real numbers")
    if index is None and steps.min() < 1 < steps.max():
        raise InputError(f"a sweep from {steps.min():g} to {steps.max():g} would cross n = 1")

    def solve(value: float, count: int | None, below: float | None) -> tuple[np.ndarray, np.ndarray]:
        n = value if index is None else index(value)
        modes = transmission_eigenvalues(
            domain,
            n,
            count,
            below=below,
            petsc_options=petsc_options,
            petsc_options_prefix=petsc_options_prefix,
        )
        return modes.eigenvalues, _shapes(modes)

    here, (k, shapes) = float(steps[0]), solve(steps[0], count, None)
    rows, step = [k], np.inf
    for goal in steps[1:]:
        shortest = abs(goal - here) / 2**10
        while here != goal:
            step = min(step, abs(goal - here))
            there = goal if step == abs(goal - here) else here + np.sign(goal - here) * step
            found, found_shapes = solve(there, None, (1 + 1.5 * LONGEST_MOVE) * abs(k).max())
            overlaps = inner_products(domain._cells, shapes, found_shapes)
            partner = match(k, found, overlaps, LONGEST_MOVE / 2, 0)
            move = abs(found[partner] / k - 1).max() if (partner >= 0).all() else np.inf
            # In a true collision no step is short enough to tell the branches apart.
            if move < LONGEST_MOVE and (step < shortest or not _contested(k, found, overlaps, partner)):
                here, k, shapes = there, found[partner], found_shapes[:, partner]
                step *= 2 if move < LONGEST_MOVE / 3 else 1
            elif (step := step / 2) < shortest / 8:
                reached = Sweep(steps[: len(rows)], np.array(rows), domain.comm)
                raise ConvergenceError(f"the sweep lost an eigenvalue at {here:g}", reached)
        log.info("sweep at %g", goal)
        rows.append(k)
    return Sweep(steps.astype(float), np.array(rows), domain.comm)


def _contested(k: np.ndarray, found: np.ndarray, overlaps: np.ndarray, partner: np.ndarray) -> bool:
    """Whether some eigenvalue could about as well have moved to another value with a similar mode."""
    moves = abs(found - k[:, None])
    others = abs(found - found[partner, None]) > 1e-6 * abs(found)
    return bool((others & (abs(overlaps) > 0.5) & (moves < 2 * abs(found[partner] - k)[:, None])).any())


def _shapes(modes: TransmissionModes) -> np.ndarray:
    problem, cells = modes._problem, modes.mesh._cells
    means = [cell_means(3, nodal) for nodal in problem.nodal_values(modes._pairs.vectors[modes._chosen])]
    return normalised(cells, np.array(means).reshape(len(means), cells.count).T)
