"""Bars and limits on BLAS leave the process as it was, whatever other threads do meanwhile."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import permutations

import pytest
from threadpoolctl import ThreadpoolController

from shmlearn.utils import _blas_limit
from shmlearn.utils._threads import blas_threads_for, one_blas_thread

BLAS = ThreadpoolController().select(user_api="blas")

BARS = """
import multiprocessing, threading
import numpy as np
from tqdm import tqdm
import shmlearn

before = dict(vars(tqdm))
points = np.random.default_rng(0).standard_normal((30, 2))
shmlearn.ConvexHullMembership(verbose=1).fit(points).distance(2 * points)
assert multiprocessing.get_start_method(allow_none=True) is None
assert threading.active_count() == 1
assert dict(vars(tqdm)) == before
shmlearn.ConvexHullMembership(verbose=1, n_jobs=2).fit(points).distance(2 * points)
multiprocessing.set_start_method("spawn")
shmlearn.ConvexHullMembership(verbose=1, n_jobs=2).fit(points).distance(2 * points)
assert multiprocessing.get_start_method() == "spawn"
"""


def test_bars_and_jobs_leave_the_start_method_and_tqdm_to_the_user():
    path = {"PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run(
        [sys.executable, "-c", BARS], env=os.environ | path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert "30/30" in run.stderr


def counts():
    return {pool["num_threads"] for pool in BLAS.info()}


def in_a_thread_that_ends(function):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function).result()


@pytest.fixture
def three_threads():
    limit = in_a_thread_that_ends(lambda: BLAS.limit(limits=3))
    try:
        if counts() != {3}:
            pytest.skip("this BLAS has no threads that the whole process shares")
        yield
    finally:
        in_a_thread_that_ends(limit.restore_original_limits)


BLOCKS = {
    "ours": one_blas_thread,
    "ours on large data": lambda: blas_threads_for(1e12),
    "user's 1": lambda: BLAS.limit(limits=1),
    "user's 2": lambda: BLAS.limit(limits=2),
}


def play(blocks, order):
    """Each block has a thread. Its first turn in `order` enters it, and its second leaves it."""
    with ExitStack() as stack:
        threads = [stack.enter_context(ThreadPoolExecutor(1)) for _ in blocks]
        entered = {}

        def turn(k):
            if k in entered:
                entered[k].close()
            else:
                entered[k] = ExitStack()
                entered[k].enter_context(BLOCKS[blocks[k]]())

        for k in order:
            threads[k].submit(turn, k).result()


@pytest.mark.parametrize("user", ["user's 1", "user's 2", "ours"])
@pytest.mark.parametrize("second", ["ours", "ours on large data"])
def test_the_setting_returns_after_every_order_of_three_threads(user, second, three_threads):
    for order in sorted(set(permutations([0, 0, 1, 1, 2, 2]))):
        play(["ours", second, user], order)
        assert counts() == {3}, order


def test_a_limit_that_the_user_sets_meanwhile_stands_after_we_leave(three_threads):
    with one_blas_thread():
        limit = in_a_thread_that_ends(lambda: BLAS.limit(limits=2))
    assert counts() == {2}
    in_a_thread_that_ends(limit.restore_original_limits)
    assert counts() == {3}


def test_a_users_block_inside_ours_has_its_way_and_gives_ours_back(three_threads):
    with blas_threads_for(1e12), one_blas_thread():
        with BLAS.limit(limits=2):
            assert counts() == {2}
        assert counts() == {1}
    assert counts() == {3}


def test_the_setting_returns_after_threads_race(three_threads):
    start = threading.Barrier(3)

    def repeat(name):
        start.wait(120)
        for _ in range(500):
            with BLOCKS[name]():
                counts()

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(repeat, ["ours", "ours on large data", "user's 1"]))
    assert counts() == {3}


def test_a_setting_that_is_each_threads_own_stays_so(monkeypatch):
    class PerThread(threading.local):
        filepath, count = "per-thread", 4
        num_threads = property(lambda self: self.get_num_threads())

        def get_num_threads(self):
            return self.count

        def set_num_threads(self, num_threads):
            self.count = num_threads

    pool, controller = PerThread(), BLAS.select(filepath=[])
    monkeypatch.setattr(controller, "lib_controllers", [pool])
    monkeypatch.setattr(_blas_limit, "_blas", lambda: controller)

    def other():
        pool.set_num_threads(2)
        with one_blas_thread():
            inside = pool.num_threads
        return inside, pool.num_threads

    with one_blas_thread():
        assert in_a_thread_that_ends(other) == (1, 2)
        assert pool.num_threads == 1
    assert pool.num_threads == 4
