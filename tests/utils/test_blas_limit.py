"""Calls share one limit on BLAS, and the user's setting returns when the last of them ends."""

import gc
import itertools
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest
from threadpoolctl import ThreadpoolController

from shmlearn.utils import _blas_limit
from shmlearn.utils._threads import blas_threads_for, one_blas_thread

BLAS = ThreadpoolController().select(user_api="blas")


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
    "small": lambda: blas_threads_for(1),
    "large": lambda: blas_threads_for(1e12),
    "user's": lambda: BLAS.limit(limits=2),
}


def play(blocks, order):
    """Each block has a thread. Its first turn in `order` enters it, and its second leaves it.

    After each turn, yield the names of the open blocks.
    """
    with ExitStack() as stack:
        threads = [stack.enter_context(ThreadPoolExecutor(1)) for _ in blocks]
        entered = {}

        def turn(k):
            if k in entered:
                entered.pop(k).close()
            else:
                entered[k] = ExitStack()
                entered[k].enter_context(BLOCKS[blocks[k]]())

        for k in order:
            threads[k].submit(turn, k).result()
            yield {blocks[k] for k in entered}


@pytest.mark.parametrize("third", ["small", "large"])
def test_the_limit_lasts_until_the_last_call_ends_in_every_order(third, three_threads):
    for order in sorted(set(itertools.permutations([0, 0, 1, 1, 2, 2]))):
        for running in play(["small", "small", third], order):
            if "small" in running:
                assert counts() == {1}, order
            else:
                assert 3 in counts(), order
        assert counts() == {3}, order


@pytest.mark.parametrize("order", [(0, 1, 1, 0), (1, 0, 0, 1), (1, 0, 1, 0)])
def test_the_setting_returns_beside_a_users_block_in_another_thread(order, three_threads):
    list(play(["small", "user's"], order))
    assert counts() == {3}


def test_a_limit_that_the_user_sets_meanwhile_stands_after_we_leave(three_threads):
    with one_blas_thread():
        in_a_thread_that_ends(lambda: BLAS.limit(limits=2))
    assert counts() == {2}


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
                assert name == "large" or counts() == {1}

    with ThreadPoolExecutor(3) as threads:
        list(threads.map(repeat, ["small", "small", "large"]))
    assert counts() == {3}


def test_threadpoolctl_is_left_as_it_is(three_threads):
    with one_blas_thread():
        assert {type(pool["num_threads"]) for pool in BLAS.info()} == {int}
        for library in BLAS.lib_controllers:
            for method in (library.get_num_threads, library.set_num_threads):
                assert "shmlearn" not in method.__code__.co_filename


def is_interrupted_at(moment):
    """Enter and leave the limit, with Ctrl-C at the given call or return of a function."""
    events = itertools.count()

    def press(frame, event, argument):
        # Python looks for signals when a function starts and when a built-in one returns.
        if event in ("call", "c_return") and next(events) == moment:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        try:
            # Python ignores Ctrl-C in the callbacks of a garbage collection.
            gc.disable()
            sys.setprofile(press)
            with one_blas_thread():
                pass
            sys.setprofile(None)
        finally:
            gc.enable()
        return False
    return True


def test_the_setting_returns_after_ctrl_c_at_any_moment(three_threads):
    with one_blas_thread():
        assert counts() == {1}
    for moment in itertools.count():
        interrupted = in_a_thread_that_ends(lambda moment=moment: is_interrupted_at(moment))
        assert counts() == {3}, moment
        if not interrupted:
            break
    assert moment > 20


def test_a_setting_that_is_each_threads_own_stays_so(monkeypatch):
    class PerThread(threading.local):
        filepath, internal_api, num_threads = "per-thread", "mkl", 4

        def set_num_threads(self, num_threads):
            self.num_threads = num_threads

    library = PerThread()
    monkeypatch.setattr(_blas_limit, "_libraries", lambda paths, shared: [library])

    def other():
        library.set_num_threads(2)
        with one_blas_thread():
            inside = library.num_threads
        return inside, library.num_threads

    with one_blas_thread():
        assert in_a_thread_that_ends(other) == (1, 2)
        assert library.num_threads == 1
    assert library.num_threads == 4
