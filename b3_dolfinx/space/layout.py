"""The numbering of the coefficients that glue the cells."""

from functools import cached_property

import numpy as np

from b3_dolfinx.element import Element
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.domain import Domain
from b3_dolfinx.parallel import local_size, total, update_ghosts
from b3_dolfinx.space.anchors import balls
from b3_dolfinx.space.supports import Constraints


class Layout:
    """Where the coefficients are.

    A *local* array has a row for every coefficient on this rank, fixed and ghost ones included: those of vertex 0,
    of vertex 1, ..., then those of the edges, then those of the `anchors` (see that module), which rank 0 owns.
    Matrices and vectors have only the *free* ones. Derivatives are stored times the `length`, so that all
    coefficients have the unit of u.

    Attributes:
        cell_rows: (cells, coefficients) each cell's rows of a local array. With anchors there is one more.
        free: The rows of the free coefficients that this rank owns.
        numbers: The global number of each row, or -1 if it is not free.
        size: The number of free coefficients on all ranks.
    """

    def __init__(self, domain: Domain, element: Element, kinds: np.ndarray, anchors: np.ndarray) -> None:
        self.domain, self.element, self.cells, self.comm = domain, element, domain._cells, domain.comm
        cells = self.cells
        self.length = cells.area**0.5
        self.fixed = fixed = Constraints.of(cells, kinds)
        if element.has_vectors and not fixed.clamped:
            from b3_dolfinx.space.rigid import pin_vectors  # SciPy is slow to import, and rarely needed

            pin_vectors(cells, fixed)

        self.per_vertex = k = 3 if element.has_vectors else 1
        self.first_edge = k * local_size(cells.vertex_map)
        self.first_anchor = self.first_edge + local_size(cells.edge_map)
        at_vertices = k * cells.vertices[:, :, None] + np.arange(k, dtype=np.int32)
        vectors = at_vertices[:, :, 1:].reshape(cells.count, 3 * (k - 1))
        self.cell_rows = np.hstack([at_vertices[:, :, 0], vectors, self.first_edge + cells.edges])
        self.anchors, self._ball, centres = balls(cells, fixed.u, anchors)
        if self.anchors:
            # The row before the first anchor's is that of the cells outside all balls, and is never free.
            self.cell_rows = np.column_stack(
                [self.cell_rows, self.first_anchor + 1 + self._ball[cells.vertices].max(axis=1)]
            )

        self.is_fixed = self.join(np.column_stack([fixed.u, fixed.g])[:, :k], fixed.m)
        owned = ~self.is_fixed
        owned[k * np.flatnonzero(centres)] = False
        owned[k * cells.vertex_map.size_local : self.first_edge] = False
        owned[self.first_edge + cells.edge_map.size_local :] = False
        owned[self.first_anchor + 1 :] = self.comm.rank == 0
        self.free = np.flatnonzero(owned)
        counts = self.comm.allgather(len(self.free))
        self.size, self.offset = sum(counts), sum(counts[: self.comm.rank])
        if self.size == 0:
            raise InputError("the mesh has no free coefficient: the supports fix them all. Refine it")
        self.numbers = np.full(len(owned), -1, dtype=np.int64)
        self.numbers[self.free] = self.offset + np.arange(len(self.free))
        self._update(self.numbers)

    def join(self, at_vertices: np.ndarray, on_edges: np.ndarray) -> np.ndarray:
        """A local array from (vertices, per vertex) and (edges,) values, with zeros for the anchors."""
        return np.concatenate([at_vertices.ravel(), on_edges, np.zeros(1 + self.anchors, dtype=on_edges.dtype)])

    def _update(self, local: np.ndarray) -> np.ndarray:
        shape = (local_size(self.cells.vertex_map), self.per_vertex, *local.shape[1:])
        update_ghosts(self.cells.vertex_map, local[: self.first_edge].reshape(shape))
        update_ghosts(self.cells.edge_map, local[self.first_edge : self.first_anchor])
        if self.anchors:
            local[self.first_anchor :] = self.comm.bcast(local[self.first_anchor :])
        return local

    def spread(self, free: np.ndarray) -> np.ndarray:
        """The local array with these owned free coefficients, and zeros for the others."""
        local = np.zeros((len(self.numbers), *free.shape[1:]), dtype=free.dtype)
        local[self.free] = free
        return self._update(local)

    def collect(self, by_cell: np.ndarray) -> np.ndarray:
        """The local array that sums (cells, coefficients) contributions from all ranks."""
        cells, k = self.cells, self.per_vertex
        vectors = by_cell[:, 3 : 3 * k].reshape(cells.count, 3, k - 1)
        at_vertices = cells.sum_on_vertices(np.concatenate([by_cell[:, :3, None], vectors], axis=2))
        local = self.join(at_vertices, cells.sum_on_edges(by_cell[:, 3 * k : 3 * k + 3]))
        if by_cell.shape[1] > 3 * k + 3:
            np.add.at(local, self.cell_rows[:, -1], by_cell[:, -1])
            local[self.first_anchor :] = total(self.comm, local[self.first_anchor :])
        return local

    def premap(self, batch: slice) -> np.ndarray:
        """The pre-map of a batch of cells, acting on the coefficients as they are stored."""
        x, vertices = self.cells.x[batch], self.cells.vertices[batch]
        matrices = self.element.premap((x - x[:, :1]) / self.length, self.cells.normals[batch])
        if self.element.has_vectors and self.fixed.frames is not None:
            columns = matrices[:, :, 3:9].reshape(len(x), -1, 3, 2)
            turned = np.einsum("cfvx,cvxk->cfvk", columns, self.fixed.frames[vertices], optimize=True)
            matrices[:, :, 3:9] = turned.reshape(len(x), -1, 6)
        if self.anchors:
            return np.concatenate([matrices, matrices[:, :, :3] @ (self._ball[vertices, None] >= 0)], axis=2)
        return matrices

    def functionals(self, local: np.ndarray, batch: slice) -> np.ndarray:
        """(cells, functionals, columns) the polynomials of a batch of cells, for each column of `local`."""
        return self.premap(batch) @ local[self.cell_rows[batch]]

    def nodal_values(self, local: np.ndarray) -> np.ndarray:
        """(cells, nodes, columns) Lagrange values on every cell, for each column of `local`."""
        convert = self.element.to_lagrange
        values = np.empty((self.cells.count, len(convert), local.shape[1]), dtype=local.dtype)
        for batch in self.cells.batches():
            values[batch] = convert @ self.functionals(local, batch)
        return values

    @cached_property
    def masses(self) -> np.ndarray:
        """Weights of the owned free coefficients whose sum of squares is like the L² norm on any mesh."""
        areas, columns = self.cells.areas[:, None], np.arange(self.cell_rows.shape[1])
        slopes = (columns >= 3) & (columns < 3 * self.per_vertex + 3)
        return self.collect(areas * np.where(slopes, areas / self.length**2, 1))[self.free]

    @cached_property
    def rigid_motions(self) -> int:
        """How many independent motions without bending the supports allow."""
        if self.fixed.clamped:
            return 0
        from b3_dolfinx.space.rigid import count_rigid_motions

        return count_rigid_motions(self.cells, self.fixed)
