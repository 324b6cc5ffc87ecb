"""Membership in dense spectrahulls, against conic solvers and between our three solvers."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.stats import gmean

from shmlearn import Spectrahull, membership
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
    for name, matrices, point, _ in cases(100, 50):
        hull = Spectrahull(matrices)
        for label, options in variants.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                result, time = timed(lambda: membership(hull, point, max_time=5, **options), 0.5)
            counts = f"{result.n_searches:,} searches, {result.n_pool_hits:,} pool hits"
            yield Row(
                f"{name}: {label}",
                seconds(time),
                "",
                f"{result.status} at {result.distance_bounds[1]:.1e}; {counts}",
            )
