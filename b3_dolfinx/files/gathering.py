"""Results as arrays on rank 0, for files and pictures."""

import numpy as np

from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.cells import Cells
from b3_dolfinx.problems.modes import Modes
from b3_dolfinx.problems.moments import bending_moments
from b3_dolfinx.space.function import Function


def functions_of(result: Modes | Function) -> tuple[Cells, int, list[Function]]:
    """The cells, the degree and the functions of a result."""
    if not isinstance(result, Modes | Function):
        raise InputError(f"expected the result of a solver or a b3 Function, not {type(result).__name__}")
    layout = result.space._layout
    return (
        layout.cells,
        layout.element.degree,
        result.eigenfunctions if isinstance(result, Modes) else [result],
    )


def moments_of(u: Function) -> dict[str, np.ndarray]:
    """(cells, nodes) values of the three bending moments."""
    moments = bending_moments(u)
    values = moments.x.array.reshape(-1, 4)[moments.function_space.dofmap.list[: len(u._nodal)]]
    return {"Mxx": values[..., 0], "Myy": values[..., 3], "Mxy": values[..., 1]}


class Gatherer:
    """Brings per-cell arrays to rank 0, in an order that does not depend on the partition."""

    def __init__(self, cells: Cells) -> None:
        self._comm = cells.comm
        self._order = np.lexsort(self._join(cells.x.mean(axis=1)).T)

    def _join(self, local: np.ndarray) -> np.ndarray:
        return np.concatenate(self._comm.gather(local) or [local[:0]])

    def __call__(self, local: np.ndarray) -> np.ndarray:
        """The rows of all cells on rank 0, and none elsewhere."""
        return self._join(local)[self._order]
