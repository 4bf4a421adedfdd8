"""Sides that a file gives only by their nodes."""

import numpy as np

from b3_dolfinx.files.formats.raw import RawMesh
from b3_dolfinx.files.formats.topology import distinct_nodes, edges_of, listed_once


def add_sides(mesh: RawMesh, labels: np.ndarray) -> None:
    """Add the edges along each node set, unless its side has edges already. `labels` are the points'."""
    cells = [(block.corners, distinct_nodes(block)) for block in mesh.blocks[2]]
    edges = np.concatenate([edges_of(nodes[:, :corners]).reshape(-1, 2) for corners, nodes in cells])
    middles = np.concatenate([nodes[:, n:].reshape(n * len(nodes), -1) for n, nodes in cells])
    sizes = np.concatenate([np.full(len(nodes), corners) for corners, nodes in cells])
    cell = np.repeat(np.arange(len(sizes)), sizes)
    boundary = listed_once(edges)
    given = {number for block in mesh.blocks[1] for number in np.unique(block.groups).tolist()}

    for number, members in mesh.node_sets:
        if number in given:
            continue
        inside = np.isin(labels, members)
        along = inside[edges].all(axis=1)
        has_middles = inside[middles].any()
        if has_middles:
            along &= inside[middles].all(axis=1)
        enclosed = (np.bincount(cell, along) == sizes)[cell]
        if not has_middles:  # an inner edge between two nodes of the set's stretch of boundary only cuts a corner
            along &= boundary | ~np.isin(edges, edges[along & boundary]).all(axis=1)
        is_area = np.isin(edges[along], edges[enclosed]).all()
        if not (along & enclosed & ~boundary).any():
            mesh.add(2, edges[along], number)
        elif not is_area:
            name = next((name for name, known in mesh.names[1] if known == number), number)
            mesh.notices.append(
                f"The node set {name} holds all corners of a cell inside the mesh, so it does not show which "
                "edges are meant, and gives no side. Mark the edges themselves."
            )
