"""The search for the parameters: SciPy's least squares on one mesh, then Gauss-Newton steps to a tolerance."""

import logging
from collections import Counter
from dataclasses import replace

import numpy as np

from b3_dolfinx.accuracy.studies import resolving
from b3_dolfinx.errors import ConvergenceError
from b3_dolfinx.inverse.model import Parameters, Trial, peaks
from b3_dolfinx.mesh.domain import Domain
from b3_dolfinx.problems.transmission import Transmission
from b3_dolfinx.solve import setting, transmission_eigenvalues
from b3_dolfinx.solvers.options import Options
from b3_dolfinx.solvers.request import Request

log = logging.getLogger("b3_dolfinx")


class Fitter:
    """Fits `parameters` to the rising `measured` values.

    Attributes:
        solves: How many eigen-solves ended on a mesh with so many dofs.
    """

    def __init__(
        self,
        domain: Domain,
        measured: np.ndarray,
        parameters: Parameters,
        options: Options,
        max_dofs: int | None,
    ) -> None:
        self.domain, self.measured, self.parameters = domain, measured, parameters
        self.options, self.max_dofs = options, max_dofs
        self.solves: Counter[int] = Counter()
        self._count = 2 * len(measured) - 1

    def explore(self, fixed: bool) -> list[Trial]:
        """The distinct fits that are about as good as the best, which comes first.

        They are sought on the user's mesh if that is `fixed`, and otherwise on one that resolves the waves.
        """
        p = np.full(len(self.parameters), np.log(2.0))
        first = self._trial(p, self.domain if fixed else self._mesh_for(p, None))
        # The slope steepens to -1 as n nears 1, so a step towards 1 is kept short.
        step = first.residuals[0] / (1.0 if first.residuals[0] < 0 else abs(first.jacobian[0].sum()))
        p = (p + step).clip(*Parameters.BOUNDS)
        expected = first.k[-1] * np.exp(first.p[0] - p[0])
        domain = self.domain if fixed else self._mesh_for(p, expected)
        # With several regions the misfit has several minima. Start with each region in turn high, and low.
        offsets = [0.0] if len(p) == 1 else [0.0, *(0.7 * (2 * np.eye(len(p)) - 1)), *(0.7 * (1 - 2 * np.eye(len(p))))]
        starts = [(p + offset).clip(*Parameters.BOUNDS) for offset in offsets[: 3 if len(p) == 2 else None]]
        ends = [self._least_squares(start, domain) for start in starts]
        # Round-off must not choose among exact fits: they are listed by the index of the first region.
        ends.sort(key=lambda trial: (max(trial.misfit, 1e-6), self.parameters.values(trial.p)[0]))
        fits = ends[:1]
        for end in ends[1:]:
            if end.misfit < max(1.5 * ends[0].misfit, 1e-5) and all(abs(end.p - fit.p).max() > 0.02 for fit in fits):
                fits.append(end)
        return fits

    def converge(self, trial: Trial, tol: float) -> Trial:
        """Move a fit from a coarse mesh to meshes that make the index good to `tol`."""
        for _ in range(7):
            needed = min(1e-4, 0.7 * tol / trial.sensitivity.sum(axis=1).max())
            trial = self._trial(trial.p, self.domain, needed)
            step = (-trial.inverse @ trial.residuals).clip(-0.2, 0.2)
            step = (trial.p + step).clip(*Parameters.BOUNDS) - trial.p
            # A step leaves an error of about its square, or of its product with the misfit that remains.
            trial = replace(trial, p=trial.p + step, k=trial.k * np.exp(trial.jacobian @ step))
            left = trial.sensitivity.sum(axis=1).max() * abs(step).max() * (abs(step).max() + trial.misfit)
            if left < tol / 10:
                return trial
        return replace(trial, errors=np.full(len(trial.k), abs(step).max()) + trial.errors)

    def _trial(self, p: np.ndarray, domain: Domain, tol: float | None = None) -> Trial:
        index = self.parameters.field(self.parameters.values(p))
        while True:
            try:
                modes = transmission_eigenvalues(
                    domain,
                    index,
                    self._count,
                    real=True,
                    tol=tol,
                    max_dofs=self.max_dofs,
                    petsc_options=self.options.values,
                    petsc_options_prefix=self.options.prefix,
                )
            except ConvergenceError as shortfall:
                if shortfall.result is None:
                    raise
                modes = shortfall.result
            self.solves[modes.dofs] += 1
            if peaks(self.measured, modes.eigenvalues) is not None or len(modes.eigenvalues) < self._count:
                break
            self._count += 4
        trial = Trial.of(modes, self.measured, self.parameters, p)
        log.info("index %s: misfit %.1e", index, trial.misfit)
        return trial

    def _mesh_for(self, p: np.ndarray, k: float | None) -> Domain:
        """A mesh for the lowest eigenvalues of these parameters, up to `k` if that is known."""
        shared = setting(self.domain, "clamped", None, None, "b3", None, self.max_dofs, self.options)
        request = Request.of(None if k else self._count, True, None, k, power=2)
        problem = Transmission(index=self.parameters.field(self.parameters.values(p)), request=request, **shared)
        return resolving(problem, coarseness=1.6).domain

    def _least_squares(self, start: np.ndarray, domain: Domain) -> Trial:
        from scipy.optimize import least_squares  # slow to import

        seen: dict[bytes, Trial] = {}

        def at(p: np.ndarray) -> Trial:
            if p.tobytes() not in seen:
                seen[p.tobytes()] = self._trial(p.copy(), domain)
            return seen[p.tobytes()]

        found = least_squares(
            lambda p: at(p).residuals,
            start,
            lambda p: at(p).jacobian,
            Parameters.BOUNDS,
            method="dogbox",
            xtol=1e-8,
            ftol=1e-6,
            gtol=1e-10,
            max_nfev=25,
        )
        return at(found.x)
