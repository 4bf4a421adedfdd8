"""Every format gives the same mesh, regions and sides, whatever its blemishes."""

import codecs
import gzip
import zlib

from mpi4py import MPI

import mesh_samples as samples
import numpy as np
import pytest
from mesh_samples import LINES, POINTS, REGIONS, TRIANGLES, WRITERS, rows, text

from b3_dolfinx.files.formats import load_mesh

TEXT = [name for name in WRITERS if "binary" not in name]


def covered(mesh, name):
    return np.flatnonzero(np.isin(mesh.cell_tags, mesh.regions[name])).tolist()


def assert_sample(mesh):
    assert np.array_equal(mesh.points, POINTS)
    assert np.array_equal(mesh.triangles, TRIANGLES)
    assert mesh.cell_tags.dtype == mesh.edge_tags.dtype == np.int32
    assert (covered(mesh, "4"), covered(mesh, "7")) == ([0, 1], [2, 3])
    assert np.array_equal(np.sort(mesh.edges[np.isin(mesh.edge_tags, mesh.sides["3"])]), LINES)
    assert mesh.edge_nodes is None
    assert mesh.notices == []


@pytest.mark.parametrize("name", WRITERS)
def test_format(tmp_path, name, capfd):
    assert_sample(load_mesh(str(samples.write(tmp_path, name))))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", [name for name in WRITERS if not name.startswith("triangle")])
@pytest.mark.parametrize("other", ["pièce une.MSH", "mesh.node", "mesh"])
def test_content_tells_the_format(tmp_path, name, other):
    assert_sample(load_mesh(samples.write(tmp_path, name).rename(tmp_path / other)))


def test_triangle_files_in_upper_case(tmp_path):
    samples.write(tmp_path, "triangle.node")
    for file in list(tmp_path.iterdir()):
        file.rename(file.with_suffix(file.suffix.upper()))
    assert_sample(load_mesh(tmp_path / "triangle.ELE"))


@pytest.mark.parametrize("name", TEXT)
def test_ways_of_saving_text(tmp_path, name):
    path = samples.write(tmp_path, name)
    data = path.read_bytes()
    for variant in (
        codecs.BOM_UTF8 + data.replace(b"\n", b"\r\n"),
        data.decode().encode("utf-16"),
        b"\n" + data.replace(b"\n", b" \n") + b"\n\n",
        gzip.compress(data),
    ):
        path.write_bytes(variant)
        assert_sample(load_mesh(path))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1, 1e9), (1e-6, 1), (1e200, 0)])
def test_blemishes(tmp_path, binary, scale, shift):
    points = scale * np.c_[np.r_[POINTS, [[1, 0], [9, 9]]], [5] * 7 + [0]] + shift
    cells = [(2, 4, TRIANGLES[0]), (1, 3, [0, 1]), (2, 4, TRIANGLES[1, ::-1]), (15, 1, [7])]
    cells += [(2, 7, TRIANGLES[2]), (2, 7, TRIANGLES[3]), (2, 4, TRIANGLES[0, ::-1])]
    cells += [(1, 3, [1, 0]), (1, 8, [0, 5]), (1, 8, [0, 7])]
    labels = [50, 3, 2_000_000_000, 8, 9, 1, 70, 71]
    mesh = load_mesh(samples.gmsh2(tmp_path / "a.msh", points, cells, labels=labels, binary=binary))
    assert np.array_equal(mesh.points, points[:6, :2])
    assert np.array_equal(np.sort(mesh.triangles), np.sort(TRIANGLES))
    assert mesh.cell_tags.tolist() == REGIONS
    assert (mesh.edges.tolist(), mesh.sides, mesh.notices) == ([[0, 1]], {"3": (3,)}, [])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_overlapping_named_groups(tmp_path, encoding):
    cells = [(2, g, TRIANGLES[i]) for g, i in [(1, 0), (1, 1), (2, 1), (2, 2), (0, 3), (5, 1)]]
    names = '2 1 "cœur dur"\n2 2 "shell"\n1 1 "shell"\n2 9 "empty"'
    path = samples.gmsh2(tmp_path / "a.msh", cells=[*cells, (1, 1, [0, 1]), (1, 2, [0, 1])], names=names)
    path.write_bytes(path.read_bytes().decode().encode(encoding))
    mesh = load_mesh(path)
    expected = {"cœur dur": [0, 1], "1": [0, 1], "shell": [1, 2], "2": [1, 2], "5": [1]}
    assert {name: covered(mesh, name) for name in mesh.regions} == expected
    assert mesh.cell_tags[[0, 2]].tolist() == [1, 2]
    assert mesh.sides == dict.fromkeys(["shell", "1", "2"], tuple(mesh.edge_tags))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        (([4], []), {"4": [0, 1]}),  # Mesh.SaveAll
        (([4, 9], [9]), {"4": [0, 1], "9": [0, 1, 2, 3]}),
        (([], []), {"1": [0, 1], "2": [2, 3]}),
    ],
)
def test_gmsh4_groups(tmp_path, binary, groups, expected):
    mesh = load_mesh(samples.gmsh4(tmp_path / "a.msh", groups, binary))
    assert len(mesh.triangles) == 4
    assert {name: covered(mesh, name) for name in mesh.regions} == expected


