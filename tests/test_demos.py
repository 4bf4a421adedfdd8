"""Each demo checks its own numbers. Here they run at their small size."""

import pytest
from helpers import ROOT, python

from b3_dolfinx.petsc.arrays import COMPLEX_BUILD

DEMOS = sorted((ROOT / "demos").glob("demo_*.py"))


# Between them, the two builds run every demo in serial and in parallel.
@pytest.mark.parametrize("demo", DEMOS, ids=lambda demo: demo.stem)
def test_demo(demo, tmp_path):
    ranks = 1 + (DEMOS.index(demo) + COMPLEX_BUILD) % 2
    run = python("-m", "mpi4py", demo, "--small", "--out", tmp_path, ranks=ranks)
    assert run.returncode == 0, run.stderr
    assert run.stdout
    assert len(list(tmp_path.glob("*.png"))) == (demo.stem != "demo_accuracy")
