"""What a reader finds in a file, before any cleaning."""

import re
from dataclasses import dataclass, field

import numpy as np

from b3_dolfinx.errors import InputError

NO_GROUP = np.iinfo(np.int64).min
# What Gmsh's arrays hold for a cell in no group.
UNSET = {"gmsh:physical": 0, "CellEntityIds": -1}
QUADRILATERALS = "quadrilaterals"
VOLUMES = "volume cells"

_REGION_LIKE = re.compile(r"physical|material|mat_?id|region|domain|tag|marker|label|ref$|name_to_read", re.I)
_BOOKKEEPING = re.compile(r"^vtk|ghost|rank|partition|proc|(global|original|bulk|element).*ids?$", re.I)


def unsupported(cells: str) -> InputError:
    return InputError(f"the mesh holds {cells}; only triangles in a plane are supported")


@dataclass
class Block:
    """Cells of one kind, and the number of the group that each is in."""

    nodes: np.ndarray
    groups: np.ndarray


@dataclass
class RawMesh:
    """Nodes and cells as a file lists them. A cell in several groups is listed once for each.

    Attributes:
        points: (n, 2) or (n, 3) coordinates.
        labels: The numbers by which cells refer to the points, or ``None`` for 0, 1, 2, ...
        blocks: Lines under 1 and triangles under 2. A triangle of order p has 3p nodes: its corners, then
            those on its edges in one turn from corner 0 by 1 and 2.
        names: (name, group number) pairs, by the same dimensions.
    """

    points: np.ndarray
    labels: np.ndarray | None = None
    blocks: dict[int, list[Block]] = field(default_factory=lambda: {1: [], 2: []})
    names: dict[int, list[tuple[str, int]]] = field(default_factory=lambda: {1: [], 2: []})
    notices: list[str] = field(default_factory=list)

    def add(self, dim: int, nodes: np.ndarray, groups: np.ndarray | int | None = None) -> None:
        if not len(nodes):
            return
        numbers = np.broadcast_to(NO_GROUP if groups is None else groups, len(nodes))
        # Legacy DOLFIN marks "no value" with the largest size_t.
        fits = (numbers > -(2**31)) & (numbers < 2**31 - 1)
        numbers = np.where(fits, numbers.astype(np.int64), NO_GROUP)
        self.blocks[dim].append(Block(nodes[:, : 2 if dim == 1 else None].astype(np.int64), numbers))

    def choose_groups(self, arrays: dict[str, np.ndarray]) -> str | None:
        """Which of the named arrays of cell data numbers the regions or sides."""
        names = [
            name
            for name, values in arrays.items()
            if values.size == len(values)
            and not _BOOKKEEPING.search(name)
            and not (name.startswith("gmsh:") and not values.any())
            # Some writers store every array as floats.
            and (values.dtype.kind in "iu" or (_REGION_LIKE.search(name) and (values % 1 == 0).all()))
        ]
        names = [name for name in names if _REGION_LIKE.search(name)] or names
        if len(names) > 1:
            self.notices.append(
                f"Several arrays could number the cells' groups ({', '.join(names)}); {names[0]} is used."
            )
        return names[0] if names else None


def group_numbers(name: str, values: np.ndarray) -> np.ndarray:
    numbers = values.ravel()
    return np.where(numbers == UNSET[name], NO_GROUP, numbers.astype(np.int64)) if name in UNSET else numbers


def triangle_order(nodes: int) -> int:
    """The order of a complete Lagrange triangle with so many nodes."""
    order = round(((8 * nodes + 1) ** 0.5 - 3) / 2)
    if order < 1 or (order + 1) * (order + 2) != 2 * nodes:
        raise unsupported(f"triangles with {nodes} nodes")
    return order
