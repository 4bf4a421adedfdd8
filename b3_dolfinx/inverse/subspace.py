"""Eigenpairs for a nearby index, from the span of modes that are known. No matrix is assembled."""

import numpy as np

from b3_dolfinx.assembly import integration
from b3_dolfinx.assembly.gluing import glue_vectors
from b3_dolfinx.parallel import total
from b3_dolfinx.problems.eigen import Eigenproblem
from b3_dolfinx.solvers.direct import Factorisation
from b3_dolfinx.solvers.pairs import Pairs, is_real
from b3_dolfinx.solvers.pencil import factors

#: Directions with less than this part of the largest squared norm are round-off.
_DEPENDENT = 1e-14
#: An error along an eigenvector outside the span counts more than its energy, by up to the inverse of the relative gap
#: to it. The span holds all modes up to a tenth beyond those that are followed.
_AMPLIFICATION = 16


class Subspace:
    """The span of the real and imaginary parts of some `vectors` in the space of a `problem`. Destroy it when done."""

    def __init__(self, problem: Eigenproblem, vectors: list[np.ndarray]) -> None:
        self._layout = layout = problem.layout
        parts = np.stack([part for x in vectors for part in ((x.real, x.imag) if np.iscomplexobj(x) else (x,))], axis=1)
        parts /= np.sqrt(total(layout.comm, layout.masses @ parts**2)).clip(min=np.finfo(float).tiny)
        squares, directions = np.linalg.eigh(total(layout.comm, parts.T * layout.masses @ parts))
        kept = squares > _DEPENDENT * squares[-1]
        self._columns = parts @ (directions[:, kept] / np.sqrt(squares[kept]))
        self._functions = layout.functions(self._columns.T)
        self._tables = list(integration.tabulated(layout, self._functions))
        (matrix,) = integration.matrices(layout, [problem.energy])
        self._stiffness = Factorisation(matrix, problem.options.under("subspace_"), "cholesky")

    def eigenpairs(self, problem: Eigenproblem, bound: float) -> Pairs:
        """The Rayleigh-Ritz pairs of a quadratic problem on the same mesh, with |τ| below the `bound`."""
        size, unit = self._columns.shape[1], problem.unit
        A, B, C = (
            total(self._layout.comm, sum((form.total(*batch) for batch in self._tables), np.zeros((size, size))))
            * unit**power
            for power, form in enumerate(problem.forms)
        )
        companion = np.vstack([-np.linalg.solve(A, np.hstack([B, C])), np.eye(size, 2 * size)])
        inverses, weights = self._layout.comm.bcast(np.linalg.eig(companion) if self._layout.comm.rank == 0 else None)
        wanted = abs(inverses) * bound > unit
        mu, weights = 1 / (inverses[wanted] + 0j), weights[size:, wanted]
        if problem.is_real:
            mu = np.where(is_real(mu), mu.real, mu)
            # `Pairs` has each upper member before its conjugate.
            order = np.lexsort((-mu.imag, abs(mu.imag), mu.real))
            mu, weights = mu[order], weights[:, order]
        vectors = np.empty(len(mu), dtype=object)
        for number, column in enumerate(weights.T):
            vectors[number] = self._columns @ (column if column.imag.any() else column.real)
        slopes = mu * ((B @ weights + 2 * mu * (C @ weights)) * weights).sum(axis=0)
        return Pairs(unit * mu, vectors, np.zeros(len(mu)), slopes)

    def errors(self, problem: Eigenproblem, pairs: Pairs) -> np.ndarray:
        """The relative distances of these Ritz values from the mesh's eigenvalues, by the energy of their residuals."""
        taus = pairs.values if pairs.values.imag.any() else pairs.values.real
        terms = list(zip(factors(2, taus), problem.forms, strict=True))
        residuals = glue_vectors(
            self._layout, integration.vectors(self._layout, terms, self._layout.functions(pairs.vectors))
        )
        energies = total(self._layout.comm, (residuals.conj() * self._stiffness.solve(residuals)).sum(axis=0))
        return _AMPLIFICATION * abs(energies / pairs.slopes) / problem.request.power

    def destroy(self) -> None:
        """Free the factorisation."""
        self._stiffness.destroy()