@pytest.mark.parametrize("encoding", ["HDF5", "ASCII"])
def test_written_by_dolfinx(tmp_path, encoding):
    import dolfinx

    grid = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 2, 2)
    grid.topology.create_connectivity(1, 2)
    mode = getattr(dolfinx.io.XDMFFile.Encoding, encoding)
    with dolfinx.io.XDMFFile(grid.comm, tmp_path / "é a.xdmf", "w", encoding=mode) as file:
        file.write_mesh(grid)
        for dim, where in ((1, lambda x: x[1] < 0.1), (2, lambda x: x[0] < 0.6)):
            entities = dolfinx.mesh.locate_entities(grid, dim, where)
            tags = dolfinx.mesh.meshtags(grid, dim, entities, 10 * dim)
            tags.name = f"dimension {dim}"
            file.write_meshtags(tags, grid.geometry)
    mesh = load_mesh(tmp_path / "é a.xdmf")
    left = mesh.points[mesh.triangles, 0].max(axis=1) < 0.6
    assert (len(left), covered(mesh, "20")) == (8, np.flatnonzero(left).tolist())
    assert mesh.edge_tags.tolist() == [10, 10]
    assert not mesh.points[mesh.edges, 1].any()

    with dolfinx.io.VTKFile(grid.comm, tmp_path / "a.pvd", "w") as file:
        file.write_mesh(grid)
    mesh = load_mesh(next(tmp_path.glob("*.vtu")))
    assert (len(mesh.triangles), mesh.regions) == (8, {})


def test_abaqus_instances_and_includes(tmp_path):
    assembly = (
        "*Instance, name=A, part=Plate\n*End Instance\n"
        "*Instance, name=B, part=plate\n3., 0., 0.\n0., 0., 0., 0., 0., 1., 90.\n*End Instance\n"
        '*Elset, elset="far end", instance=B, generate\n4, 999999999999\n*Elset, elset=mixed\nA.1, B.2\n'
    )
    samples.abaqus(tmp_path / "model.inp", assembly)
    mesh = load_mesh(text(tmp_path / "job.inp", "*INCLUDE, INPUT=model.inp\n"))
    assert np.allclose(mesh.points[6:], (POINTS + np.array([3, 0])) @ [[0, 1], [-1, 0]])
    assert [covered(mesh, name) for name in ("4", "far end", "mixed")] == [[0, 1, 4, 5], [7], [0, 5]]


def test_dolfin_regions_in_a_second_file(tmp_path):
    path = samples.dolfin(tmp_path / "a.xml")
    head, _, rest = path.read_text().partition("<domains>")
    text(path, head + rest.partition("</domains>")[2])
    values = "".join(f'<entity index="{i}" value="{r}"/>' for i, r in enumerate(REGIONS))
    function = f'<dolfin><mesh_function type="uint" dim="2" size="4">{values}</mesh_function></dolfin>'
    text(tmp_path / "a_physical_region.xml", function)
    assert load_mesh(path).cell_tags.tolist() == REGIONS


@pytest.mark.parametrize("name", ["grid42_binary.vtk", "grid51_binary.vtk"])
def test_binary_vtk_with_plain_int_and_no_last_line_break(tmp_path, name):
    path = samples.write(tmp_path, name)
    head = path.read_bytes().partition(b"CELL_DATA")[0] + b"CELL_DATA 6\nSCALARS id int 1\n"
    path.write_bytes(head + b"LOOKUP_TABLE default\n" + np.array([3, 3, *REGIONS], ">i4").tobytes())
    assert_sample(load_mesh(path))


@pytest.mark.parametrize("compressor", ["", 'compressor="vtkZLibDataCompressor"'])
def test_vtu_with_raw_appended_data(tmp_path, compressor):
    raw, tags = b"", []
    for name, kind, values in [
        ("material", "Int32", [3, 3, *REGIONS]),
        ("Points", "Float64", samples.in_space(POINTS)),
        ("connectivity", "Int64", [*LINES.flat, *TRIANGLES.flat]),
        ("offsets", "Int64", [2, 4, 7, 10, 13, 16]),
        ("types", "UInt8", [3, 3, 5, 5, 5, 5]),
    ]:
        width = 'NumberOfComponents="3"' * (name == "Points")
        tags.append(f'<DataArray Name="{name}" type="{kind}" {width} format="appended" offset="{len(raw)}"/>')
        plain = np.array(values, kind.lower()).tobytes()
        data = zlib.compress(plain) if compressor else plain
        header = [1, len(plain), len(plain), len(data)] if compressor else [len(data)]
        raw += np.array(header, "<u4").tobytes() + data
    markup = (
        f'<VTKFile type="UnstructuredGrid" byte_order="LittleEndian" {compressor}><UnstructuredGrid>'
        f'<Piece NumberOfPoints="6" NumberOfCells="6"><CellData>{tags[0]}</CellData>'
        f"<Points>{tags[1]}</Points><Cells>{''.join(tags[2:])}</Cells></Piece></UnstructuredGrid>"
        '<AppendedData encoding="raw">_'
    )
    (tmp_path / "a.vtu").write_bytes(markup.encode() + raw + b"\n</AppendedData></VTKFile>")
    assert_sample(load_mesh(tmp_path / "a.vtu"))


