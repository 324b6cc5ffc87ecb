"""Ctrl-C ends the work, in every thread and process, and leaves an earlier fit whole.

The work that is interrupted would not end by itself, so no test needs a stopwatch.
"""

import _thread
import itertools
import os
import pickle
import signal
import threading
import time

import numpy as np
import psutil
import pytest
from helpers import hermitian, labelled_matrices
from joblib import parallel_config
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import shmlearn as shm
from shmlearn.core import _solvers
from shmlearn.margin import _solve
from shmlearn.utils._parallel import map_tasks

X, Y = labelled_matrices(n_classes=3)
ROWS = np.diagonal(X, axis1=1, axis2=2)


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A background process inherits a SIGINT that is ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


class Endless:
    """Stands in for the loop: it reports steps for ever, and presses Ctrl-C at the fifth."""

    def __init__(self):
        self.running, self.steps, self.released = set(), itertools.count(1), threading.Event()

    def __call__(self, iterate, budget, observe):
        self.running.add(threading.get_ident())
        try:
            while not self.released.wait(0.001):
                observe(0.0, 1.0)
                if next(self.steps) == 5:
                    _thread.interrupt_main()
        finally:
            self.running.discard(threading.get_ident())


@pytest.fixture
def endless():
    loop = Endless()
    yield loop
    loop.released.set()


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("verbose", [0, 1])
@pytest.mark.parametrize("kind", [shm.SpectraHullSeparator, shm.SpectraHullSeparatorCV])
def test_ctrl_c_stops_every_pair_and_keeps_the_earlier_fit(
    kind, n_jobs, verbose, endless, monkeypatch
):
    def in_step(iterates, tol, max_iter, observe):
        endless(iterates, None, lambda lower, upper: observe(upper - lower))

    model = kind(n_jobs=n_jobs, verbose=verbose).fit(X, Y)
    saved = pickle.dumps(model)
    monkeypatch.setattr(_solve, "advance_in_step", in_step)
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with pytest.raises(KeyboardInterrupt):
            # Pairs of unlike size go into different stacks.
            model.fit(X[:, :3, :3], np.arange(40).clip(0, 5) // 2)
        assert eventually(lambda: not endless.running and blas_threads() == before)
    assert pickle.dumps(model) == saved


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_every_query_and_the_next_call_is_right(n_jobs, endless, monkeypatch):
    rng = np.random.default_rng(0)
    matrices, queries = hermitian(rng, 3, 4), 10 * rng.standard_normal((6, 3))
    model = shm.SpectrahullMembership(n_jobs=n_jobs).fit(matrices)
    with monkeypatch.context() as patch:
        patch.setattr(_solvers, "triangle_algorithm", endless)
        with pytest.raises(KeyboardInterrupt):
            model.distance(queries)
        assert eventually(lambda: not endless.running)
    expected = shm.SpectrahullMembership().fit(matrices).distance(queries)
    assert_array_equal(model.distance(queries), expected)


def test_ctrl_c_in_the_bar_stops_the_threads_though_the_traceback_is_kept():
    started, release = [], threading.Event()

    def task(k):
        started.append(threading.current_thread())
        return k == 0 or release.wait(120)

    def report(task, result):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as kept:
        map_tasks(task, range(100), 2, report)
    release.set()
    assert eventually(lambda: not any(thread.is_alive() for thread in started))
    assert len(started) <= 3
    assert kept.tb is not None


def test_ctrl_c_ends_worker_processes(tmp_path):
    def block(task):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(600)

    def press():
        eventually(lambda: any(tmp_path.iterdir()))
        _thread.interrupt_main()

    with pytest.raises(KeyboardInterrupt), parallel_config(backend="loky"):
        threading.Thread(target=press).start()
        map_tasks(block, range(4), 2)
    workers = [int(path.name) for path in tmp_path.iterdir()]
    assert workers
    assert eventually(lambda: not any(map(psutil.pid_exists, workers)))


@pytest.mark.parametrize(
    ("model", "method", "last_step"),
    [
        (shm.ConvexHullMembership(), "fit", "_convex_hull_membership.PointIndex"),
        (shm.ConvexHullMembership(), "partial_fit", "_convex_hull_membership.PointIndex"),
        (shm.SpectrahullMembership(), "fit", "_spectrahull_membership.PointIndex"),
        (shm.NearestHullClassifier(), "fit", "_nearest_hull.PointIndex"),
        (shm.SpectrahullVertices(), "fit", "_vertices.avta"),
        (shm.SpectrahullRegressor(), "fit", "_regressor.locate"),
    ],
)
def test_ctrl_c_late_in_a_fit_leaves_the_earlier_one(model, method, last_step, monkeypatch):
    expected, saved = model.fit(ROWS, Y).predict(ROWS), pickle.dumps(model)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            f"shmlearn.estimators.{last_step}", lambda *a, **k: signal.raise_signal(signal.SIGINT)
        )
        getattr(model, method)(2 * ROWS[:9], Y[:9])
    assert pickle.dumps(model) == saved
    assert_array_equal(model.predict(ROWS), expected)
