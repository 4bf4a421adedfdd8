"""Coefficients and loads: sampled, checked, and handed to the forms as values at the quadrature points.

The forms thus never contain the user's expression, and are compiled once for all materials.
"""

from collections.abc import Callable
from functools import cached_property

import basix
import basix.ufl
import numpy as np
from dolfinx import fem

from b3_dolfinx.element.reference import END, START, VERTICES, barycentric, tabulate
from b3_dolfinx.errors import InputError
from b3_dolfinx.forms import QUADRATURE_DEGREE
from b3_dolfinx.mesh.cells import place
from b3_dolfinx.mesh.domain import Domain
from b3_dolfinx.parallel import first_found, together
from b3_dolfinx.space.fields import Field, by_region, call_at, is_callable, sample
from b3_dolfinx.space.function import fill

POINTS, _weights = basix.make_quadrature(basix.CellType.triangle, QUADRATURE_DEGREE)
#: They sum to 1.
WEIGHTS = 2 * _weights


def just_inside(points: np.ndarray) -> np.ndarray:
    """Reference points moved off the cell's boundary, where a formula that jumps may take either value."""
    return points + 1e-9 * (1 / 3 - points)


# Points just inside the vertices reveal a jump that cuts off a corner. The vertices are for the checks alone.
_INSIDE = np.vstack([POINTS, just_inside(VERTICES)])
_SAMPLES = np.vstack([_INSIDE, VERTICES])


def shown(value: complex) -> str:
    """A value as messages show it."""
    return f"{value.real:.6g}" if not value.imag else f"{value.real:.6g}{value.imag:+.6g}i"


class Material:
    """A field on one mesh, finite everywhere.

    Attributes:
        values: (cells, points, *shape) at the quadrature points.
    """

    def __init__(self, field: Field, domain: Domain, name: str, shape: tuple[int, ...] = ()) -> None:
        self.field, self.domain, self.name = field, domain, name
        self._samples = sample(field, domain, _SAMPLES, name, shape)
        self.values = self._samples[:, : len(POINTS)]
        self.is_complex = np.iscomplexobj(self.values)
        self._refuse_samples(~np.isfinite(self._samples), "must be finite")

    def require_real(self) -> None:
        """Refuse complex values."""
        if self.is_complex:
            self._refuse_samples(self._samples.imag != 0, "must be real")

    def require(self, margin: Callable[[np.ndarray], np.ndarray], rule: str, floor: float = 0.0) -> None:
        """Refuse the field, with a value and its place, unless ``margin(value) > floor`` everywhere.

        Where a formula comes closest to breaking the rule, the search goes on between the samples.
        """
        margins = margin(self._samples)
        self._refuse_samples(margins <= floor, rule)
        for part, cells in by_region(self.field, self.domain, self.name):
            if is_callable(part):
                bad = None
                with together(self.domain.comm):
                    lowest, highest = margins[cells].min(axis=1), margins[cells].max(axis=1)
                    close = np.argsort(lowest / highest)[:32]
                    close = cells[close[lowest[close] < 0.7 * highest[close]]]
                    if len(close):
                        x, values = _descend(part, margin, self.domain._cells.x[close])
                        touching = ~(margin(values) > np.maximum(floor, 1e-12 * margins[close].max(axis=1)))
                        bad = (values[touching][0], x[touching][0]) if touching.any() else None
                self._refuse(bad, rule)

    def _refuse_samples(self, wrong: np.ndarray, rule: str) -> None:
        bad = None
        if wrong.any():
            # Vertices come last among the samples, and make the plainest message.
            at = tuple(np.argwhere(wrong)[np.argmax(np.nonzero(wrong)[1])])
            bad = self._samples[at], barycentric(_SAMPLES[at[1]]) @ self.domain._cells.x[at[0]]
        self._refuse(bad, rule)

    def _refuse(self, bad: tuple[complex, np.ndarray] | None, rule: str) -> None:
        if (bad := first_found(self.domain.comm, bad)) is not None:
            raise InputError(f"the {self.name} {rule}, but it is {shown(bad[0])} at {place(bad[1])}")

    @property
    def everywhere(self) -> np.ndarray:
        """(cells, samples, *shape) all the samples, the vertices included."""
        return self._samples

    @cached_property
    def function(self) -> fem.Function:
        """The field for use in forms."""
        element = basix.ufl.quadrature_element("triangle", self.values.shape[2:], degree=QUADRATURE_DEGREE)
        return fill(fem.Function(fem.functionspace(self.domain, element), dtype=self.values.dtype), self.values)

    def jumps(self) -> np.ndarray:
        """(cells, 3) across which edges a scalar field jumps."""
        cells = self.domain._cells
        at_vertices = self._samples[:, len(POINTS) : len(_INSIDE)]
        on_edges = at_vertices[:, START] + at_vertices[:, END]
        mean = cells.sum_on_edges(on_edges)[cells.edges] / 2
        return ~cells.on_boundary & (abs(on_edges - mean) > 1e-6 * abs(mean))

    def roughness(self) -> np.ndarray:
        """(cells,) how far the field is from a cubic on each cell."""
        table = tabulate(3, _INSIDE)[0]
        rest = np.eye(len(table)) - table @ np.linalg.pinv(table)
        misfit = abs(np.tensordot(self._samples[:, : len(_INSIDE)], rest, (1, 1)))
        return misfit.max(axis=tuple(range(1, misfit.ndim)))


def _descend(
    function: Callable[[np.ndarray], np.ndarray],
    margin: Callable[[np.ndarray], np.ndarray],
    corners: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Search each triangle for its least margin on ever smaller grids. Returns the points and the values."""
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2), axis=-1).reshape(-1, 2)
    best, rows = np.full((len(corners), 2), 1 / 3), np.arange(len(corners))
    for size in 0.7 * 0.4 ** np.arange(36):
        weights = barycentric(best[:, None] + size * grid).clip(min=0)
        weights /= weights.sum(axis=-1, keepdims=True)
        x = weights @ corners
        values = call_at(function, x)
        least = np.argmin(margin(values), axis=1)
        best = weights[rows, least, 1:]
    return x[rows, least], values[rows, least]
