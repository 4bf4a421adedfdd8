"""Recover the index from measured transmission eigenvalues."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
from dolfinx.mesh import Mesh, MeshTags

from b3_dolfinx.accuracy.ladder import check_tolerance
from b3_dolfinx.errors import ConvergenceError, InputError, Notice
from b3_dolfinx.inverse.model import SAME_PEAK, Parameters
from b3_dolfinx.inverse.optimiser import Fitter
from b3_dolfinx.mesh.domain import Domain, as_domain
from b3_dolfinx.solvers.options import Options, PetscOptions

#: More measurements than unknowns fit only up to their noise. Beyond this, the model is wrong.
WORST_MISFIT = 1e-2
#: With a larger sensitivity, measurements good to four digits say nothing about the index.
WORST_SENSITIVITY = 1e4


@dataclass(frozen=True)
class IndexFit:
    """The index that fits. Where it is a dictionary by region, so are `sensitivity` and `error`.

    Attributes:
        index: Ready to pass to `transmission_eigenvalues`.
        eigenvalues: Those of that index which stand for the measured ones.
        misfit: The root mean square of their relative differences.
        sensitivity: The relative error of the index, at most, over a relative error in every measurement.
        error: The estimated relative error of the index from the discretisation, or ``None`` on a fixed mesh.
        alternatives: Other indices found that fit about as well.
        solves: Eigen-solves on the final mesh.
        dofs: The size of that mesh's matrices.
        cells: Its number of cells.
    """

    index: float | dict[str, float]
    eigenvalues: np.ndarray
    misfit: float
    sensitivity: float | dict[str, float]
    error: float | dict[str, float] | None
    alternatives: list[dict[str, float]]
    solves: int
    dofs: int
    cells: int


def fit_index(
    mesh: Mesh,
    measured: npt.ArrayLike,
    *,
    regions: Sequence[str | int] | None = None,
    below_one: bool = False,
    tol: float | None = None,
    cell_tags: MeshTags | None = None,
    max_dofs: int | None = None,
    petsc_options: PetscOptions = None,
    petsc_options_prefix: str = "b3_",
) -> IndexFit:
    """Find the real index whose lowest real transmission eigenvalues are the `measured` ones.

    Args:
        mesh: The scatterer.
        measured: The lowest real k, none left out. A double one may be listed once or twice.
        regions: The regions that get an index each. The default is all the mesh's if several values are
            measured, and one constant if one is; an empty list asks for one constant.
        below_one: Seek an index below 1 instead of above.
        tol: Refine until the discretisation changes the index by less than this, relatively.
        cell_tags: The regions, if the mesh does not carry them.
        max_dofs: The largest problem to attempt.
        petsc_options: Options of the PEP.
        petsc_options_prefix: Their prefix.

    Raises:
        ConvergenceError: If no index fits or the data cannot decide it. Its ``result`` is the best fit.
    """
    data, domain = np.atleast_1d(np.asarray(measured)), as_domain(mesh, cell_tags)
    if data.ndim != 1 or not len(data) or data.dtype.kind not in "iuf" or not ((data > 0) & (data < np.inf)).all():
        raise InputError(f"the measured eigenvalues must be positive real numbers, not {measured!r}")
    if tol is not None:
        check_tolerance(tol)
    data = np.sort(data).astype(float)
    parameters = Parameters(_unknown_regions(domain, regions, len(data)), below_one)
    distinct = 1 + int((np.diff(data) > 1e-9 * data[1:]).sum())
    if distinct < len(parameters):
        raise InputError(f"{distinct} distinct eigenvalues cannot decide the indices of {len(parameters)} regions")

    fitter = Fitter(domain, data, parameters, Options(petsc_options, petsc_options_prefix), max_dofs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)  # trial indices may be far off
        best, *others = fitter.explore(fixed=tol is None)
        if tol is not None and best.misfit < 2 * WORST_MISFIT and best.sensitivity.max() < WORST_SENSITIVITY:
            best = fitter.converge(best, tol)

    sensitivity, error = best.sensitivity.sum(axis=1), best.error
    fit = IndexFit(
        index=parameters.field(parameters.values(best.p)),
        eigenvalues=best.k,
        misfit=best.misfit,
        sensitivity=parameters.field(sensitivity),
        error=None if error is None else parameters.field(error),
        alternatives=[parameters.field(parameters.values(other.p)) for other in others],
        solves=fitter.solves[best.dofs],
        dofs=best.dofs,
        cells=best.cells,
    )
    if best.coarse:
        warnings.warn("the mesh is too coarse for these waves; refine it, or give a tolerance", Notice, stacklevel=2)
    if fit.misfit > (WORST_MISFIT if distinct > len(parameters) else SAME_PEAK / 10):
        low, high = sorted(parameters.values(np.array(Parameters.BOUNDS)))
        raise ConvergenceError(
            f"no index between {low:.3g} and {high:.3g} was found to fit: the best misses by {fit.misfit:.2%}",
            fit,
        )
    if not sensitivity.max() < WORST_SENSITIVITY:
        raise ConvergenceError("the data cannot decide the indices: some change in them leaves it as it is", fit)
    if tol is not None and error is not None and error.max() > tol:
        raise ConvergenceError(f"the tolerance {tol:g} was not reached: the estimated error is {error.max():.1e}", fit)
    if others:
        rivals = "; ".join(", ".join(f"{key}={n:.4g}" for key, n in other.items()) for other in fit.alternatives)
        warnings.warn(f"the data does not decide the indices: about as well fits {rivals}", Notice, stacklevel=2)
    return fit


def _unknown_regions(domain: Domain, regions: Sequence[str | int] | None, measurements: int) -> list[str] | None:
    if regions is not None:
        return [str(region) for region in regions] or None
    # A region goes by its name where it has one, and a group of other regions is not one more.
    names = {tags: key for key, tags in sorted(domain.regions.items(), key=lambda item: not item[0].isdigit())}
    smallest = [key for tags, key in names.items() if not any(set(other) < set(tags) for other in names)]
    return smallest if measurements > 1 and len(smallest) > 1 else None
