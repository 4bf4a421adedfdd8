"""Each demo checks its own numbers. Here they run at their small size."""

import re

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


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_python_runs(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    run = python("-c", "\n".join(blocks), cwd=tmp_path)
    assert blocks
    assert run.returncode == 0, run.stderr
