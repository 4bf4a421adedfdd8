"""Which eigenvalue of one list is which of another: by the shape of the modes as well as by the values."""

import numpy as np

from b3_dolfinx.element.reference import tabulate
from b3_dolfinx.mesh.cells import Cells
from b3_dolfinx.parallel import total
from b3_dolfinx.problems.materials import POINTS, WEIGHTS


def cell_means(degree: int, nodal: np.ndarray) -> np.ndarray:
    """(cells,) the means of a function: enough of its shape to recognise it."""
    return nodal @ (WEIGHTS @ tabulate(degree, POINTS)[0])


def inner_products(cells: Cells, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The L² products of the columns of two (cells, modes) arrays of means."""
    return total(cells.comm, a.conj().T @ (cells.areas[:, None] * b))


def normalised(cells: Cells, means: np.ndarray) -> np.ndarray:
    """The columns scaled to norm 1."""
    return means / np.sqrt(total(cells.comm, cells.areas @ abs(means) ** 2)).clip(min=1e-300)


def match(new: np.ndarray, old: np.ndarray, overlaps: np.ndarray, width: float, unit: float) -> np.ndarray:
    """For each `new` eigenvalue its place among the `old`, or -1.

    Args:
        new: Eigenvalues.
        old: Eigenvalues.
        overlaps: (new, old) products of the normalised modes.
        width: The relative distance at which a match is half as credible.
        unit: Distances are relative to at least this.
    """
    distances = abs(new[:, None] - old) / np.maximum(abs(new), unit)[:, None]
    return assign(abs(overlaps) ** 2 / (1 + (distances / width) ** 2), least=0.02)


def assign(scores: np.ndarray, least: float = -np.inf) -> np.ndarray:
    """Give each row a column of its own, best scores first; -1 if none above `least` is left."""
    columns, scores = np.full(len(scores), -1), scores.astype(float)
    while scores.size and scores.max() > least:
        row, column = np.unravel_index(np.argmax(scores), scores.shape)
        columns[row] = column
        scores[row], scores[:, column] = -np.inf, -np.inf
    return columns
