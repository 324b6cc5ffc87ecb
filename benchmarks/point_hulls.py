"""Point hulls against NNLS, HiGHS, Qhull and pyRiemann. Every time includes the fit."""

from collections.abc import Callable, Iterator

import numpy as np
from pyriemann.classification import NearestConvexHull
from scipy.optimize import linprog, nnls
from scipy.spatial import ConvexHull, Delaunay

from shmlearn import ConvexHullMembership, NearestHullClassifier, SpectrahullVertices
from shmlearn.datasets import make_polytope

from . import data
from .harness import Row, growth, peak_bytes, race, require, seconds, timed


def cloud(n_points: int, n_queries: int, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian points, and Gaussian queries with lengths from 0 to about twice the hull's."""
    rng = np.random.default_rng(0)
    points, queries = rng.standard_normal((n_points, dim)), rng.standard_normal((n_queries, dim))
    reach = np.sqrt(2 * np.log(n_points / dim))
    return points, queries * (rng.uniform(0, 2 * reach, (n_queries, 1)) / np.sqrt(dim))


def ours(
    points: np.ndarray, queries: np.ndarray, n_jobs: int | None = None
) -> Callable[[], np.ndarray]:
    return lambda: ConvexHullMembership(n_jobs=n_jobs).fit(points).predict(queries) == 1


def _sampled(
    inside: Callable[[np.ndarray], bool], queries: np.ndarray, expected: np.ndarray, count: int
) -> float:
    """A peer's time for all queries, scaled up from the first `count`. Each starts afresh."""
    answers, time = timed(lambda: [inside(np.append(query, 1.0)) for query in queries[:count]])
    require(np.array_equal(answers, expected[:count]), "the peer's answers differ")
    return time * len(queries) / count


def queries() -> Iterator[Row]:
    for n_points, n_queries, dim in ((10_000, 2_000, 20), (5_000, 500, 100)):
        points, asked = cloud(n_points, n_queries, dim)
        inside, time = timed(ours(points, asked))
        system = np.ascontiguousarray(np.vstack([points.T, np.ones(n_points)]))
        share = f"{100 * inside.mean():.0f} % inside"
        work = f"{n_queries:,} queries ({share}), {n_points:,} points, {dim}-D"
        by_nnls = _sampled(lambda b: nnls(system, b)[1] < 1e-7, asked, inside, n_queries // 4)
        yield race(work, time, {"`nnls`": by_nnls})
        if dim == 20:
            cost, options = np.zeros(n_points), {"presolve": False}
            by_highs = _sampled(
                lambda b: linprog(cost, A_eq=system, b_eq=b, options=options).status == 0,
                asked,
                inside,
                100,
            )
            yield race("the same", time, {"HiGHS": by_highs})

    points, asked = cloud(100_000, 100_000, 3)
    inside, time = timed(ours(points, asked))
    simplices, theirs = timed(lambda: Delaunay(points).find_simplex(asked))
    require((inside != (simplices >= 0)).sum() <= 1, "Delaunay's answers differ")
    yield race("100,000 queries, 100,000 points, 3-D", time, {"`Delaunay`": theirs})

    small, large = cloud(100_000, 1_000, 50), cloud(1_000_000, 1_000, 50)
    base, grown = timed(ours(*small))[1], timed(ours(*large))[1]
    yield growth("1,000 queries, 1,000,000 points, 50-D", grown, base)
    peak = peak_bytes(ours(*large)) / 1e9
    yield Row("its peak memory, beyond the input", f"{peak:.2f} GB")


def queries_in_few_dimensions() -> Iterator[Row]:
    for dim in (2, 3):
        points, asked = cloud(50, 250_000, dim)
        rng = np.random.default_rng(0)
        axis = np.linspace(0, 1, round(250_000 ** (1 / dim)))
        grid = np.stack(np.meshgrid(*[axis] * dim), axis=-1).reshape(-1, dim)
        round_points = points / np.linalg.norm(points, axis=1, keepdims=True)
        cases = {
            "50 Gaussian points": (points, asked),
            "50 uniform points, queries on a grid": (rng.random((50, dim)), grid),
            "50 points on a sphere": (round_points, rng.uniform(-1, 1, asked.shape)),
        }
        for name, (points, asked) in cases.items():
            inside, time = timed(ours(points, asked))
            simplices, theirs = timed(lambda: Delaunay(points).find_simplex(asked))
            differing = asked[inside != (simplices >= 0)]
            planes = ConvexHull(points).equations
            heights = (differing @ planes[:, :-1].T + planes[:, -1]).max(axis=1)
            require((np.abs(heights) <= 1e-6 * points.std()).all(), "Delaunay's answers differ")
            work = f"{len(asked):,} queries ({100 * inside.mean():.0f} % inside), {name}, {dim}-D"
            yield race(work, time, {"`Delaunay`": theirs})


def _against_qhull(name: str, points: np.ndarray) -> Row:
    model, time = timed(lambda: SpectrahullVertices().fit(points))
    expected, theirs = timed(lambda: ConvexHull(points).vertices)
    require(set(expected) == set(model.vertex_indices_), "Qhull's vertices differ")
    return race(f"all {len(expected):,} vertices of {name}", time, {"Qhull": theirs})


def vertices() -> Iterator[Row]:
    points = np.random.default_rng(0).standard_normal((2_000, 8))
    yield _against_qhull("2,000 Gaussian points in 8-D", points)

    points, planted = make_polytope(100_000, 50, n_vertices=100)
    model, time = timed(lambda: SpectrahullVertices().fit(points))
    exact = np.array_equal(model.vertex_indices_, planted)
    found = "all found, and no others" if exact else "not all found"
    yield Row(
        "100 planted vertices among 100,000 points in 50-D",
        seconds(time),
        {"Qhull": "cannot"},
        found,
    )


def vertices_in_few_dimensions() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    shell = rng.standard_normal((20_000, 3))
    shell *= rng.normal(1, 1e-3, (len(shell), 1)) / np.linalg.norm(shell, axis=1, keepdims=True)
    clouds = {
        "1,000,000 Gaussian points in 2-D": rng.standard_normal((1_000_000, 2)),
        "20,000 points near a sphere in 3-D": shell,
        "100,000 Gaussian points in 4-D": rng.standard_normal((100_000, 4)),
    }
    for name, points in clouds.items():
        yield _against_qhull(name, points)


def nearest_hull() -> Iterator[Row]:
    X, y, first, second = data.eeg(data.folder())
    (score, time), (their_score, theirs) = (
        timed(lambda model=model: model.fit(X[first], y[first]).score(X[second], y[second]))
        for model in (NearestHullClassifier(), NearestConvexHull())
    )
    scores = f"accuracy {100 * score:.1f} %, the peer's {100 * their_score:.1f} %"
    work = f"`NearestHullClassifier`, EEG day one to day two ({scores})"
    yield race(work, time, {"`NearestConvexHull`": theirs})
