"""The distributed space: a broken DOLFINx space, and the numbering of the coefficients that glue it."""

from functools import cached_property

import basix
import basix.ufl
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh, MeshTags

from b3_dolfinx.element import Element, element_named
from b3_dolfinx.errors import InputError
from b3_dolfinx.mesh.domain import Domain, as_domain
from b3_dolfinx.parallel import local_size, sum_at, update_ghosts
from b3_dolfinx.space.supports import Constraints, Support, edge_kinds


class Layout:
    """Where the coefficients are.

    A *local* array has a row for every coefficient on this rank, fixed and ghost ones included: those of
    vertex 0, of vertex 1, ..., then those of the edges. Matrices and vectors have only the *free* ones.
    Derivatives are stored times the `length`, so that all coefficients have the unit of u.

    Attributes:
        cell_rows: (cells, coefficients) each cell's rows of a local array.
        free: The rows of the free coefficients that this rank owns.
        numbers: The global number of each row, or -1 if it is fixed.
        size: The number of free coefficients on all ranks.
    """

    def __init__(self, domain: Domain, element: Element, kinds: np.ndarray) -> None:
        self.domain, self.element, self.cells, self.comm = domain, element, domain._cells, domain.comm
        cells = self.cells
        self.length = cells.area**0.5
        self.fixed = fixed = Constraints.of(cells, kinds)
        if element.has_vectors and not fixed.clamped:
            from b3_dolfinx.space.rigid import pin_vectors  # SciPy is slow to import, and rarely needed

            pin_vectors(cells, fixed)

        self.per_vertex = k = 3 if element.has_vectors else 1
        self.first_edge = k * local_size(cells.vertex_map)
        at_vertices = k * cells.vertices[:, :, None] + np.arange(k, dtype=np.int32)
        vectors = at_vertices[:, :, 1:].reshape(cells.count, 3 * (k - 1))
        self.cell_rows = np.hstack([at_vertices[:, :, 0], vectors, self.first_edge + cells.edges])

        self.is_fixed = self.join(np.column_stack([fixed.u, fixed.g])[:, :k], fixed.m)
        owned = ~self.is_fixed
        owned[k * cells.vertex_map.size_local : self.first_edge] = False
        owned[self.first_edge + cells.edge_map.size_local :] = False
        self.free = np.flatnonzero(owned)
        counts = self.comm.allgather(len(self.free))
        self.size, self.offset = sum(counts), sum(counts[: self.comm.rank])
        if self.size == 0:
            raise InputError("the mesh has no free coefficient: the supports fix them all. Refine it")
        self.numbers = np.full(len(owned), -1, dtype=np.int64)
        self.numbers[self.free] = self.offset + np.arange(len(self.free))
        self._update(self.numbers)

    @staticmethod
    def join(at_vertices: np.ndarray, on_edges: np.ndarray) -> np.ndarray:
        """A local array from (vertices, per vertex) and (edges,) values."""
        return np.concatenate([at_vertices.ravel(), on_edges])

    def _update(self, local: np.ndarray) -> np.ndarray:
        vertices = local[: self.first_edge]
        shape = (local_size(self.cells.vertex_map), self.per_vertex, *local.shape[1:])
        update_ghosts(self.cells.vertex_map, vertices.reshape(shape))
        update_ghosts(self.cells.edge_map, local[self.first_edge :])
        return local

    def spread(self, free: np.ndarray) -> np.ndarray:
        """The local array with these owned free coefficients, and zeros for the fixed ones."""
        local = np.zeros((len(self.numbers), *free.shape[1:]), dtype=free.dtype)
        local[self.free] = free
        return self._update(local)

    def collect(self, by_cell: np.ndarray) -> np.ndarray:
        """The local array that sums (cells, coefficients) contributions from all ranks."""
        cells, k = self.cells, self.per_vertex
        vectors = by_cell[:, 3:-3].reshape(cells.count, 3, k - 1)
        at_vertices = cells.sum_on_vertices(np.concatenate([by_cell[:, :3, None], vectors], axis=2))
        return self.join(at_vertices, sum_at(cells.edge_map, cells.edges, by_cell[:, -3:]))

    def premap(self, batch: slice) -> np.ndarray:
        """The pre-map of a batch of cells, acting on the coefficients as they are stored."""
        x = self.cells.x[batch]
        matrices = self.element.premap((x - x[:, :1]) / self.length, self.cells.normals[batch])
        if self.element.has_vectors and self.fixed.frames is not None:
            columns = matrices[:, :, 3:9].reshape(len(x), -1, 3, 2)
            frames = self.fixed.frames[self.cells.vertices[batch]]
            matrices[:, :, 3:9] = np.einsum("cfvx,cvxk->cfvk", columns, frames).reshape(len(x), -1, 6)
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
        areas, slopes = self.cells.areas[:, None], np.arange(self.cell_rows.shape[1]) >= 3
        return self.collect(areas * np.where(slopes, areas / self.length**2, 1))[self.free]

    @cached_property
    def rigid_motions(self) -> int:
        """How many independent motions without bending the supports allow."""
        if self.fixed.clamped:
            return 0
        from b3_dolfinx.space.rigid import count_rigid_motions

        return count_rigid_motions(self.cells, self.fixed)


class FunctionSpace(fem.FunctionSpace):
    """A space for UFL's trial and test functions. Make one with `functionspace`.

    To DOLFINx it is the space of broken polynomials; this package's assemblers glue it.
    """

    def __init__(self, domain: Domain, element: Element, kinds: np.ndarray) -> None:
        self._layout = Layout(domain, element, kinds)
        super().__init__(domain, element.ufl, fem.functionspace(domain, element.ufl)._cpp_object)

    @property
    def dofs(self) -> int:
        """The number of free coefficients on all ranks, which is the size of the matrices."""
        return self._layout.size

    @cached_property
    def _lagrange(self) -> fem.FunctionSpace:
        """The same polynomials in the Lagrange basis, the only one that DOLFINx's writers take."""
        degree, variant = self._layout.element.degree, basix.LagrangeVariant.equispaced
        return fem.functionspace(self.mesh, basix.ufl.element("DG", "triangle", degree, variant))


def functionspace(
    mesh: Mesh, *, element: str = "b3", support: Support = "clamped", facet_tags: MeshTags | None = None
) -> FunctionSpace:
    """Create the space on a triangle mesh, without the coefficients that the supports fix.

    Args:
        mesh: Any planar DOLFINx triangle mesh. A higher-order mesh is replaced by its fitted polygon, which
            is the space's ``mesh``.
        element: ``"b3"`` or ``"morley"``.
        support: ``"clamped"``, ``"simple"`` or ``"free"``, or a dictionary of these by side name, facet tag
            or predicate. The key ``None`` stands for all other sides, which are otherwise clamped.
        facet_tags: The tags that `support` refers to, if the mesh does not carry them.
    """
    domain = as_domain(mesh, facet_tags=facet_tags)
    return FunctionSpace(domain, element_named(element), edge_kinds(domain, support))
