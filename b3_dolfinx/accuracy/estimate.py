"""Estimate: the error of a solution of degree p, from one linear solve at degree p + 2 on the same mesh.

An eigenvalue's error is that of the source problem whose load is its own mode (Babuška and Osborn). So eigenproblems
and deflections are estimated alike, and no two lists of eigenvalues have to be matched.
"""

from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from b3_dolfinx.assembly import integration
from b3_dolfinx.assembly.gluing import glue_vectors
from b3_dolfinx.parallel import largest, total
from b3_dolfinx.petsc.options import destroying
from b3_dolfinx.problems.base import Problem
from b3_dolfinx.problems.deflection import Deflected, Deflection
from b3_dolfinx.problems.eigen import Eigenproblem
from b3_dolfinx.problems.influence import DataError, coefficient_errors, load_errors
from b3_dolfinx.problems.kinks import straightening_energy
from b3_dolfinx.problems.modes import Spectrum
from b3_dolfinx.solvers.direct import Factorisation
from b3_dolfinx.solvers.pairs import Pairs
from b3_dolfinx.solvers.pencil import factors
from b3_dolfinx.space.piecewise import Piecewise

#: Two more degrees are taken to leave at most this part of the error, as they do at the tip of a clamped slit. So the
#: error is at most four times the difference. Only stronger singularities leave more.
SATURATION = 0.75
#: Below this relative error, round-off in the basis and in the sums shows.
ROUND_OFF = 1e-12
#: An eigenvalue whose estimated error is above this has no true one behind it.
SPURIOUS = 0.5


@dataclass(frozen=True)
class Estimate:
    """Relative errors, of the worst answer where there are several.

    Attributes:
        worst: The whole error.
        shares: (cells,) its parts that are due to the discretisation.
        decay: (cells,) the factor by which two more degrees shrink each, if the solution is smooth there.
        data: The parts that are due to the data.
        floors: The parts that no refinement lessens, by their cause.
    """

    worst: float
    shares: np.ndarray
    decay: np.ndarray
    data: list[DataError]
    floors: dict[str, float]


def estimate_spectrum(problem: Eigenproblem, pairs: Pairs) -> tuple[Spectrum, Estimate]:
    """The eigenvalues that the request chooses, with their errors."""
    request, comm = problem.request, problem.mesh.comm
    spectrum, high = Spectrum.of(problem, pairs), problem.at_degree(problem.element.degree + 2)
    # A conjugate has its partner's error, and a rigid motion has none.
    upper = np.flatnonzero((pairs.values != 0) & ((pairs.values.imag >= 0) | (not problem.is_real)))
    differences, energies, moves, of_kinks = _improve(problem, high, pairs[upper])
    shares = differences * _tails(problem)[:, None]
    # The move of an eigenvalue can be small by accident, and the energy misses what the nonconformity adds to it.
    shares *= np.maximum(1, moves / total(comm, differences.sum(axis=0)).clip(min=np.finfo(float).tiny))
    data = coefficient_errors(problem, energies)
    of_data = sum(total(comm, part.by_answer.sum(axis=0)) for part in data)
    floors = {
        "kinks": of_kinks,
        "round-off": ROUND_OFF + pairs.residuals[upper] ** 2,
    }

    errors = np.zeros(len(pairs.values))
    errors[upper] = total(comm, shares.sum(axis=0)) + of_data + sum(floors.values())
    if problem.is_real:
        errors = np.where(pairs.values.imag < 0, np.roll(errors, 1), errors)
    # Two eigenvalues within the error of either may have changed places.
    values, reaches = spectrum.values, np.where(errors < SPURIOUS, errors, 0)
    swaps = np.where(abs(values[:, None] - values) <= reaches * abs(values), reaches, 0)
    errors = np.maximum(errors, swaps.max(axis=1, initial=0)) * (values != 0)
    # One that its error could carry into the request must be settled as well as those in it.
    watched = request.could_choose(spectrum.values, errors)
    worst = errors[watched].max(initial=0) if len(spectrum.chosen) >= (request.count or 0) else np.inf
    watched = (watched | np.roll(watched & (pairs.values.imag < 0), -1))[upper]

    def among_watched(values: np.ndarray) -> np.ndarray:
        return values[..., watched].max(axis=-1, initial=0)

    estimate = Estimate(
        worst,
        _scaled_to(comm, among_watched(shares), among_watched(total(comm, shares.sum(axis=0)))),
        _decay(problem, among_watched(differences), among_watched(energies)),
        [part.of_answers(watched) for part in data],
        {cause: float(among_watched(values)) for cause, values in floors.items()},
    )
    return replace(spectrum, errors=errors[spectrum.chosen]), estimate


