"""What uniform refinement cannot cure: singular vertices, and data that jumps inside cells.

Both are judged by how slowly a local measure falls from one level to the next. So no table of the exponents of
corner angles, supports and interfaces is needed.
"""

from dataclasses import dataclass, replace

import numpy as np

from b3_dolfinx.mesh.curves import passes_smoothly
from b3_dolfinx.mesh.refinement import Descent
from b3_dolfinx.parallel import total
from b3_dolfinx.problems.base import Problem
from b3_dolfinx.space.supports import KINDS


@dataclass(frozen=True)
class Tips:
    """The indicator around the corners of the problem, as (cells, 3) arrays that are zero at other vertices.

    Attributes:
        patch: Its sum over the cells of the vertex.
        rate: The factor by which that sum falls when those cells are halved, if the vertex is singular.
    """

    patch: np.ndarray
    rate: np.ndarray

    @classmethod
    def first(cls, problem: Problem, shares: np.ndarray, rates: np.ndarray | None) -> "Tips":
        """On the first mesh, from (cells, modes) indicators."""
        return cls(
            _patch(problem, shares) * _corners(problem),
            np.zeros((len(shares), 3)) if rates is None else rates,
        )

    def followed_by(self, problem: Problem, shares: np.ndarray, descent: Descent) -> "Tips":
        """On a refinement."""
        before = descent.at_vertices(self.patch)
        patch = np.where(before > 0, _patch(problem, shares), 0)
        cells, shrinkage = problem.domain._cells, abs(np.linalg.det(descent.vertices))
        halvings = cells.sum_on_patches(-np.log2(shrinkage) / 2)
        halvings = (halvings / cells.sum_on_vertices(1.0))[cells.vertices]
        rate = (patch / np.where(before > 0, before, 1)) ** (1 / np.maximum(halvings, 1))
        # A smooth patch falls by 2^-(order + 2); the whole error by 2^-order.
        return Tips(patch, np.where(rate > 1.6 * 2.0**-problem.element.order, rate.clip(max=0.95), 0))

    @property
    def weight(self) -> np.ndarray:
        """The error that a patch stands for, over its indicator: about twice that at a clamped corner."""
        return np.where(self.rate > 0, 0.5 / (1 - self.rate), 0)

    def errors(self, problem: Problem, shares: np.ndarray) -> np.ndarray:
        """(modes,) the relative error due to the singular vertices, from (cells, modes) indicators."""
        return total(problem.domain.comm, self.weight.sum(axis=1) @ shares)

    def anchored[P: Problem](self, problem: P, finer: P) -> P:
        """A refinement of the problem, told of the singular vertices where u is not held."""
        cells = problem.domain._cells
        loose = cells.x[(self.rate > 0) & ~problem.space._layout.fixed.u[cells.vertices]]
        found = np.unique(np.vstack(cells.comm.allgather(loose)), axis=0)
        return replace(finer, anchors=found)

    def depths(self, problem: Problem, target: float) -> np.ndarray:
        """(cells, 3) how often to halve the cells at each vertex to bring the error of all down to `target`."""
        cells, singular = problem.domain._cells, self.rate > 0
        valence = cells.sum_on_vertices(1.0)[cells.vertices]
        count = total(cells.comm, (singular / valence).sum())
        with np.errstate(all="ignore"):
            wanted = np.log(target / count / (self.weight * self.patch)) / np.log(self.rate)
        # Coordinates must tell the vertices apart, and where u is not held, so must its values.
        held = problem.space._layout.fixed.u[cells.vertices]
        least = np.maximum(1e-11 * abs(cells.bounds).max(), np.where(held, 0, 1e-8 * cells.area**0.5))
        size = cells.sum_on_patches(np.sqrt(cells.areas))[cells.vertices] / valence
        allowed = np.floor(np.log2(size / least))
        return np.where(singular, np.minimum(np.ceil(wanted), allowed).clip(0, 20), 0).astype(int)


def _corners(problem: Problem) -> np.ndarray:
    """(cells, 3) the vertices where the boundary or an interface turns, branches or ends, or the support changes."""
    cells, (material, _) = problem.domain._cells, problem.materials[0]
    lines = cells.on_boundary | material.jumps()
    turning = (cells.sum_on_ends(lines, 1.0) > 0) & ~passes_smoothly(cells, problem.domain._curves, lines)
    kinds = sum(1 * (cells.sum_on_ends(problem.kinds == kind, 1.0) > 0) for kind in range(len(KINDS)))
    return (turning | (kinds > 1))[cells.vertices]


def _patch(problem: Problem, shares: np.ndarray) -> np.ndarray:
    cells = problem.domain._cells
    return cells.sum_on_patches(shares.max(axis=1, initial=0))[cells.vertices]


def roughness(problem: Problem) -> np.ndarray:
    """(cells,) how far the data is from a cubic on each cell, relative to its size."""
    return np.max([material.roughness() / size for material, size in problem.materials], axis=0)


def unresolved(problem: Problem, now: np.ndarray, before: np.ndarray) -> float:
    """The relative error from jumps and kinks inside cells, given the roughness of cells and their parents.

    Smooth data gets 16 times closer to a cubic with each level. The error where it does not is of low order and
    erratic, so differences between levels do not show it.
    """
    rough = (now > before / 5) & (now > 1e-9)
    return 2 * problem.domain._cells.mean(np.minimum(now, 1) * rough)
