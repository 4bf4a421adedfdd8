"""A shape or a drawing as a distributed mesh."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from mpi4py import MPI

from dolfinx.mesh import Mesh, MeshTags

from b3_dolfinx.errors import InputError
from b3_dolfinx.io.reading import checked_scale
from b3_dolfinx.mesh.distribute import distribute
from b3_dolfinx.mesh.link import Domain
from b3_dolfinx.mesh.user_mesh import from_dolfinx
from b3_dolfinx.runtime.memory import require_room_for_mesh
from b3_dolfinx.runtime.parallel import lasting, on_root
from b3_dolfinx.shapes.create import Shape, shape_of
from b3_dolfinx.shapes.descriptions import Lines, ShapeLike, Shapes

if TYPE_CHECKING:
    from b3_dolfinx.shapes.sketches import Sketch


def create_domain(
    shape: ShapeLike,
    cells: int | None = None,
    *,
    holes: Shapes = None,
    inclusions: Shapes = None,
    lines: Lines = None,
    slits: Lines = None,
    scale: float | None = None,
    smooth: bool | float | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Mesh a shape or a drawing, with any holes, inclusions, lines and slits. They may all touch and cross.

    Args:
        shape: ``"square"``, ``"rectangle:W,H"``, ``"triangle"``, ``"lshape"``, ``"disk:R"``, ``"ellipse:A,B"``,
            ``"annulus:R0,R1"``, ``"layers:R1,R2,..."``, ``"polygon:x,y,x,y,..."``, ``"curve:X,Y"`` with formulas
            in t from 0 to 2π, ``"path:DATA"`` with SVG path data, or the name of a DXF or SVG file or of a table of
            points. ``"SHAPE@X,Y"`` moves any of them. A shape may also be a function that takes an array t in [0, 1]
            to the coordinates (x, y) of a closed curve. Curves may have corners.
        cells: Cells across the shape. The default is a coarse mesh to use with ``tol``.
        holes: Shapes to cut out: one, a list, or a dictionary by name. The rim of each is a side. Without a
            name, the side of the i-th hole is ``"hole1"``, ``"hole2"`` and so on.
        inclusions: Regions whose outlines the mesh follows: a dictionary of shapes by name, or a list of texts
            ``"NAME=SHAPE"``. Of nested ones the inner wins, and of crossing ones the later. What lies in none is the
            region ``"background"``.
        lines: Polylines that the mesh follows: a dictionary of (n, 2) points by name, or a list of texts
            ``"NAME=X,Y,X,Y,..."``. Each is a side, and holds nothing unless it is named in a support.
        slits: Cuts of no width, given likewise. Both lips are boundary.
        scale: Multiplies the coordinates in the files. All else is given in the scaled coordinates.
        smooth: Whether the vertices of polygons and drawings lie on a smooth curve. It has corners only where it
            turns by more than this many degrees, or 30 for ``True``.
        comm: The ranks to spread the mesh over.
    """
    parts = {"holes": holes, "inclusions": inclusions, "lines": lines, "slits": slits, "smooth": smooth}
    return mesh_shape(comm, partial(require_room_for_mesh, comm), shape, cells, scale, **parts)


def coarsen(mesh: Mesh, *, cell_tags: MeshTags | None = None, facet_tags: MeshTags | None = None) -> Domain:
    """Mesh the shape, the regions and the sides of a fine mesh anew, as coarsely as they allow, for use with ``tol``.

    If that would not halve the number of cells, they stay as they are.
    """
    from b3_dolfinx.shapes.remeshing import coarsened  # the mesher is slow to import

    return coarsened(Domain(from_dolfinx(mesh, cell_tags, facet_tags)))


def mesh_shape(
    comm: MPI.Comm,
    require_room: Callable[[float], None],
    shape: ShapeLike,
    cells: int | None,
    scale: float | None,
    **parts: Any,
) -> Domain:
    """Read and check a shape on rank 0, and mesh it there unless `require_room` refuses its count of triangles."""
    files = []

    def read(name: str) -> "Sketch":
        from b3_dolfinx.io.drawings.opening import read_drawing

        files.append(name)
        return read_drawing(name, checked_scale(scale))

    def described() -> Shape:
        found = shape_of(shape, cells, read=read, **parts)
        if scale is not None and not files:
            raise InputError("--scale multiplies the coordinates in a drawing's or a mesh's file, and there is none")
        return found

    found = on_root(comm, described)
    require_room(lasting(comm).bcast(found and found.triangles))
    return distribute(comm, lambda: cast(Shape, found).make())
