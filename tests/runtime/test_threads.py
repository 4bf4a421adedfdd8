"""How many threads there are, and what they do with errors."""

import os
import threading
import time
from functools import cache

import pytest
from helpers import python

from b3_dolfinx.runtime import threads
from b3_dolfinx.runtime.startup import _THREAD_SETTINGS

COUNT = (
    "from b3_dolfinx.runtime import startup, threads; startup.use_one_thread(); print(threads.thread_count(), end='')"
)
UNSET = dict.fromkeys(_THREAD_SETTINGS)


def test_a_lone_process_has_the_cores_that_it_may_use(tmp_path, monkeypatch):
    (quota := tmp_path / "cpu.max").write_text("250000 100000\n")
    monkeypatch.setattr(threads, "users_thread_limit", lambda: None)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(5)))
    for path, expected in ((tmp_path / "none", 5), (quota, 3)):
        monkeypatch.setattr(threads, "_CPU_QUOTA", path)
        assert threads.thread_count.__wrapped__() == expected


def test_our_limit_on_blas_is_not_taken_for_the_users():
    assert python("-c", COUNT, env=UNSET).stdout == python("-c", COUNT, env=UNSET | {"OMP_NUM_THREADS": "8"}).stdout


@pytest.mark.parametrize(("ranks", "variables"), [(1, {"OPENBLAS_NUM_THREADS": "1"}), (2, {})])
def test_the_user_and_mpirun_limit_them(ranks, variables):
    assert python("-c", COUNT, ranks=ranks, env=UNSET | variables).stdout == "1" * ranks


def test_results_keep_their_order_and_errors_arrive(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    assert list(threads.in_threads(abs, range(0, -50, -1))) == list(range(50))
    with pytest.raises(ZeroDivisionError):
        threads.for_each(lambda number: 1 / (number - 30), range(50))


@pytest.mark.parametrize("failing", ["MainThread", "b3_0"])
def test_an_error_in_either_thread_stops_the_other_and_waits_for_it(monkeypatch, failing):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    monkeypatch.setattr(threads, "_pool", cache(threads._pool.__wrapped__))
    both_began, failed, finished = threading.Barrier(2, timeout=60), threading.Event(), []

    def task(number):
        both_began.wait()
        if threading.current_thread().name == failing:
            failed.set()
            raise KeyError(number)
        failed.wait()
        time.sleep(0.2)
        finished.append(number)

    with pytest.raises(KeyError):
        threads.shared_out(task, range(10))
    assert len(finished) == 1


def test_no_batch_waits_for_a_thread_that_is_busy(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    monkeypatch.setattr(threads, "_pool", cache(threads._pool.__wrapped__))
    released = threading.Event()
    busy = threads._pool().submit(released.wait, 60)
    assert threads.shared_out(abs, [-1, -2, -3]) == [1, 2, 3]
    released.set()
    assert busy.result()
