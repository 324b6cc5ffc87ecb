"""Semidefinite programs and MAX CUT, against SDPA and SCS."""

import warnings
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
from scipy import sparse

from shmlearn.datasets import make_graph
from shmlearn.sdp import SDP, max_cut, read_graph, read_sdpa, solve

from . import conic, data
from .harness import Row, peak_bytes, race, require, seconds, timed, times

TOL = 1e-4


@cache
def _problem(name: str) -> SDP:
    return read_sdpa(data.folder() / "sdplib" / f"{name}.dat-s")


def _optimum(name: str) -> float:
    return float(data.sdplib_optima(data.folder())[name]["optimum"] or "nan")


def _peers(name: str) -> dict[str, float]:
    """SCS gets as long as SDPA took. Its time counts if it ends within `TOL` of the optimum."""
    problem, optimum = _problem(name), _optimum(name)
    flat = sparse.vstack([matrix.reshape(1, -1) for matrix in problem.matrices]).tocsc()
    given = flat, problem.objective.toarray(), np.array(problem.rhs)
    value, sdpa_time = conic.run_sdpa(*given, TOL)
    require(abs(value - optimum) <= 2 * TOL * abs(optimum), f"SDPA is wrong on {name}")
    peers = {"SDPA": sdpa_time}
    for eps in (TOL, TOL / 10):
        info, scs_time = conic.run_scs(*given, eps, limit=max(sdpa_time, 1.0))
        if info["status"] != "solved":
            break
        if abs(info["pobj"] - optimum) <= TOL * abs(optimum):
            return {**peers, "SCS": scs_time}
    return peers


def _solved(name: str) -> float:
    result, time = timed(partial(solve, _problem(name), tol=TOL))
    require(result.verify() and abs(result.objective / _optimum(name) - 1) <= TOL, name)
    return time


def cuts() -> Iterator[Row]:
    for name in ("maxG11", "maxG51", "mcp500-2"):
        peers, cost = _peers(name), _problem(name).objective
        result, time = timed(
            partial(max_cut, 4 * (sparse.diags_array(cost.diagonal()) - cost), tol=TOL)
        )
        require(result.status == "optimal" and result.verify(), name)
        yield race(f"{name} by `max_cut`, rounding included", time, peers)
        yield race(f"{name} by `solve`", _solved(name), peers)
    for name, best in (("G51", 3848), ("G11", 564)):
        graph = read_graph(data.folder() / "graphs" / f"{name}.txt")
        cut = min(max_cut(graph, random_state=seed).cut_value for seed in range(10))
        yield Row(
            f"cut on {name}, worst of ten seeds",
            f"{cut:g}",
            f"best known {best}",
            f"{100 * cut / best:.1f} %",
        )


def large_graph() -> Iterator[Row]:
    small, large = (partial(max_cut, make_graph(n, 6), tol=1e-2) for n in (100_000, 1_000_000))
    (_, base), (result, grown) = timed(small, 5), timed(large)
    require(result.status == "optimal", "the gap is still open")
    work = "`max_cut`, 1,000,000 nodes of mean degree 6, gap 1e-2"
    yield Row(
        work,
        seconds(grown),
        f"itself on 100,000: {seconds(base)}",
        f"{times(grown / base)} the time",
    )
    peak = peak_bytes(large) / 1e9
    yield Row("its peak memory", f"{peak:.2f} GB")


def general() -> Iterator[Row]:
    for name in ("theta1", "theta2", "theta4", "gpp100", "gpp250-2", "qap5", "qpG11"):
        yield race(name, _solved(name), _peers(name))


def sdplib() -> Iterator[Row]:
    """Every problem's status."""
    for name in data.sdplib_optima(data.folder()):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result, time = timed(partial(solve, _problem(name), tol=TOL, max_time=30), 0.5)
        optimum = _optimum(name)
        error = abs(result.objective / optimum - 1)
        require(result.status == "undecided" or (result.verify() and not error > TOL), name)
        known = np.isfinite(optimum)
        answer = result.status + (f", off by {error:.0e}" if known else "")
        yield Row(name, seconds(time), f"{optimum:.7g}" if known else "", answer)
