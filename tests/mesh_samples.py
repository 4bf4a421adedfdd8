"""One small mesh, written in every format.

A 2 x 1 rectangle of four triangles: region 4 is its left square, region 7 its right one, side 3 its bottom.
"""

import contextlib
import io
import struct
from functools import partial

import meshio
import numpy as np

POINTS = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]], float)
TRIANGLES = np.array([[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]])
REGIONS = [4, 4, 7, 7]
LINES = np.array([[0, 1], [1, 2]])


def rows(*columns, sep=" "):
    """Text lines from columns and tables side by side. A scalar is repeated."""
    n = max(len(c) for c in columns if np.ndim(c))
    tables = [np.reshape(c, (n, -1)).tolist() if np.ndim(c) else [[c]] * n for c in columns]
    return "".join(sep.join(str(v) for table in tables for v in table[i]) + "\n" for i in range(n))


def count(items, start=1):
    return np.arange(start, start + len(items))


def in_space(points):
    return np.pad(np.array(points, float), [(0, 0), (0, 3 - len(points[0]))])


def gmsh2(path, points=POINTS, cells=None, names="", labels=None, binary=False):
    """``cells`` holds (type, physical group, nodes)."""
    if cells is None:
        cells = [(15, 0, [0]), *((1, 3, c) for c in LINES), *zip([2] * 4, REGIONS, TRIANGLES, strict=True)]
    labels = count(points) if labels is None else np.array(labels)
    if binary:
        nodes = b"".join(struct.pack("<i3d", n, *p) for n, p in zip(labels, in_space(points), strict=True))
        records = [[t, 1, 2, i, g, 0, *labels[list(c)]] for i, (t, g, c) in enumerate(cells, 1)]
        elements = np.concatenate(records).astype("<i4").tobytes()
        head, nodes, elements = b"2.2 1 8\n\1\0\0\0\n", nodes + b"\n", elements + b"\n"
    else:
        head, nodes = b"2.2 0 8\n", rows(labels, in_space(points)).encode()
        elements = "".join(rows(i, t, 2, g, 0, [labels[list(c)]]) for i, (t, g, c) in enumerate(cells, 1))
        elements = elements.encode()
    sections = {"MeshFormat": head}
    if names:
        sections["PhysicalNames"] = f"{len(names.splitlines())}\n{names}\n".encode()
    sections |= {"Nodes": b"%d\n%s" % (len(points), nodes), "Elements": b"%d\n%s" % (len(cells), elements)}
    return _gmsh(path, sections)


def gmsh4(path, groups=([4], [7]), binary=False):
    def pack(*records):
        if binary:
            return b"".join(struct.pack("<" + kinds, *values) for kinds, *values in records) + b"\n"
        return "".join(" ".join(map(str, values)) + "\n" for _, *values in records).encode()

    box = [0, 0, 0, 2, 1, 0]
    entities = [("4Q", 0, 1, 2, 0), ("i6dQiQ", 1, *box, 1, 3, 0)]
    entities += [(f"i6dQ{len(g)}iQ", i, *box, len(g), *g, 0) for i, g in enumerate(groups, 1)]
    nodes = [("4Q", 1, 6, 1, 6), ("3iQ", 2, 1, 0, 6), *(("Q", n) for n in count(POINTS))]
    nodes += [("3d", *p) for p in in_space(POINTS)]
    elements = [("4Q", 3, 6, 1, 6), ("3iQ", 1, 1, 1, 2), ("3Q", 5, 1, 2), ("3Q", 6, 2, 3)]
    for i in (0, 1):
        elements += [("3iQ", 2, i + 1, 2, 2), *(("4Q", k + 1, *TRIANGLES[k] + 1) for k in (2 * i, 2 * i + 1))]
    sections = {"MeshFormat": b"4.1 1 8\n\1\0\0\0\n" if binary else b"4.1 0 8\n"}
    return _gmsh(path, sections | {"Entities": pack(*entities), "Nodes": pack(*nodes), "Elements": pack(*elements)})


def _gmsh(path, sections):
    path.write_bytes(b"".join(b"$%s\n%s$End%s\n" % (k.encode(), v, k.encode()) for k, v in sections.items()))
    return path


def text(path, content):
    path.write_text(content, encoding="utf-8")
    return path


def medit(path):
    return text(
        path,
        f"MeshVersionFormatted 1\n# a comment\nDimension\n2\nVertices 6\n{rows(POINTS, 0)}Corners\n1\n1\n"
        f"Edges\n2\n{rows(LINES + 1, 3)}Triangles\n4\n{rows(TRIANGLES + 1, REGIONS)}End\n",
    )


def freefem(path):
    return text(path, f"6 4 2\n{rows(POINTS, 0)}{rows(TRIANGLES + 1, REGIONS)}{rows(LINES + 1, 3)}")


