"""Threads change neither the order of results and refusals nor the numbers."""

import os
import threading

import numpy as np
import pytest

from phasefix.core import parallel


@pytest.fixture(params=[1, 3])
def cores(request, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(request.param), raising=False)
    return request.param


def test_results_come_in_order_and_no_thread_is_left(cores):
    before = threading.active_count()
    assert list(parallel.in_order(lambda k: k * k, range(40))) == [k * k for k in range(40)]
    assert threading.active_count() == before


def test_the_first_failure_is_the_one_raised(cores):
    second_failed = threading.Event()

    def fail(number):
        if number == 0 and cores > 1:
            second_failed.wait(10)
        second_failed.set()
        raise ValueError(number)

    with pytest.raises(ValueError, match="0"):
        list(parallel.in_order(fail, range(2)))


def test_work_keeps_the_callers_error_state_and_starts_no_threads_of_its_own(cores):
    def state(_):
        return np.geterr()["divide"], parallel.available_cores()

    with np.errstate(divide="raise"):
        assert set(parallel.in_order(state, range(4))) == {("raise", 1)}


def test_a_worker_of_a_batch_uses_only_its_own_thread(cores):
    with parallel.one_core(), parallel.meanwhile(threading.get_ident) as other:
        used = {other(), *parallel.in_order(lambda _: threading.get_ident(), range(4))}
    assert used == {threading.get_ident()}
