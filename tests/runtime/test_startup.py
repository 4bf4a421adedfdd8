"""What MPI is started with."""

import pytest
from helpers import python

from b3_dolfinx.runtime.startup import _is_on_one_machine

HOOKS_AT_THE_START_AND_AFTER = """
import os, sys
seen = []
sys.addaudithook(lambda event, args: event == "import" and args[0] == "mpi4py.MPI" and seen.append(hooks()))
hooks = lambda: os.environ.get("UCX_MEM_EVENTS", "-")
import b3_dolfinx
print(seen[0] + hooks(), end="")
"""


@pytest.mark.parametrize(("setting", "expected"), [(None, "n-"), ("y", "yy")])
def test_ranks_on_one_machine_have_no_memory_hooks_unless_the_user_wants_them(setting, expected):
    assert python("-c", HOOKS_AT_THE_START_AND_AFTER, ranks=2, env={"UCX_MEM_EVENTS": setting}).stdout == 2 * expected


@pytest.mark.parametrize("variables", [{"PMI_SIZE": "4", "MPI_LOCALNRANKS": "2"}, {"SLURM_NTASKS": "2"}])
def test_ranks_that_may_need_a_network_keep_them(variables):
    assert not _is_on_one_machine(variables)