def triangle(path, base=1):
    cells = rows(count(TRIANGLES, base), TRIANGLES + base, REGIONS)
    text(path.with_suffix(".node"), f"# nodes\n6 2 0 1\n{rows(count(POINTS, base), POINTS, 1)}")
    text(path.with_suffix(".ele"), f"4 3 1\n{cells}")
    text(path.with_suffix(".edge"), f"2 1\n{rows(count(LINES, base), LINES + base, 3)}")
    return path


def abaqus(path, assembly="*Instance, name=A, part=Plate\n*End Instance\n"):
    line = partial(rows, sep=", ")
    return text(
        path,
        f"*Heading\n** a comment\n*Part, name=Plate\n*Node\n{line(10 * count(POINTS), POINTS)}"
        f"*Element, type=CPE3\n{line(count(TRIANGLES), 10 * (TRIANGLES + 1))}"
        f"*Element, type=T2D2, elset=3\n{line(count(LINES, 5), 10 * (LINES + 1))}"
        "*Elset, elset=4, generate\n1, 2, 1\n*ELSET, ELSET=7\n3, 4,\n*End Part\n"
        f"*Assembly, name=Assembly\n{assembly}*End Assembly\n",
    )


def dolfin(path):
    vertices = "".join(f'<vertex index="{i}" x="{x}" y="{y}"/>\n' for i, (x, y) in enumerate(POINTS))
    cells = "".join(f'<triangle index="{i}" v0="{a}" v1="{b}" v2="{c}"/>\n' for i, (a, b, c) in enumerate(TRIANGLES))

    def collection(dim, entries):
        values = "".join(f'<value cell_index="{c}" local_entity="{e}" value="{v}"/>\n' for c, e, v in entries)
        head = f'<mesh_value_collection type="uint" dim="{dim}" size="{len(entries)}">'
        return f"{head}\n{values}</mesh_value_collection>\n"

    domains = collection(2, [(i, 0, r) for i, r in enumerate(REGIONS)]) + collection(1, [(0, 2, 3), (2, 2, 3)])
    return text(
        path,
        '<?xml version="1.0"?>\n<dolfin>\n<mesh celltype="triangle" dim="2">\n'
        f'<vertices size="6">\n{vertices}</vertices>\n<cells size="4">\n{cells}</cells>\n'
        f"<domains>\n{domains}</domains>\n</mesh>\n</dolfin>\n",
    )


def dolfin_xdmf(path):
    """A mesh with a function on its cells, and a collection of values on edges, as legacy DOLFIN has them."""

    def item(values, kind="UInt"):
        shape = f"{len(values)} {np.size(values) // len(values)}"
        return f'<DataItem Dimensions="{shape}" NumberType="{kind}" Format="XML">{rows(values)}</DataItem>'

    return text(
        path,
        '<Xdmf Version="3.0"><Domain><Grid Name="mesh">\n'
        f'<Topology NumberOfElements="4" TopologyType="Triangle">{item(TRIANGLES)}</Topology>\n'
        f'<Geometry GeometryType="XY">{item(POINTS, "Float")}</Geometry>\n'
        f'<Attribute Name="f" Center="Cell">{item(REGIONS)}</Attribute></Grid><Grid Name="mesh">\n'
        f'<Topology TopologyType="PolyLine" NodesPerElement="2">{item(LINES)}</Topology>\n'
        '<Geometry Reference="XML">/Xdmf/Domain/Grid/Geometry</Geometry>\n'
        f'<Attribute Name="f" Center="Cell">{item([3, 3])}</Attribute></Grid></Domain></Xdmf>\n',
    )


def by_meshio(path, points=POINTS, cells=None, **options):
    data = {} if cells else {"material": [np.array([3, 3]), np.array(REGIONS)]}
    mesh = meshio.Mesh(in_space(points), cells or [("line", LINES), ("triangle", TRIANGLES)], cell_data=data)
    with contextlib.redirect_stderr(io.StringIO()):
        meshio.write(path, mesh, **options)
    return path


WRITERS = {
    "gmsh2.msh": gmsh2,
    "gmsh2_binary.msh": partial(gmsh2, binary=True),
    "gmsh4.msh": gmsh4,
    "gmsh4_binary.msh": partial(gmsh4, binary=True),
    "medit.mesh": medit,
    "medit_binary.meshb": by_meshio,
    "freefem.msh": freefem,
    "triangle.node": triangle,
    "triangle.ele": partial(triangle, base=0),
    "abaqus.inp": abaqus,
    "dolfin.xml": dolfin,
    "dolfin.xdmf": dolfin_xdmf,
    "inline.xdmf": partial(by_meshio, data_format="XML"),
    "hdf_binary.xdmf": by_meshio,
    "grid.vtu": partial(by_meshio, binary=False),
    "zlib.vtu": by_meshio,
    "grid42.vtk": partial(by_meshio, file_format="vtk42", binary=False),
    "grid42_binary.vtk": partial(by_meshio, file_format="vtk42"),
    "grid51.vtk": partial(by_meshio, binary=False),
    "grid51_binary.vtk": by_meshio,
}


def write(folder, name):
    WRITERS[name](folder / name)
    return folder / name
