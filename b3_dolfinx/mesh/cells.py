"""The geometry and connectivity of a rank's own triangles, as arrays."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from dolfinx.mesh import CellType, Mesh

from b3_dolfinx.element.reference import END, START, barycentric
from b3_dolfinx.errors import InputError
from b3_dolfinx.parallel import anywhere, first_found, largest, local_size, sum_at, total

#: Cells handled at a time. A batch of cell matrices then stays in the processor's cache.
BATCH = 1024


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product of plane vectors."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def turned(a: np.ndarray) -> np.ndarray:
    """Plane vectors turned clockwise by a right angle."""
    return np.stack([a[..., 1], -a[..., 0]], axis=-1)


def place(point: np.ndarray) -> str:
    """A point as messages show it."""
    return f"({point[0] + 0.0:.6g}, {point[1] + 0.0:.6g})"


class Cells:
    """The owned cells of a mesh. Ghost cells are never needed, so every ghost mode works.

    Attributes:
        x: (cells, 3, 2) coordinates of the vertices.
        vertices: (cells, 3) local vertex numbers.
        edges: (cells, 3) local edge numbers.
        areas: (cells,) areas.
    """

    def __init__(self, mesh: Mesh) -> None:
        _check_kind(mesh)
        topology = mesh.topology
        self.comm = mesh.comm
        self.count = topology.index_map(2).size_local
        topology.create_entities(1)
        self.vertex_map, self.edge_map = topology.index_map(0), topology.index_map(1)
        self.vertices = topology.connectivity(2, 0).array.reshape(-1, 3)[: self.count]
        self.edges = topology.connectivity(2, 1).array.reshape(-1, 3)[: self.count]
        self.x = mesh.geometry.x[:, :2][mesh.geometry.dofmaps[0][: self.count, :3]]
        if anywhere(self.comm, ~np.isfinite(mesh.geometry.x)):
            raise InputError("the mesh has a coordinate that is not finite")
        self.areas = abs(cross(self.x[:, 1] - self.x[:, 0], self.x[:, 2] - self.x[:, 0])) / 2
        self.area = total(self.comm, float(self.areas.sum()))
        self.require(self.areas > 1e-13 * self.lengths.max(axis=1) ** 2, "the mesh has a cell of zero area")
        z = mesh.geometry.x[:, 2]
        if largest(self.comm, z, -np.inf) + largest(self.comm, -z, -np.inf) > 1e-9 * self.area**0.5:
            raise InputError("the mesh is not planar: z must be the same at every node")

    def require(self, good: np.ndarray, complaint: str) -> None:
        """Raise on every rank, saying where, unless every cell is `good`."""
        where = first_found(self.comm, None if good.all() else self.x[np.argmin(good)].mean(axis=0))
        if where is not None:
            raise InputError(f"{complaint}, near {place(where)}")

    def batches(self) -> Iterator[slice]:
        """Slices that cover the cells."""
        return (slice(first, min(first + BATCH, self.count)) for first in range(0, self.count, BATCH))

    def points(self, reference: np.ndarray) -> np.ndarray:
        """(cells, points, 2) images of reference points."""
        return barycentric(reference) @ self.x

    def barycentric(self, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(k, points, 3) coordinates of the (k, points, 2) points `x` in the k `cells`."""
        return barycentric((x - self.x[cells, :1]) @ self.inverse_jacobians[cells].transpose(0, 2, 1))

    @cached_property
    def lengths(self) -> np.ndarray:
        """(cells, 3) lengths of the edges."""
        d = self.x[:, END] - self.x[:, START]
        return np.hypot(d[..., 0], d[..., 1])

    @cached_property
    def directions(self) -> np.ndarray:
        """(cells, 3) +1 where an edge runs towards its higher global vertex number, and -1 elsewhere.

        This orientation is the same from both sides of the edge and on every rank.
        """
        local = np.arange(local_size(self.vertex_map), dtype=np.int32)
        numbers = self.vertex_map.local_to_global(local)[self.vertices]
        return np.where(numbers[:, END] > numbers[:, START], 1.0, -1.0)

    @cached_property
    def normals(self) -> np.ndarray:
        """(cells, 3, 2) unit normals of the oriented edges."""
        return turned(self.x[:, END] - self.x[:, START]) * (self.directions / self.lengths)[..., None]

    @cached_property
    def on_boundary(self) -> np.ndarray:
        """(cells, 3) whether an edge has one cell only."""
        sharing = self.sum_on_edges(1.0)[self.edges]
        self.require((sharing <= 2).all(axis=1), "the mesh has an edge in more than two cells")
        return sharing == 1

    @cached_property
    def inverse_jacobians(self) -> np.ndarray:
        """(cells, 2, 2) derivatives of the reference coordinates (rows) by x and y (columns)."""
        a, b = self.x[:, 1] - self.x[:, 0], self.x[:, 2] - self.x[:, 0]
        return np.stack([turned(b), -turned(a)], axis=1) / cross(a, b)[:, None, None]

    @cached_property
    def bounds(self) -> np.ndarray:
        """(2, 2) the lower left and upper right corners of the whole mesh."""
        high = [largest(self.comm, self.x[..., axis], -np.inf) for axis in (0, 1)]
        return np.array([[-largest(self.comm, -self.x[..., axis], -np.inf) for axis in (0, 1)], high])

    def sum_on_edges(self, values: np.ndarray | float) -> np.ndarray:
        """Sum (cells, 3, ...) values over the cells of each edge."""
        return sum_at(self.edge_map, self.edges, values)

    def sum_on_vertices(self, values: np.ndarray | float) -> np.ndarray:
        """Sum (cells, 3, ...) values over the cells of each vertex."""
        return sum_at(self.vertex_map, self.vertices, values)

    def sum_on_patches(self, values: np.ndarray) -> np.ndarray:
        """Sum one value for each cell over the cells of each vertex."""
        return self.sum_on_vertices(np.repeat(values[:, None], 3, axis=1))

    def sum_on_ends(self, chosen: np.ndarray, values: np.ndarray | float) -> np.ndarray:
        """Add a value for each `chosen` (cells, 3) edge to both its vertices."""
        ends = np.stack([self.vertices[:, START][chosen], self.vertices[:, END][chosen]])
        return sum_at(self.vertex_map, ends, np.stack([values, values]) if np.ndim(values) else values)

    def mean(self, values: np.ndarray) -> float:
        """The mean over the whole mesh of one value for each cell."""
        return total(self.comm, self.areas @ values) / self.area


def _check_kind(mesh: Mesh) -> None:
    if not isinstance(mesh, Mesh):
        raise InputError(f"expected a DOLFINx mesh, not {type(mesh).__name__}")
    if mesh.topology.cell_type != CellType.triangle:
        raise InputError(f"the mesh must consist of triangles, not of {mesh.topology.cell_name()} cells")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError(f"the mesh has {mesh.geometry.x.dtype} coordinates; fourth-order problems need float64")
    if mesh.topology.index_map(2).size_global == 0:
        raise InputError("the mesh has no cells")
