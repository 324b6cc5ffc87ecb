"""Semidefinite programs and MAX CUT, against the Mixing method, CSDP, SDPA and SCS."""

import csv
import warnings
from collections.abc import Iterator
from decimal import Decimal
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.stats import gmean

from shmlearn.datasets import make_graph
from shmlearn.sdp import SDP, SDPResult, max_cut, read_graph, read_sdpa, solve

from . import conic, data
from .csdp import run_csdp
from .harness import Row, grown, race, require, seconds, timed, times
from .mixing import Mixing

TOL = 1e-4

_MIXING = "Mixing alone", "Mixing and an eigenvalue"


@cache
def _library() -> dict[str, tuple[Path, str]]:
    """Each problem's file, and its optimum as published."""
    found = {}
    for folder in (data.folder() / "sdplib", data.folder() / "sdplib-hard"):
        with open(folder / "optima.csv", newline="") as file:
            for row in csv.DictReader(file):
                found[row["problem"]] = folder / f"{row['problem']}.dat-s", row["optimum"]
    return found


@cache
def _problem(name: str) -> SDP:
    return read_sdpa(_library()[name][0])


@cache
def _solved(name: str, tol: float = TOL) -> tuple[SDPResult, float]:
    """Our result, which must verify and agree with the published digits, and our time."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result, time = timed(partial(solve, _problem(name), tol=tol, max_time=30))
    require(result.status == "undecided" or result.verify(), f"{name} does not verify")
    if result.status == "optimal":
        published = Decimal(_library()[name][1])
        digit = 10.0 ** int(published.as_tuple().exponent)
        error = abs(result.objective - float(published))
        require(error <= tol * abs(result.objective) + digit, f"{name} is wrong")
    return result, time


def _peers(name: str, *, scs: bool = False) -> dict[str, float]:
    """The times of those that end at our proven optimum. SCS gets as long as the faster took."""
    problem, result = _problem(name), _solved(name)[0]
    require(result.status == "optimal", f"{name} is undecided")
    flat = sparse.vstack([matrix.reshape(1, -1) for matrix in problem.matrices]).tocsc()
    given = flat, problem.objective.toarray(), np.array(problem.rhs)
    runs = {"SDPA": conic.run_sdpa(*given, TOL, problem.block_sizes)}
    try:
        runs["CSDP"] = run_csdp(_library()[name][0], TOL)
    except FileNotFoundError as error:
        print(f"  left out: {error}")
    # Their gaps are relative to 1 + |primal| + |dual|, or to the mean of the two.
    slack = 3 * TOL * (1 + abs(result.objective))
    peers = {peer: t for peer, (value, t) in runs.items() if abs(value - result.objective) <= slack}
    require(peers, f"no peer solves {name}")
    for eps in (TOL, TOL / 10) if scs else ():
        info, scs_time = conic.run_scs(*given, eps, limit=max(min(peers.values()), 1.0))
        if info["status"] != "solved":
            break
        if abs(info["pobj"] - result.objective) <= 2 * TOL * abs(result.objective):
            return {**peers, "SCS": scs_time}
    return peers


def cuts() -> Iterator[Row]:
    ratios = []
    for name in ("mcp250-1", "mcp500-2", "maxG11", "maxG51", "maxG55"):
        cost = _problem(name).objective
        graph = 4 * (sparse.diags_array(cost.diagonal()) - cost)
        result, time = timed(partial(max_cut, graph, tol=TOL))
        require(result.status == "optimal" and result.verify(), name)
        peers = list(Mixing(cost).times(float(_library()[name][1]), TOL))
        ratios.append(np.divide(peers, time))
        cells = dict(zip(_MIXING, map(times, ratios[-1]), strict=True))
        if name != "maxG55":
            cells["CSDP or SDPA"] = times(min(_peers(name).values()) / time)
        yield Row(f"{name}, {cost.shape[0]:,} nodes", seconds(time), cells)
    yield Row("geometric mean", "", dict(zip(_MIXING, map(times, gmean(ratios)), strict=True)))


def rounded_cuts() -> Iterator[Row]:
    for name, best in (("G51", 3848), ("G11", 564)):
        graph = read_graph(data.folder() / "graphs" / f"{name}.txt")
        cut = min(max_cut(graph, random_state=seed).cut_value for seed in range(10))
        yield Row(
            f"cut on {name}, worst of ten seeds",
            f"{cut:g}",
            {"best known cut": f"{best}"},
            f"{100 * cut / best:.1f} %",
        )


def large_graph() -> Iterator[Row]:
    small, large = (partial(max_cut, make_graph(n, 6), tol=1e-2) for n in (100_000, 1_000_000))
    require(small().status == "optimal", "the gap is still open")
    yield grown("`max_cut`, 1,000,000 nodes of mean degree 6, gap 1e-2", small, large)


def _races(names: str, *, scs: bool = False) -> Iterator[Row]:
    ratios = []
    for name in names.split():
        time, peers = _solved(name)[1], _peers(name, scs=scs and name != "thetaG11")
        ratios.append(min(peers.values()) / time)
        yield race(name, time, peers)
    yield Row("geometric mean", "", "", times(float(gmean(ratios))))


def one_block() -> Iterator[Row]:
    yield from _races("theta1 theta2 theta4 thetaG11 gpp100 gpp250-2 gpp500-1", scs=True)


def hard() -> Iterator[Row]:
    yield from _races(
        "truss1 truss4 truss5 arch0 arch2 control1 control3 control5 control7 qap5 qap8 qap9"
    )


def power_flow() -> Iterator[Row]:
    path = data.folder() / "programs" / "powerflow_14_1.dat-s"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*so this is the relaxation")
        problem = read_sdpa(path)
    (result, time), (value, peer) = timed(partial(solve, problem, tol=TOL)), run_csdp(path, TOL)
    require(result.status == "optimal" and result.verify(), f"{path.stem} is undecided")
    require(abs(value - result.objective) <= 3 * TOL * abs(value), f"CSDP misses {path.stem}")
    yield race(path.stem, time, {"CSDP": peer})


def sdplib() -> Iterator[Row]:
    """How the problems are answered. `_solved` holds each optimum to the published one."""
    names: dict[str, list[str]] = {}
    for name in _library():
        result = _solved(name)[0]
        loose = "" if result.strict or result.status == "undecided" else ", not strict"
        names.setdefault(result.status + loose, []).append(name)
    for answer, own in names.items():
        yield Row(answer, str(len(own)), {"problems": ", ".join(own)})


def _chained_blocks(count: int) -> SDP:
    """Random blocks of order 4 and trace one. Each one's first entry is the next one's last."""
    costs, n = np.random.default_rng(0).standard_normal((count, 4, 4)), 4 * count
    objective = sparse.block_diag(list(costs + costs.swapaxes(1, 2)))
    entries = [(np.ones(4), 4 * k + np.arange(4)) for k in range(count)]
    entries += [(np.array([1.0, -1]), np.array([4 * k, 4 * k + 7])) for k in range(count - 1)]
    matrices = [sparse.coo_array((values, (rows, rows)), shape=(n, n)) for values, rows in entries]
    return SDP(objective, matrices, [1] * count + [0] * (count - 1), block_sizes=[4] * count)


def many_blocks() -> Iterator[Row]:
    small, large = (partial(solve, _chained_blocks(k)) for k in (1000, 10_000))
    require(large().verify(), "the blocks are undecided")
    yield grown("`solve`, a chain of 10,000 blocks of order 4", small, large)