def _improve(problem: Eigenproblem, high: Eigenproblem, pairs: Pairs) -> list[np.ndarray]:
    """Take each mode u to w, by one step of inverse iteration in the `high` space.

    Returns:
        As relative changes in the reported eigenvalues: the energies (cells, modes) of w - u and of w, the move to
        the high space's eigenvalue, and the effect of calling kinks straight.
    """
    layout, forms, shift, count = high.unknowns, high.forms, problem.rigid_shift, len(pairs.values)
    differences, energies, moves, kinks = *np.zeros((2, layout.cells.count, count)), *np.zeros((2, count))
    inverted = forms if shift else forms[:1]
    matrix, *lower_terms = integration.matrices(layout, inverted)
    for term in lower_terms:
        matrix.axpy(-shift, term)
        term.destroy()
    with destroying(Factorisation(matrix, problem.options.under("estimate_"), "cholesky")) as factorisation:
        for group, tau in pairs.groups(problem.is_real, layout.size):
            u = problem.unknowns.functions(pairs.vectors[group])
            kinks[group] = straightening_energy(problem, u)
            u = u @ layout.element.embedding(problem.unknowns.element)
            weights, shifted = factors(len(forms) - 1, tau), factors(len(forms) - 1, shift)
            loads = integration.vectors(layout, [(shifted[i] - weights[i], forms[i]) for i in range(1, len(forms))], u)
            solutions = factorisation.solve(glue_vectors(layout, loads))
            w = layout.functionals(layout.spread(solutions.real if np.isrealobj(tau) else solutions))

            energy, square = integration.by_cell(layout, high.energy, w)
            energies[:, group] = abs(energy)
            differences[:, group] = abs(integration.by_cell(layout, high.energy, w - u)[0])

            # To first order the eigenvalue moves by this, which is stationary in w and so blind to its round-off.
            parts = [square if a is high.energy else integration.by_cell(layout, a, w)[1] for a in inverted]
            work = np.tensordot(shifted[: len(parts)], parts, 1) - np.einsum("cfn,cfn->cf", loads, 2 * w - u)
            moves[group] = abs(total(layout.comm, work.sum(axis=0)))
    return [part / abs(pairs.slopes) / problem.request.power for part in (differences, energies, moves, kinks)]


def estimate_deflection(problem: Deflection, answer: Deflected) -> tuple[Deflected, Estimate]:
    """The largest error of a deflection, relative to its largest value."""
    high, comm, tiny = problem.at_degree(problem.element.degree + 2), problem.mesh.comm, np.finfo(float).tiny
    low, w = problem.layout.functionals(answer.local[:, None]), high.layout.functionals(high.solve().local[:, None])
    error = w - low @ high.element.embedding(problem.element)
    differences, energies = (abs(integration.by_cell(high.layout, high.energy, v))[0, :, 0] for v in (error, w))
    improved = Piecewise(high.layout.cells, high.element.superdegree, w[:, 0] @ high.element.to_nodes)
    size, energy = largest(comm, abs(improved.nodal), tiny), max(total(comm, energies.sum()), tiny)

    # A cell's error shows in the cell itself, to the first power of its energy norm, and everywhere to the second.
    stiffness, tails = problem.cell_means(problem.delta), _tails(problem)
    near = problem.mesh.cells.diameters * np.sqrt(differences / stiffness) / problem.element.degree**2 / size
    parts = _scaled_to(comm, near, largest(comm, near)) + differences / energy
    shares = _scaled_to(comm, parts, largest(comm, abs(error[:, 0] @ high.element.to_nodes)) / size) * tails

    data = coefficient_errors(problem, energies[:, None] / energy) + load_errors(problem, size)
    floors = {"kinks": straightening_energy(problem, low)[0] / energy, "round-off": ROUND_OFF + answer.residual**2}
    worst = total(comm, shares.sum() + sum(part.by_answer.sum() for part in data)) + sum(floors.values())
    return replace(answer, improved=improved), Estimate(
        worst, shares, np.sqrt(_decay(problem, differences, energies)), data, floors
    )


def tail(degree: int, alpha: np.ndarray) -> np.ndarray:
    """The error over the difference, at corners with these exponents. There the error falls only like p^(-4α)."""
    return 1 / (1 - np.maximum(SATURATION, (degree / (degree + 2)) ** (4 * alpha)))


def _tails(problem: Problem) -> np.ndarray:
    return tail(problem.element.degree, problem.exponents[problem.mesh.cells.vertices].min(axis=1))


def _decay(problem: Problem, differences: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """The error of a smooth function falls geometrically with the degree, from its whole energy at degree 1."""
    ratios = differences / np.maximum(energies, differences).clip(min=np.finfo(float).tiny)
    return np.minimum(ratios ** (2 / (problem.element.degree - 1)), SATURATION)


def _scaled_to(comm: MPI.Comm, parts: np.ndarray, whole: float | np.ndarray) -> np.ndarray:
    return parts * (whole / (total(comm, parts.sum()) or 1.0))
