"""Threads share a fitted estimator, and leave the process as they found it."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import hermitian, labelled_matrices
from numpy.testing import assert_allclose
from sklearn.base import clone
from threadpoolctl import threadpool_info, threadpool_limits

import shmlearn as shm
from shmlearn.margin._pairs import ClassPairs
from shmlearn.queries._point_index import PointIndex

RNG = np.random.default_rng(0)
POINTS, QUERIES = RNG.standard_normal((1200, 3)), 2 * RNG.standard_normal((16, 3))
X, Y = labelled_matrices(n_classes=3)
# Pairs of unlike size go into different stacks.
UNEVEN = X, np.arange(40).clip(0, 5) // 2


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_blas_threads():
    # Inside a `threadpool_limits` block, threadpoolctl lets no other thread change OpenBLAS. So the
    # limit is set by a thread that then ends.
    with ThreadPoolExecutor(1) as thread:
        limit = thread.submit(threadpool_limits, 2, "blas").result()
    try:
        if 2 not in blas_threads():
            pytest.skip("this BLAS has no threads that the whole process shares")
        yield blas_threads()
    finally:
        with ThreadPoolExecutor(1) as thread:
            thread.submit(limit.restore_original_limits).result()


@pytest.mark.parametrize(
    ("model", "data", "queries", "method"),
    [
        (shm.ConvexHullMembership(), [POINTS], QUERIES, "predict"),
        (shm.ConvexHullMembership(n_jobs=2), [POINTS], QUERIES, "distance"),
        (shm.SpectrahullMembership(n_jobs=2), [hermitian(RNG, 3, 4)], QUERIES / 2, "predict"),
        (shm.SpectrahullMembership(), [hermitian(RNG, 3, 4)], QUERIES[:4], "distance"),
        (shm.SpectrahullVertices(), [POINTS], QUERIES, "transform"),
        (shm.NearestHullClassifier(), [X, Y], 1.2 * X, "predict"),
        (shm.SpectraHullSeparator(), [X, Y], X, "decision_function"),
        (shm.SpectraHullSeparatorCV(n_jobs=2), [X, Y], X, "predict_proba"),
        (shm.SpectrahullRegressor(), [X, Y], X, "predict"),
    ],
)
def test_threads_that_share_a_new_fit_get_the_serial_answers(model, data, queries, method):
    batches = [np.roll(queries, k, axis=0)[k:] for k in range(4)]
    alone = getattr(clone(model).fit(*data), method)
    shared, start = getattr(model.fit(*data), method), threading.Barrier(len(batches))

    def ask(batch):
        start.wait(120)
        return shared(batch)

    with ThreadPoolExecutor(len(batches)) as pool:
        answers = list(pool.map(ask, batches))
    for batch, answer in zip(batches, answers, strict=True):
        assert_allclose(answer, alone(batch), atol=1e-10)


@pytest.mark.parametrize(
    ("owner", "name", "work"),
    [
        (
            ClassPairs,
            "follow_path",
            lambda: shm.SpectraHullSeparator(n_jobs=2).fit(*UNEVEN),
        ),
        (
            PointIndex,
            "classify",
            lambda: shm.ConvexHullMembership(n_jobs=2).fit(POINTS).score(QUERIES),
        ),
    ],
)
def test_jobs_get_one_blas_thread_each_and_the_limit_returns(
    owner, name, work, two_blas_threads, monkeypatch
):
    seen, original, filters = [], getattr(owner, name), warnings.filters

    def watched(*arguments, **options):
        seen.append((threading.current_thread(), blas_threads(), warnings.filters))
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, watched)
    work()
    assert len(seen) > 1
    for thread, limits, in_force in seen:
        assert thread is not threading.current_thread()
        assert limits == {1}
        assert in_force is filters
    assert blas_threads() == two_blas_threads


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_limit_returns_after_an_error(n_jobs, two_blas_threads):
    with pytest.raises(ValueError, match="hard margin"):
        shm.SpectraHullSeparator(np.inf, n_jobs=n_jobs).fit(
            POINTS[:90], np.arange(90).clip(0, 20) // 10
        )
    for thread in threading.enumerate():
        # Our workers, which may be on their way out of another pair.
        if thread.name.startswith("ThreadPoolExecutor"):
            thread.join(120)
    assert blas_threads() == two_blas_threads
