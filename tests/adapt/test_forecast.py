"""The forecast only decides what a run costs. So these tests count rounds and dofs, and check the answers besides."""

import logging
import re

import numpy as np
import pytest

import b3_dolfinx as b3
from b3_dolfinx.adapt import loop
from b3_dolfinx.adapt.estimate import ROUND_OFF, Estimate
from b3_dolfinx.adapt.tasks import task_of

CENTRES = [(x, y) for x in (0.25, 0.75) for y in (0.25, 0.75)]
DISKS = [f"disk:0.1@{x},{y}" for x, y in CENTRES]
FREE_HOLES = {None: "free", **dict.fromkeys(("left", "right", "bottom", "top"), "clamped")}


@pytest.fixture
def rounds(caplog):
    """Takes a solver's call to its result, and to the dofs of each round."""

    def run(call):
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "b3_dolfinx"):
            result = call()
        return result, [int(n.replace(",", "")) for n in re.findall(r"([\d,]+) dofs.*estimated error", caplog.text)]

    return run


@pytest.mark.parametrize(("support", "tol"), [("clamped", 1e-5), (FREE_HOLES, 1e-7)], ids=["clamped", "free"])
def test_holes_take_one_round(rounds, support, tol):
    mesh = b3.create_domain("square", holes=DISKS)
    modes, sizes = rounds(lambda: b3.plate_eigenvalues(mesh, count=1, support=support, tol=tol))
    assert len(sizes) == 1
    finer = b3.plate_eigenvalues(b3.refine(mesh), count=1, support=support, degree=11)
    assert abs(modes.eigenvalues / finer.eigenvalues - 1) < modes.errors


def test_a_deflection_beside_holes_is_not_far_better_than_asked(rounds):
    mesh = b3.create_domain("square", holes=[f"disk:0.04@{x / 10},{y / 10}" for x in (1, 3, 5, 7, 9) for y in (3, 7)])
    u, sizes = rounds(lambda: b3.solve_source(mesh, support=FREE_HOLES, tol=1e-4))
    assert len(sizes) == 1 and u.error > 1e-4 / 30
    finer = b3.solve_source(mesh, support=FREE_HOLES, degree=11)
    points = np.random.default_rng(0).uniform([0, 0.4], [1, 0.6], (20, 2))
    assert abs(u.at(points) - finer.at(points)).max() < u.error * finer.at(points).max()


def test_a_rough_round_measures_many_corners(rounds, monkeypatch):
    squares = [f"polygon:{x},{y},{x + 0.1},{y},{x + 0.1},{y + 0.1},{x},{y + 0.1}" for x, y in CENTRES]
    mesh = b3.create_domain("square", holes=squares)

    def call():
        return b3.plate_eigenvalues(mesh, count=1, support=FREE_HOLES, tol=1e-4)

    monkeypatch.setattr(loop, "_LARGE", np.inf)
    at_once, (guessed,) = rounds(call)
    monkeypatch.setattr(loop, "_LARGE", 0)
    measured, sizes = rounds(call)
    assert len(sizes) == 2 and sum(sizes) < guessed
    assert abs(measured.eigenvalues / at_once.eigenvalues - 1) < measured.errors + at_once.errors


def test_a_stall_is_not_blamed_on_round_off_that_is_far_smaller():
    def solve(problem):
        count = problem.mesh.cells.count
        return None, Estimate(
            2e-3, np.full(count, 2e-3 / count), np.full(count, 0.1), [], {"round-off": ROUND_OFF}, None
        )

    problem = task_of(lambda: b3.plate_eigenvalues(b3.create_domain("square"), tol=1e-3)).problem
    assert loop.adapt(problem, solve, 1e-3).shortfall == "refinement no longer helps"
