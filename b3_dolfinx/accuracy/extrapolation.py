"""Richardson extrapolation of eigenvalues from one level to the next, and the estimate of what is left."""

from dataclasses import dataclass

import numpy as np

from b3_dolfinx.accuracy.matching import assign, inner_products, match
from b3_dolfinx.mesh.cells import Cells
from b3_dolfinx.solvers.pairs import clusters


@dataclass(frozen=True)
class Level:
    """The eigenvalues τ of one mesh, and how they moved from the mesh before; NaN where that is not known.

    Attributes:
        values: As computed.
        extrapolated: With the leading error term removed.
        change: The size of the last move.
        change_before: The size of the move before it.
        drift: The last move of the extrapolated value.
        drift_before: The move before that.
    """

    values: np.ndarray
    extrapolated: np.ndarray
    change: np.ndarray
    change_before: np.ndarray
    drift: np.ndarray
    drift_before: np.ndarray

    @classmethod
    def first(cls, values: np.ndarray) -> "Level":
        """A level with none before it."""
        return cls(values, *np.full((5, len(values)), np.nan))

    def followed_by(
        self, values: np.ndarray, cells: Cells, means: tuple[np.ndarray, np.ndarray], gain: float, unit: float
    ) -> "Level":
        """The next level.

        Args:
            values: Its eigenvalues.
            cells: The cells of this level.
            means: The normalised means on them of the next level's modes, and of this level's.
            gain: The factor by which the leading error term falls.
            unit: The size below which an eigenvalue counts as small.
        """
        overlaps = inner_products(cells, *means)
        gram = inner_products(cells, means[0], means[0])
        partner = match(values, self.values, overlaps, 0.1, unit)
        known = np.flatnonzero(partner >= 0)
        extrapolated, drift, drift_before = np.full((3, len(values)), np.nan, dtype=complex)
        change, change_before = np.full((2, len(values)), np.nan)
        for group in clusters(values[known], 20 * abs(values[known] - self.values[partner[known]])):
            new, old = known[group], partner[known[group]]
            moves = _moves(values[new], self.values[old], gram[np.ix_(new, new)], overlaps[np.ix_(new, old)], gain)
            extrapolated[new], change[new] = values[new] + moves[0], moves[1]
            change_before[new] = self.change[old]
            distances = abs(extrapolated[new, None] - self.extrapolated[old])
            nearest = assign(-np.nan_to_num(distances, nan=np.inf))
            new, old = new[nearest >= 0], old[nearest[nearest >= 0]]
            drift[new], drift_before[new] = extrapolated[new] - self.extrapolated[old], self.drift[old]
        return Level(values, extrapolated, change, change_before, drift, drift_before)

    def best(self, gain: float, real_pencil: bool, floor: np.ndarray, hint: float) -> tuple[np.ndarray, np.ndarray]:
        """The best value of each eigenvalue, and its estimated absolute error.

        Args:
            gain: The factor by which the leading error term falls from level to level.
            real_pencil: Whether real eigenvalues must stay real, and pairs conjugate.
            floor: A relative error that each computed value is assumed to have, in case a move is small by
                accident.
            hint: The factor by which the indicator fell, for as long as there is only one move to go by.
        """
        size = abs(self.values)
        with np.errstate(all="ignore"):
            ratio = self.change_before / self.change
            plain = np.maximum(self.change / (gain - 1), floor * size)
            # What extrapolation leaves is taken to fall no faster than what it removed, and as slowly as the
            # moves themselves. Once it is seen to fall steadily and faster, it is extrapolated in turn.
            fall = self.drift_before / self.drift
            steady = (fall.real > 1.5 * gain) & (abs(fall) < 8 * gain) & (abs(fall.imag) < 0.2 * fall.real)
            twice = self.extrapolated + np.where(steady, self.drift / (fall.real.clip(max=4 * gain) - 1), 0)
            rate = np.where(steady, fall.real.clip(max=2.5 * gain), np.clip(ratio, gain / 2, gain))
            # A drift can be small by accident. The one before, and its usual size two orders up, guard against that.
            drift = np.maximum(abs(self.drift), np.nan_to_num(abs(self.drift_before)) / (10 * gain))
            usual = 6 * plain * (plain / size) ** (2 / np.log2(gain))
            extrapolation_error = np.maximum(np.where(steady, 1.1, 1.5) * drift / (rate - 1), usual)
            slowest = np.clip(np.where(np.isnan(ratio), hint / 2, ratio), 1.3, max(gain / 3, 2.5))
            plain_error = np.fmax(np.maximum(self.change, 4 * plain), self.change_before / gain) / (slowest - 1)
            plain_error[np.isnan(self.change)] = np.inf
            justified = (ratio > gain / 2) & (ratio < 2 * gain) & (extrapolation_error < plain_error)
        values = np.where(justified, twice, self.values)
        errors = np.where(justified, extrapolation_error, plain_error)
        if real_pencil:
            real = self.values.imag == 0
            errors = errors + real * abs(values.imag)
            values = np.where(real, values.real, values)
            # `finish` lists each upper member just before its conjugate.
            lower = np.flatnonzero(self.values.imag < 0)
            values[lower], errors[lower] = values[lower - 1].conj(), errors[lower - 1]
        return np.where(size == 0, 0, values), np.where(size == 0, 0, errors)


def _moves(
    new: np.ndarray, old: np.ndarray, gram: np.ndarray, overlaps: np.ndarray, gain: float
) -> tuple[np.ndarray, np.ndarray]:
    """The corrections of a cluster of eigenvalues, and the sizes of their last moves.

    The mesh mixes the modes of close eigenvalues, so that no single one follows a power of h. The operator on
    their span does: the coarse one is written in the fine modes, and the matrices are extrapolated.
    """
    difference = np.diag(new - old)
    if len(new) > 1 and np.linalg.cond(gram) < 1e3 and np.linalg.cond(overlaps) < 1e3:
        mixing, centre = np.linalg.solve(gram, overlaps), new.mean()
        difference = np.diag(new - centre) - mixing * (old - centre) @ np.linalg.inv(mixing)
    values, vectors = np.linalg.eig(np.diag(new - new.mean()) + difference / (gain - 1))
    return values[assign(abs(vectors))] - (new - new.mean()), abs(np.diag(difference))
