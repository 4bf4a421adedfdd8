"""How far a field is from what the quadrature sees of it, cell by cell.

The quadrature takes a field for its projection onto polynomials, so the misfit is the field's mean distance from
that. A formula is bounded between its samples too, so none of it can go unseen. A callable is sampled on a lattice
across the whole domain, and a UFL expression at the samples of its material.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from b3_dolfinx.element import Element
from b3_dolfinx.element.reference import (
    END,
    START,
    dimension,
    just_inside,
    lattice,
    lattice_triangles,
    orthonormal,
    quadrature_degree,
    turned,
)
from b3_dolfinx.formulas.bounds import hidden
from b3_dolfinx.formulas.parser import Formula, Tensor
from b3_dolfinx.parallel import collective_errors
from b3_dolfinx.problems.materials import Material, sample_points
from b3_dolfinx.space.fields import Field, by_region, call_at, is_callable

#: The lattice of a callable has at least so many points across the square root of the domain's area.
SEEN = 256
#: The most cuts of an edge: enough for `SEEN` on all but the longest cells, which refinement soon shortens.
_MOST_CUTS = 128
#: A cell on which a formula may hide something is bounded on so many parts of an edge, and sampled on four times as many.
_PARTS = 8
#: The misfit of smooth data falls faster than this with two more degrees. That of a jump or a kink does not.
_SMOOTH_DECAY = 0.4
#: Projecting loses this part of the values to round-off.
_ROUND_OFF = 1e-13


@dataclass(frozen=True)
class Misfit:
    """(cells,) arrays.

    Attributes:
        mean: The mean distance.
        peak: The largest.
        is_rough: Whether only smaller cells will lessen it, and no higher degree.
    """

    mean: np.ndarray
    peak: np.ndarray
    is_rough: np.ndarray

    @classmethod
    def of(cls, material: Material) -> "Misfit":
        """Measure it."""
        cells = material.cells
        sizes = np.zeros((3, cells.count))  # the mean, the mean at two degrees less, and the peak
        for part, where in by_region(material.field, material.mesh, material.name):
            if np.isscalar(part) or isinstance(part, np.ndarray | list | tuple):
                continue
            sizes[:, where] = _distances(material, where, material.samples[where], 0)
            with collective_errors(cells.comm):
                if isinstance(part, Formula | Tensor):
                    _add_hidden(material, part, where, sizes)
                elif is_callable(part):
                    cuts = 2 ** np.ceil(np.log2(SEEN * cells.diameters[where] / cells.length)).clip(
                        0, np.log2(_MOST_CUTS)
                    )
                    for count in np.unique(cuts[cuts > material.element.degree]).astype(int):
                        _sample_lattice(material, part, where[cuts == count], count, sizes)
        return cls(sizes[0], sizes[2], sizes[0] > _SMOOTH_DECAY * sizes[1])


def _add_hidden(material: Material, formula: Formula | Tensor, where: np.ndarray, sizes: np.ndarray) -> None:
    """Where a formula has no bound, as beside a pole, its samples must do."""
    maps = material.cells.maps
    suspects = where[_hidden(formula, _hulls(material, where, 1)[:, 0]) != 0]
    _sample_lattice(material, formula, suspects, 4 * _PARTS, sizes)
    for batch in filter(len, (suspects[np.isin(suspects, batch)] for batch in maps.batches(_PARTS**2))):
        amounts = np.nan_to_num(_hidden(formula, _hulls(material, batch, _PARTS).reshape(-1, 3, 2))).reshape(
            len(batch), -1
        )
        sizes[:2, batch] += amounts.mean(axis=1)
        sizes[2, batch] += amounts.max(axis=1)


def _hidden(formula: Formula | Tensor, x: np.ndarray) -> np.ndarray:
    entries = formula.formulas if isinstance(formula, Tensor) else [formula]
    return sum((hidden(entry, x) for entry in entries), np.zeros(len(x)))


def _hulls(material: Material, where: np.ndarray, cuts: int) -> np.ndarray:
    """(cells, cuts², 3, 2) straight triangles that cover the parts of these cells, curved ones too."""
    maps = material.cells.maps
    x = maps.points(lattice(cuts), where)[:, lattice_triangles(cuts)]
    curved = maps.slots[where] >= 0
    # An edge stays within a quarter of its D of the chord, and D shrinks with the square of the cuts. Moving all
    # three sides out by a distance is a stretch about the centre of the inscribed circle.
    distance = maps.bulges[maps.slots[where[curved]]].sum(axis=1)[:, None] / (2 * cuts**2)
    sides = x[curved][:, :, END] - x[curved][:, :, START]
    lengths = np.linalg.norm(sides, axis=-1, keepdims=True)
    centres = (lengths * x[curved]).sum(axis=2, keepdims=True) / lengths.sum(axis=2, keepdims=True)
    radii = abs((sides[:, :, 0] * turned(sides[:, :, 1])).sum(axis=-1)) / lengths.sum(axis=(2, 3))
    x[curved] += (distance / radii)[..., None, None] * (x[curved] - centres)
    return x


def _sample_lattice(material: Material, function: Field, where: np.ndarray, cuts: int, sizes: np.ndarray) -> None:
    points = just_inside(lattice(cuts))
    for batch in np.array_split(where, 1 + len(where) * len(points) // 2**18):
        values = call_at(function, material.cells.maps.points(points, batch), material.samples.shape[2:])
        sizes[:, batch] = _distances(material, batch, values, cuts)


def _distances(material: Material, where: np.ndarray, values: np.ndarray, cuts: int) -> np.ndarray:
    """(3, cells) the `sizes`, from values on a lattice, or for no cuts at the material's own points."""
    known, values = np.moveaxis(material.values[where], 1, -1), np.moveaxis(values, 1, -1)
    noise = _ROUND_OFF * material.element.degree * abs(known).max(axis=-1, keepdims=True)
    # Beyond a curve, or at a pole, a field need not be finite.
    full, lower = (
        np.nan_to_num(abs(values - known @ matrix) - noise, posinf=0).clip(min=0)
        for matrix in _projections(material.element, cuts)
    )
    axes = tuple(range(1, full.ndim))
    return np.array([full.mean(axis=axes), lower.mean(axis=axes), full.max(axis=axes, initial=0)])


@cache
def _projections(element: Element, cuts: int) -> tuple[np.ndarray, np.ndarray]:
    """The matrices from values at the quadrature points to those of their projections, at two degrees."""
    (points, weights), degree = element.quadrature, quadrature_degree(element.degree) // 2
    targets = just_inside(lattice(cuts)) if cuts else sample_points(element)
    # The polynomials are orthonormal on a triangle of area 1/2.
    analysis, synthesis = (orthonormal(degree, points)[0] * weights / 2).T, orthonormal(degree, targets)[0]
    lower = dimension(degree - 2)
    return analysis @ synthesis, analysis[:, :lower] @ synthesis[:lower]