def test_vtk_polydata(tmp_path):
    head = "# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET POLYDATA\nPOINTS 6 float\n"
    mesh = load_mesh(text(tmp_path / "a.vtk", f"{head}{rows(POINTS + 1e9, 0)}POLYGONS 4 16\n{rows(3, TRIANGLES)}"))
    assert np.array_equal(mesh.points[mesh.triangles], POINTS[TRIANGLES] + 1e9)


@pytest.mark.parametrize("suffix", ["msh", "vtu", "vtk", "xdmf", "inp", "mesh", "ele"])
def test_quadratic_node_order(tmp_path, suffix):
    points = np.array([[0, 0], [1, 0], [0, 1], [0.5, -0.1], [0.6, 0.6], [-0.1, 0.5]])
    path = tmp_path / f"a.{suffix}"
    if suffix == "msh":
        samples.gmsh2(path, points, [(9, 1, range(6))])
    elif suffix == "inp":
        text(path, f"*Node\n{rows(range(1, 7), points, sep=',')}*Element, type=CPS6M\n1, 1, 2, 3,\n4, 5, 6\n")
    elif suffix == "mesh":
        text(
            path,
            f"MeshVersionFormatted 2 Dimension 2 Vertices 6\n{rows(points, 0)}TrianglesP2 1 1 2 3 4 5 6 0\n",
        )
    elif suffix == "ele":
        text(path.with_suffix(".node"), f"6 2 0 0\n{rows(range(6), points)}")
        text(path, "1 6 0\n0 0 1 2 4 5 3\n")
    else:
        samples.by_meshio(path, points, [("triangle6", [range(6)])])
    mesh = load_mesh(path)
    assert np.array_equal(mesh.points[mesh.triangles[0]], points[:3])
    assert np.array_equal(mesh.edge_nodes, points[[[[4], [5], [3]]]])


@pytest.mark.parametrize(("kind", "nodes"), [(21, 10), (20, 9)])
def test_cubic_node_order(tmp_path, kind, nodes):
    points = [[0, 0], [3, 0], [0, 3], [1, 0], [2, 0], [2, 1], [1, 2], [0, 2], [0, 1], [1, 1]]
    mesh = load_mesh(samples.gmsh2(tmp_path / "a.msh", points, [(kind, 1, range(nodes))]))
    assert mesh.edge_nodes.tolist() == [[[[2, 1], [1, 2]], [[0, 1], [0, 2]], [[1, 0], [2, 0]]]]


FRAME = [[0, 0], [3, 0], [3, 3], [0, 3], [1, 1], [2, 1], [2, 2], [1, 2]]
RING = [t for i in range(4) for t in ([i, (i + 1) % 4, i + 4], [(i + 1) % 4, (i + 1) % 4 + 4, i + 4])]


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-7, 0), (0.1, 1e7)])
@pytest.mark.parametrize(
    ("points", "triangles", "notice"),
    [
        ([*POINTS, [1, 0]], [[0, 1, 4], [0, 4, 3], [6, 2, 5], [6, 5, 4]], "2 nodes are coincident"),
        (
            [*POINTS, [1, 0.3]],
            [[0, 1, 4], [0, 4, 3], [1, 2, 6], [6, 2, 5], [6, 5, 4]],
            "hanging nodes on 1 edge",
        ),
        ([*POINTS, [0.2, 0.2], [0.4, 0.2], [0.3, 0.4]], [*TRIANGLES, [6, 7, 8]], "overlap"),
        ([*FRAME, [1.2, 1.2], [1.8, 1.2], [1.5, 1.8]], [*RING, [8, 9, 10]], None),  # an island in a hole
        ([[0, 0], [2, 0], [4, 0], [1, 1e-4], [3, 1e-4]], [[0, 1, 3], [1, 4, 3], [1, 2, 4]], None),
    ],
)
def test_notices(tmp_path, points, triangles, notice, scale, shift):
    path = samples.gmsh2(tmp_path / "a.msh", scale * np.array(points) + shift, [(2, 0, t) for t in triangles])
    mesh = load_mesh(path)
    assert (len(mesh.points), len(mesh.triangles), mesh.cell_tags) == (len(points), len(triangles), None)
    assert [notice in said for said in mesh.notices] == ([True] if notice else [])
