"""Fields for ParaView: one VTU file of discontinuous Lagrange triangles, which keep the polynomials exactly."""

from pathlib import Path

import numpy as np

from b3_dolfinx.element.reference import lagrange
from b3_dolfinx.files.gathering import Gatherer, functions_of, moments_of
from b3_dolfinx.files.writing import FilePath, replace_file
from b3_dolfinx.parallel import on_root
from b3_dolfinx.problems.modes import Modes
from b3_dolfinx.problems.plates import Plate
from b3_dolfinx.space.function import Function

SUFFIXES = (".vtu",)
#: VTK walks round the triangle; Basix takes the edges opposite the vertices, each from its lower end.
_VTK_ORDER = {2: [0, 1, 2, 5, 3, 4], 3: [0, 1, 2, 7, 8, 3, 4, 6, 5, 9]}


def write(result: Modes | Function, path: FilePath) -> None:
    """Write a solution or eigenfunctions to a ``.vtu`` file, with the bending moments if it is a plate's.

    Transmission modes, and any other complex field, are written as a real and an imaginary part.
    """
    cells, degree, functions = functions_of(result)
    gather, order = Gatherer(cells), _VTK_ORDER[degree]
    points = gather(cells.points(lagrange(degree).points[order])).reshape(-1, 2)
    data = {}
    for u in functions:
        is_plate = isinstance(u._problem, Plate)
        fields = {u.name: u._nodal}
        if is_plate:
            fields |= {f"{u.name}_{name}": values for name, values in moments_of(u).items()}
        split = isinstance(result, Modes) and not is_plate
        for name, local in fields.items():
            values = gather(local[:, order]).ravel()
            if split or values.imag.any():
                data[f"{name}_real"], data[f"{name}_imag"] = values.real.copy(), values.imag.copy()
            else:
                data[name] = values.real.copy()

    def save(draft: Path) -> None:
        import meshio

        triangles = [("VTK_LAGRANGE_TRIANGLE", np.arange(len(points)).reshape(-1, len(order)))]
        meshio.vtu.write(draft, meshio.Mesh(np.pad(points, [(0, 0), (0, 1)]), triangles, point_data=data))

    on_root(cells.comm, lambda: replace_file(path, SUFFIXES, save))
