"""Nested static condensation, against the assembled matrices."""

import numpy as np
import pytest
from helpers import dense

import b3_dolfinx as b3
from b3_dolfinx.mesh.dissection import dissect
from b3_dolfinx.mesh.link import link_of
from b3_dolfinx.petsc.options import destroying
from b3_dolfinx.plates.eigenproblems import Vibration
from b3_dolfinx.runtime import threads
from b3_dolfinx.solvers import cellwise


@pytest.fixture
def condensed(monkeypatch):
    """Even the smallest problems are."""
    monkeypatch.setattr(cellwise, "FEWEST_ENTRIES", 0)


def pencils(monkeypatch, degree, **options):
    """An assembled one, and the same on the cells."""
    found = []

    def keep(self, *_, **__):
        for entries in (np.inf, 0):
            monkeypatch.setattr(cellwise, "FEWEST_ENTRIES", entries)
            found.append(self.pencil())
        raise StopIteration

    monkeypatch.setattr(Vibration, "eigenpairs", keep)
    with pytest.raises(StopIteration):
        b3.plate_eigenvalues(b3.create_domain("lshape", 4), degree=degree, **options)
    return found


@pytest.mark.parametrize("degree", [3, 7])
@pytest.mark.parametrize("support", ["clamped", "free"])
def test_solutions_and_inertia_at_any_shift(monkeypatch, degree, support):
    assembled, on_cells = pencils(monkeypatch, degree, support=support)
    (A, M), options = (dense(matrix).real for matrix in assembled.matrices), cellwise.Options()
    rng = np.random.default_rng(degree)
    x = rng.normal(size=(len(A), 3)) + 1j * rng.normal(size=(len(A), 3))
    inverses = np.linalg.eigvals(np.linalg.solve(A + M, M)).real
    ratio = on_cells.scale / assembled.scale
    with destroying(assembled), destroying(on_cells):
        assert on_cells.times(1, x) == pytest.approx(ratio * M @ x, rel=1e-9, abs=1e-12 * abs(ratio * M).max())
        # From a definite matrix, through patches that resonate, to one that is nearly all negative.
        for mu in (-0.3, 0.7, 30.0, 1e3, 1e6, 1e9):
            assert on_cells.negative_pivots(mu, options) == (inverses * (1 + mu) > 1).sum()
            with on_cells.inverse(mu, options) as inverse:
                assert inverse(ratio * (A - mu * M) @ x) == pytest.approx(x, abs=1e-4)


@pytest.mark.parametrize(("n", "degree"), [(16, 3), (0.25, 5), (16, 9)])
def test_transmission_eigenvalues(monkeypatch, n, degree):
    mesh = b3.create_domain("disk:0.5", 8)
    expected = b3.transmission_eigenvalues(mesh, n, degree=degree, petsc_options={"pep_tol": 1e-10}).eigenvalues
    monkeypatch.setattr(cellwise, "FEWEST_ENTRIES", 0)
    assert b3.transmission_eigenvalues(mesh, n, degree=degree).eigenvalues == pytest.approx(expected, rel=1e-10)


def test_layers_at_a_corner_lose_no_digit(condensed):
    modes = b3.plate_eigenvalues(b3.create_domain("lshape"), count=1, tol=1e-9)
    assert modes.eigenvalues[0] == pytest.approx(16 * 418.97529285, rel=1e-9)


@pytest.mark.parametrize(
    ("shape", "options"),
    [(("triangle", 1), {"degree": 11}), (("lshape",), {"support": "free", "count": 5, "tol": 1e-7})],
    ids=["only interior coefficients", "an anchor beside them"],
)
def test_odd_cells(monkeypatch, shape, options):
    found = []
    for entries in (np.inf, 0):
        monkeypatch.setattr(cellwise, "FEWEST_ENTRIES", entries)
        found.append(b3.plate_eigenvalues(b3.create_domain(*shape), **{"count": 1} | options).eigenvalues)
    assert found[1] == pytest.approx(found[0], rel=1e-10)


def test_threads_change_no_digit(condensed, monkeypatch):
    mesh, found = b3.create_domain("square", 12, holes=["disk:0.1@0.3,0.4"]), []
    for count in (1, 2):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        found.append(b3.plate_eigenvalues(mesh, count=2, degree=9).eigenvalues)
    assert (found[0] == found[1]).all()


def test_a_grid_is_cut_along_its_rows():
    cells = link_of(b3.create_domain("square", 16)).triangulation.cells
    patches = dissect(cells, 2)
    is_cut = cells.sum_on_edges(np.repeat(patches[:, None], 3, axis=1))[cells.edges] != 2 * patches[:, None]
    assert (is_cut & ~cells.on_boundary).sum() / 2 <= 2 * 16
    assert np.bincount(patches).min() > 0.2 * cells.count
