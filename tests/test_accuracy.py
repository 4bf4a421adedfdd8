"""Tolerances, corners and curves. The accuracy demo covers the reference values and the Bessel lists."""

import json

from mpi4py import MPI

import basix.ufl
import bessel
import numpy as np
import pytest
import ufl
from dolfinx import mesh
from helpers import ROOT, graded
from meshes import slit_square

import b3_dolfinx as b3

REFERENCES = json.loads((ROOT / "benchmarks/peers/references.json").read_text())
DISK = 104.3631055588


def assert_as_stated(modes, exact, tol):
    errors = abs(modes.eigenvalues / exact - 1)
    assert (modes.errors < tol).all()
    assert (errors < np.minimum(tol, 2 * modes.errors)).all()


def test_lshape_reaches_1e_5_with_few_dofs():
    plate = b3.plate_eigenvalues(b3.create_domain("lshape"), count=1, tol=1e-5)
    assert_as_stated(plate, 16 * 418.97529285, 1e-5)
    k = b3.transmission_eigenvalues(b3.create_domain("lshape"), graded, real=True, tol=1e-5)
    assert_as_stated(k, REFERENCES["lshape-k"]["values"], 1e-5)
    assert max(plate.dofs, k.dofs) < 50_000


def test_slit_regains_the_full_order():
    coarse, fine = (b3.plate_eigenvalues(slit_square(), count=1, tol=tol) for tol in (1e-3, 2e-6))
    errors = [abs(modes.eigenvalues[0] / 386.809225 - 1) for modes in (coarse, fine)]
    assert errors[1] < 2e-6
    assert errors[1] / errors[0] < 2 * (coarse.dofs / fine.dofs) ** 2


def test_tiny_cells_do_not_spoil_the_rayleigh_quotient():
    """Cells of 1e-11 at a smooth place change no eigenvalue more than cells of 1e-4 do."""
    domain = b3.create_domain("square", 16)
    at_corner = (domain._cells.x == 0).all(axis=-1)
    k = [b3.transmission_eigenvalues(grade(domain, n * at_corner)[0], 16, 10).eigenvalues for n in (10, 33)]
    assert k[0] == pytest.approx(k[1], rel=1e-11)


@pytest.mark.parametrize(
    ("shape", "exact"), [("disk:1", DISK), ("annulus:0.5,1", 7965.696548517), ("ellipse:2,1", None)]
)
def test_curved_shapes_converge_at_order_4(shape, exact):
    # The error of the ellipse's first eigenvalue has almost no term in h^4, so its third is taken.
    count = 1 if exact else 3
    values = [b3.plate_eigenvalues(b3.create_domain(shape, n), count=count).eigenvalues[-1] for n in (16, 32, 64)]
    errors = np.abs(np.diff(values) if exact is None else np.array(values[1:]) - exact)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.35)


def test_a_users_curve():
    def circle(t):
        angle = 2 * np.pi * t + 0.3 * np.sin(2 * np.pi * t)
        return 3 + np.cos(angle), -np.sin(angle)

    assert_as_stated(b3.plate_eigenvalues(b3.create_domain(circle), count=1, tol=1e-6), DISK, 1e-6)
    with pytest.raises(b3.InputError, match="not closed"):
        b3.create_domain(lambda t: (t, t**2))
    with pytest.raises(b3.InputError, match="intersects itself"):
        b3.create_domain(lambda t: (np.sin(2 * np.pi * t), np.sin(4 * np.pi * t)))


def test_layers_against_bessel():
    k = b3.transmission_eigenvalues(b3.create_domain("layers:0.3,1"), {1: 25, 2: 9}, 2, real=True, tol=1e-5)
    assert_as_stated(k, bessel.layered_eigenvalues(25, 9, 0.3, 2.5)[:2], 1e-5)


def second_order_sector(turn, count):
    """A fan of `count` six-node triangles, the part `turn` of the unit disk."""
    angles = 2 * np.pi * turn * np.arange(2 * count + (turn < 1)) / (2 * count)
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    spokes = len(rim[::2])
    i = np.arange(count)
    j = (i + 1) % spokes
    cells = np.column_stack([0 * i, 1 + 2 * i, 1 + 2 * j, 2 + 2 * i, 1 + len(rim) + j, 1 + len(rim) + i])
    element = ufl.Mesh(basix.ufl.element("P", "triangle", 2, shape=(2,)))
    return mesh.create_mesh(MPI.COMM_WORLD, cells, element, np.vstack([[[0, 0]], rim, rim[::2] / 2]))


def test_second_order_mesh_is_followed_under_refinement():
    fan = second_order_sector(1, 24)
    nodes = fan.geometry.x.copy()
    x = ufl.SpatialCoordinate(fan)
    # Its parabolas are within 1e-5 of the circle; its corners alone give an eigenvalue 2 % too high.
    assert b3.plate_eigenvalues(fan, ufl.max_value(1, x[0] - 1), 1, tol=1e-4).eigenvalues == pytest.approx(
        [DISK], rel=1e-4
    )
    assert (fan.geometry.x == nodes).all()


def test_true_corners_stay():
    x = b3.refine(second_order_sector(0.25, 3), 2).geometry.x
    for corner in ([0, 0, 0], [1, 0, 0], [0, 1, 0]):
        assert abs(x - corner).sum(axis=1).min() < 1e-14
    assert x.min() > -1e-14
    assert np.linalg.norm(x, axis=1).max() > 1.001


@pytest.mark.parametrize(
    ("shape", "point", "exact"), [("square", [0.5, 0.5], 0.001265319087), ("disk:1", [0, 0], 1 / 64)]
)
def test_source_problem(shape, point, exact):
    u = b3.solve_source(b3.create_domain(shape), 1, tol=1e-5)
    assert abs(u.at(point)[0] / exact - 1) < u.error < 1e-5


def test_jump_along_edges_converges_and_one_inside_cells_is_reported():
    square = b3.create_domain("square")
    aligned = b3.transmission_eigenvalues(square, lambda x: np.where(x[0] < 0.5, 4, 16), 1, tol=1e-5)
    assert aligned.errors[0] < 1e-5
    # No quadrature point sees the difference, which changes k by about 1e-3.
    with pytest.raises(b3.ConvergenceError, match="jump or a kink inside cells") as caught:
        b3.transmission_eigenvalues(square, lambda x: np.where(x[0] < 0.5003, 4, 16), 1, tol=1e-5, max_dofs=10_000)
    assert caught.value.result.errors[0] > 1e-3


def test_unreachable_tolerance_gives_what_was_reached(cli):
    run = cli("modes --domain square --count 1 --tol 1e-12 --max-dofs 7000 --json")
    assert run.status == 1
    assert "was not reached" in run.err
    assert 1e-12 < abs(run.values[0] / 1294.93397959 - 1) < run.json["eigenvalues"][0]["error"] < 1e-4
