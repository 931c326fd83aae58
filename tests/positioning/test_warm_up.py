"""The helpers of a first run must compile the very forms that a job then asks for."""

import os

import pytest

from phasefix.ambiguity import decorrelation, tree
from phasefix.estimation import epoch_loops
from phasefix.job.warm_up import warm_up
from phasefix.positioning import warm_up as helpers


@pytest.mark.skipif("NUMBA_DISABLE_JIT" in os.environ, reason="nothing is compiled")
def test_the_smallest_problems_have_the_types_of_real_jobs():
    helpers.compile_smoother()
    helpers.compile_search_and_single_pass()
    costly = [epoch_loops.filter_epochs, epoch_loops.smooth_epochs, epoch_loops.take_in]
    costly += [decorrelation._reduce, tree.walk]
    before = [len(each.signatures) for each in costly]
    warm_up()
    assert all(before) and [len(each.signatures) for each in costly] == before
