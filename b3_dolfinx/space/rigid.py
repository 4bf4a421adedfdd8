"""What a plate that is not clamped all round can do at no cost: constant g, and rigid motions."""

import numpy as np

from b3_dolfinx.mesh.cells import Cells
from b3_dolfinx.mesh.pieces import pieces
from b3_dolfinx.parallel import local_size, total, update_ghosts
from b3_dolfinx.space.supports import Constraints


def pin_vectors(cells: Cells, fixed: Constraints) -> None:
    """Fix g at one vertex of each piece in the directions that the supports leave open.

    A constant g is the zero function, so this removes no function from the space; it makes the basis one.
    """
    count, piece = pieces(cells.vertex_map, cells.vertices)
    owned = cells.vertex_map.size_local
    frames = np.tile(np.eye(2), (len(piece), 1, 1)) if fixed.frames is None else fixed.frames
    held = np.zeros((count, 2, 2))
    np.add.at(held, piece[:owned], (frames * fixed.g[:, None, :] @ frames.transpose(0, 2, 1))[:owned])
    spread = np.linalg.eigvalsh(total(cells.comm, held))
    loose = spread[:, 0] <= 1e-6 * spread[:, 1]

    # With parallel simple supports the open direction is the free component at a supported vertex.
    eligible = np.flatnonzero((loose[piece] & (fixed.g[:, 0] | (spread[piece, 1] == 0)))[:owned])
    first = np.full(count, np.iinfo(np.int64).max)
    numbers = eligible + cells.vertex_map.local_range[0]
    np.minimum.at(first, piece[eligible], numbers)
    first = np.min(cells.comm.allgather(first), axis=0)
    pinned = np.zeros(len(piece))
    pinned[eligible[numbers == first[piece[eligible]]]] = 1
    fixed.g[update_ghosts(cells.vertex_map, pinned) > 0] = True


def count_rigid_motions(cells: Cells, fixed: Constraints) -> int:
    """The dimension of the functions without curvature that the supports allow.

    They are linear on each piece that hangs together by edges. Pieces that touch at a vertex agree there.
    """
    count, of_edge = pieces(cells.edge_map, cells.edges)
    piece = of_edge[cells.edges[:, 0]]

    def by_piece(where: np.ndarray, values: np.ndarray) -> np.ndarray:
        sums = np.zeros((count, *values.shape[1:]))
        np.add.at(sums, where, values)
        return total(cells.comm, sums)

    area = by_piece(piece, cells.areas)
    centre = by_piece(piece, cells.areas[:, None] * cells.x.mean(axis=1)) / area[:, None]
    x = (cells.x - centre[piece, None]) / np.sqrt(area)[piece, None, None]
    values = np.concatenate([np.ones((cells.count, 3, 1)), x], axis=2)
    piece_at = np.broadcast_to(piece[:, None], cells.vertices.shape)

    held = fixed.u[cells.vertices]
    blocks = by_piece(piece_at[held], values[held][:, :, None] * values[held][:, None, :])
    blocks += by_piece(piece, 1.0 * fixed.m[cells.edges].any(axis=1))[:, None, None] * np.eye(3)
    gram = np.einsum("pq,pij->piqj", np.eye(count), blocks).reshape(3 * count, 3 * count)

    mean_piece = cells.sum_on_vertices(1.0 * piece_at) / cells.sum_on_vertices(1.0)
    hinge = (cells.sum_on_vertices(abs(mean_piece[cells.vertices] - piece_at)) > 0)[cells.vertices]
    numbers = cells.vertex_map.local_to_global(np.arange(local_size(cells.vertex_map), dtype=np.int32))
    touching = np.column_stack([numbers[cells.vertices[hinge]], piece_at[hinge], values[hinge]])
    touching = np.unique(np.vstack(cells.comm.allgather(touching)), axis=0)
    rows = np.zeros((len(touching), count, 3))
    rows[np.arange(len(touching)), touching[:, 1].astype(int)] = touching[:, 2:]
    links = np.diff(rows.reshape(-1, 3 * count), axis=0)[np.diff(touching[:, 0]) == 0]
    gram += links.T @ links
    # A side that counts as straight must leave its rotation free.
    spectrum = np.linalg.eigvalsh(gram)
    return int((spectrum <= 1e-9 * max(spectrum[-1], 1)).sum())
