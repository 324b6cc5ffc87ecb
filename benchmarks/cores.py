"""What a second core buys. These run with BLAS threads as a user has them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_limits

from shmlearn import Spectrahull, SpectraHullSeparator, SymmetricDilation, membership
from shmlearn.datasets import make_covariances, make_spectrahull

from .harness import Row, seconds, timed, times
from .point_hulls import cloud, ours


def _compare(work: str, job: Callable[[int], Any]) -> Row:
    job(2)  # Worker processes start once.
    with threadpool_limits(1):
        serial = timed(partial(job, 1), 6)[1]
        pinned = timed(partial(job, 2), 6)[1]
    free = timed(partial(job, 2), 6)[1]
    others = {"one core": seconds(serial), "`n_jobs=2`, one BLAS thread": seconds(pinned)}
    return Row(work, seconds(free), others, times(serial / free))


def two_cores() -> Iterator[Row]:
    for n_points, n_queries, dim in ((10_000, 20_000, 20), (5_000, 1_000, 100)):
        points, queries = cloud(n_points, n_queries, dim)
        work = f"{n_queries:,} queries, {n_points:,} points, {dim}-D"
        yield _compare(work, lambda n_jobs: ours(points, queries, n_jobs)())

    X, y = make_covariances(4_000, 32, n_classes=4)
    work = "separator, 4 classes of 1,000 matrices of 32 × 32"
    yield _compare(work, lambda n_jobs: SpectraHullSeparator(n_jobs=n_jobs).fit(X, y))

    digits = load_digits()
    images, grid = SymmetricDilation().transform(digits.images), {"C": [0.1, 1, 10]}
    search = partial(GridSearchCV, SpectraHullSeparator(), grid, cv=4, refit=False)
    yield _compare(
        "grid search on the digits", lambda n_jobs: search(n_jobs=n_jobs).fit(images, digits.target)
    )

    matrices, point = make_spectrahull(500, 200, rank=2)
    with threadpool_limits(1):
        serial = timed(lambda: membership(Spectrahull(matrices), point))[1]
    free = timed(lambda: membership(Spectrahull(matrices), point))[1]
    work = "`membership`, m = 500, n = 200, by BLAS threads alone"
    yield Row(work, seconds(free), {"one core": seconds(serial)}, times(serial / free))
