"""DOLFINx's refinement, keeping regions, sides and curves, and telling where each child lies in its parent.

Children stay on their parent's rank, so whatever lives on cells descends without communication.
"""

from dataclasses import dataclass, replace

import basix
import numpy as np
from dolfinx import mesh as dmesh

from b3_dolfinx.element.reference import END, START, barycentric
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.cells import BATCH
from b3_dolfinx.mesh.domain import UNTAGGED, Domain, as_domain, fitted
from b3_dolfinx.parallel import anywhere


@dataclass(frozen=True)
class Descent:
    """How the cells of a fine mesh lie in a coarse one.

    Attributes:
        parent: (cells,) the coarse cell of each.
        vertices: (cells, 3, 3) barycentric coordinates of its vertices there. They are exact in binary.
        places: The same after the vertices have moved to follow a curve.
    """

    parent: np.ndarray
    vertices: np.ndarray
    places: np.ndarray

    @classmethod
    def identity(cls, count: int) -> "Descent":
        """No refinement."""
        corners = np.tile(np.eye(3), (count, 1, 1))
        return cls(np.arange(count), corners, corners)

    def then(self, step: "Descent") -> "Descent":
        """This refinement followed by another."""
        above = step.parent
        return Descent(self.parent[above], step.vertices @ self.vertices[above], step.places @ self.places[above])

    def at_vertices(self, values: np.ndarray) -> np.ndarray:
        """Carry (cells, 3) values at the coarse vertices over; new vertices get zero."""
        return ((self.vertices == 1) * values[self.parent, None]).sum(axis=-1)

    def prolong(self, element: basix.finite_element.FiniteElement, values: np.ndarray) -> np.ndarray:
        """Give each child its parent's polynomial, as (cells, nodes, components) Lagrange values."""
        fine = np.empty((len(self.parent), *values.shape[1:]), dtype=values.dtype)
        for first in range(0, len(fine), BATCH):
            batch = slice(first, first + BATCH)
            nodes = (barycentric(element.points) @ self.places[batch])[..., 1:]
            table = element.tabulate(0, nodes.reshape(-1, 2).copy()).reshape(-1, element.dim, element.dim)
            fine[batch] = table @ values[self.parent[batch]]
        return fine

    def on_edges(self, tags: np.ndarray) -> np.ndarray:
        """Carry (cells, 3) tags of the coarse edges over; new edges get none."""
        inside = (self.vertices[:, START] == 0) & (self.vertices[:, END] == 0)
        return np.where(inside, tags[self.parent, None], UNTAGGED).max(axis=-1)


def refine(mesh: dmesh.Mesh, times: int = 1) -> Domain:
    """Refine uniformly, keeping the regions and the sides, and following curved boundaries."""
    if not isinstance(times, int | np.integer) or times < 0:
        raise InputError(f"the number of refinements must be a whole number of at least 0, not {times!r}")
    domain = as_domain(mesh)
    for _ in range(times):
        domain, _step = refine_uniformly(domain)
    return domain


def refine_uniformly(domain: Domain) -> tuple[Domain, Descent]:
    """Cut every triangle into four similar ones. Extrapolation needs the similarity."""
    fine = dmesh.uniform_refine(domain)
    return _inherit(domain, fine, _order_of_birth(fine) // 4)


def grade(domain: Domain, depths: np.ndarray) -> tuple[Domain, Descent]:
    """Halve the cells around each vertex as many times as its entry in `depths` (cells, 3) says."""
    descent = Descent.identity(len(depths))
    while anywhere(domain.comm, depths > 0):
        cells = domain._cells
        marked = cells.sum_on_edges(1.0 * ((depths[:, START] > 0) | (depths[:, END] > 0)))
        fine, parents, _ = dmesh.refine(domain, np.flatnonzero(marked).astype(np.int32), partitioner=None)
        domain, step = _inherit(domain, fine, parents[_order_of_birth(fine)])
        depths, descent = step.at_vertices(depths - 1), descent.then(step)
    return domain, descent


def _order_of_birth(fine: dmesh.Mesh) -> np.ndarray:
    """Each cell's place in the list of children, which DOLFINx reorders when it builds the mesh."""
    index_map = fine.topology.index_map(2)
    return fine.topology.original_cell_index[: index_map.size_local] - index_map.local_range[0]


def _inherit(coarse: Domain, fine: dmesh.Mesh, parent: np.ndarray) -> tuple[Domain, Descent]:
    def in_parents() -> np.ndarray:
        x = fine.geometry.x[:, :2][fine.geometry.dofmaps[0][: len(parent)]]
        return coarse._cells.barycentric(parent, x)

    vertices = np.rint(2 * in_parents()) / 2
    step = Descent(parent, vertices, vertices)
    regions = replace(coarse._regions, tags=coarse._regions.tags[parent])
    sides = replace(coarse._sides, tags=step.on_edges(coarse._sides.tags))
    if coarse._curves is None:
        return fitted(fine, regions, sides, None), step
    return fitted(fine, regions, sides, coarse._curves.descend(parent, vertices)), replace(step, places=in_parents())
