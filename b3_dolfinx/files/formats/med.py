"""MED through meshio. Each cell and node is in one family, and a family is in any number of named groups."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from b3_dolfinx.files.formats import with_meshio
from b3_dolfinx.files.formats.raw import VOLUMES, RawMesh, dimension, outline, unsupported
from b3_dolfinx.files.formats.text import padded_names, stored

# Cells with a node at their centre, which meshio does not know, and the same cells without it.
WITHOUT_CENTRE = {"TR7": "TR6", "QU9": "QU8"}
KNOWN = ("PO1", "SE2", "SE3", "TR3", "TR6", "QU4", "QU8")


def read(data: bytes, path: Path) -> RawMesh:
    import h5py

    copy = io.BytesIO(data)
    with h5py.File(copy, "r+") as file:
        name, *others = file["ENS_MAA"]
        for unneeded in ["CHA", *(f"ENS_MAA/{other}" for other in others)]:  # CHA holds the fields
            file.pop(unneeded, None)
        grid = file["ENS_MAA"][name]
        families = grid["FAS"] if "FAS" in grid else file.require_group(f"FAS/{name}")
        cell_groups, node_groups = (_groups(families.pop(kind, {})) for kind in ("ELEME", "NOEUD"))
        _simplify(grid if "NOE" in grid else next(iter(grid.values())))
    source = with_meshio.read("med", copy.getvalue())[0]

    mesh = RawMesh(source.points)
    if others:
        mesh.notices.append(f"The file holds several meshes; only {name} is read.")
    for block, family in zip(source.cells, source.cell_data.get("cell_tags", []), strict=True):
        if (corners := with_meshio.corners_of(block)) > 1:
            nodes = outline(corners, block.data)
            mesh.add(corners, nodes)
            if not cell_groups:  # as meshio writes it: each family but 0 is a group, known by its number
                mesh.add(corners, nodes[family != 0], family[family != 0])
                mesh.names[dimension(corners)] += [("", number) for number in np.unique(family).tolist()]
            for group, numbers in cell_groups.items():
                if (inside := np.isin(family, numbers)).any():
                    mesh.add(corners, nodes[inside], mesh.group_named(dimension(corners), group))
    for group, numbers in node_groups.items():
        members = np.flatnonzero(np.isin(source.point_data.get("point_tags", []), numbers))
        mesh.node_sets.append((mesh.group_named(1, group), members))
    return mesh


def _groups(families: Any) -> dict[str, list[int]]:
    """The families in each group. meshio fails on a family in none, and garbles names with accents."""
    groups: dict[str, list[int]] = {}
    for family in families.values():
        for name in padded_names(family["GRO/NOM"][()]) if "GRO" in family else []:
            groups.setdefault(name, []).append(int(family.attrs["NUM"]))
    return groups


def _simplify(step: Any) -> None:
    """Give every block of cells a type that meshio knows, and families."""
    stored(step["NOE/COO"])
    for kind, block in list(step.require_group("MAI").items()):
        if WITHOUT_CENTRE.get(kind, kind) not in KNOWN:
            raise unsupported(VOLUMES if kind[0] in "THP" and kind[:2] != "PO" else f"cells of MED type {kind}")
        count = stored(block["NOD"]).attrs["NBR"]
        if kind in WITHOUT_CENTRE:  # the nodes are stored column by column
            block["NOD"] = block.pop("NOD")[:-count]
            block["NOD"].attrs["NBR"] = count
            step["MAI"].move(kind, WITHOUT_CENTRE[kind])
        if "FAM" not in block:
            block["FAM"] = np.zeros(count, int)
