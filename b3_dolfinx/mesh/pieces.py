"""The connected pieces of a distributed mesh."""

import numpy as np
from dolfinx.common import IndexMap
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from b3_dolfinx.parallel import local_size, update_ghosts


def pieces(index_map: IndexMap, entities: np.ndarray) -> tuple[int, np.ndarray]:
    """Number the pieces in which cells hang together through their (cells, 3) vertices or edges.

    Each rank labels its own part; only the pairs of labels that meet between ranks are exchanged.

    Returns:
        The number of pieces, and the piece of every local entity.
    """
    comm = index_map.comm
    count, local = _components(local_size(index_map), entities[:, [0, 1, 0, 2]].reshape(-1, 2))
    counts = comm.allgather(count)
    local = local.astype(np.int64) + sum(counts[: comm.rank])
    owners = update_ghosts(index_map, local.copy())
    meetings = np.unique(np.column_stack([local, owners])[index_map.size_local :], axis=0)
    count, merged = _components(sum(counts), np.vstack(comm.allgather(meetings)))
    return count, merged[local]


def _components(size: int, links: np.ndarray) -> tuple[int, np.ndarray]:
    graph = coo_array((np.ones(len(links), dtype=bool), tuple(links.T)), shape=(size, size))
    return connected_components(graph, directed=False)
