"""Membership in dense spectrahulls, against conic solvers and between our three solvers."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.stats import gmean

from shmlearn import Spectrahull, SpectrahullMembership, membership
from shmlearn.datasets import make_spectrahull

from . import conic
from .harness import Row, race, require, seconds, timed, times

TOL = 1e-6


def cases(m: int, n: int) -> Iterator[tuple[str, np.ndarray, np.ndarray, str]]:
    """Name, matrices, target and true answer. "Just outside" is 1 % past an extreme point."""
    matrices, interior = make_spectrahull(m, n)
    yield "interior", matrices, interior, "inside"
    yield "rank 2", matrices, make_spectrahull(m, n, rank=2)[1], "inside"
    direction = np.random.default_rng(1).standard_normal(m)
    extreme = Spectrahull(matrices).extreme_point(direction)
    outward = -direction * np.linalg.norm(extreme - interior) / np.linalg.norm(direction)
    yield "just outside", matrices, extreme + outward / 100, "outside"


def against_conic_solvers() -> Iterator[Row]:
    ratios = []
    for m, n in ((100, 50), (300, 100), (500, 200)):
        for name, matrices, point, truth in cases(m, n):
            result, ours = timed(lambda: membership(Spectrahull(matrices), point, tol=TOL))
            require(result.status == truth and result.verify(), f"membership is wrong on {name}")
            flat = np.vstack([matrices.reshape(m, -1), np.eye(n).ravel()])
            problem = flat, np.zeros((n, n)), np.append(point, 1.0), TOL
            info, scs_time = conic.run_scs(*problem, limit=60)
            require(
                info["status"] == ("solved" if truth == "inside" else "unbounded"), info["status"]
            )
            peers = {"SCS": scs_time}
            # Clarabel factors a dense block of order n² / 2, and falls further behind as n grows.
            if n <= 50:
                peers["Clarabel"] = conic.run_clarabel(*problem)[1]
            ratios.append(min(peers.values()) / ours)
            yield race(f"m = {m}, n = {n}, {name}", ours, peers)
    mean = float(gmean(ratios))
    yield Row("geometric mean", "", "", times(mean))


def many_queries(n_queries: int = 1_000) -> Iterator[Row]:
    """Queries on rays from the centre through extreme points, up to twice as far as those."""
    for m, n in ((10, 50), (50, 30)):
        matrices, rng = make_spectrahull(m, n)[0], np.random.default_rng(1)
        hull, centre = Spectrahull(matrices), matrices.trace(axis1=1, axis2=2) / n
        ends = np.array([hull.extreme_point(y) for y in rng.standard_normal((n_queries, m))])
        shares = rng.uniform(0, 2, n_queries)
        queries = centre + shares[:, None] * (ends - centre)
        model = SpectrahullMembership(TOL)
        answers, ours = timed(lambda: model.fit(matrices).predict(queries))
        statuses, theirs = timed(lambda: [membership(hull, q, tol=TOL).status for q in queries], 6)
        require(np.array_equal(answers, np.where(shares <= 1, 1, -1)), "predict is wrong")
        results = model.certify(queries)
        require([r.status for r in results] == statuses, "certify and membership differ")
        require(all(r.verify() for r in results), "a proof fails")
        alone = 100 * np.mean([r.n_searches == 0 for r in results])
        work = f"{n_queries:,} queries, m = {m}, n = {n} ({alone:.0f} % answered by the pool alone)"
        yield race(work, ours, {"`membership`, one at a time": theirs})


def three_solvers() -> Iterator[Row]:
    variants = {
        "`triangle`": {"solver": "triangle"},
        "`triangle`, power method": {"solver": "triangle", "power_method": True},
        "`triangle`, power method, strict pivots": {
            "solver": "triangle",
            "power_method": True,
            "strict_pivots": True,
        },
        "`pool`": {"solver": "pool"},
        "`pool`, spherical": {"solver": "pool", "spherical": True},
        "`auto`": {},
    }
    for label, options in variants.items():
        cells = {}
        for name, matrices, point, _ in cases(100, 50):
            work = partial(membership, Spectrahull(matrices), point, max_time=5, **options)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result, time = timed(work, 0.5)
            cells[name] = "undecided" if result.status == "undecided" else seconds(time)
        yield Row(label, "", cells)
