"""Timing, and the rows of a results table."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple


class Row(NamedTuple):
    """One line of a table. Peers that are given by name get a column each."""

    work: str
    ours: str
    peer: str | dict[str, str] = ""
    result: str = ""


def timed(work: Callable[[], Any], patience: float = 2.0) -> tuple[Any, float]:
    """The result and the least time of up to fifty runs, as many as fit in `patience` seconds."""
    times: list[float] = []
    while len(times) < 50 and sum(times) < patience:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return result, min(times)


def peak_bytes(work: Callable[[], Any]) -> int:
    """The most memory that Python and NumPy held at once, beyond what they held before."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def seconds(value: float) -> str:
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s"


def times(ratio: float) -> str:
    return f"{ratio:,.0f} ×" if ratio >= 100 else f"{ratio:.3g} ×"


def race(work: str, ours: float, peers: dict[str, float]) -> Row:
    """A row that compares our time with the fastest peer's."""
    ratio = min(peers.values()) / ours
    return Row(work, seconds(ours), {k: seconds(v) for k, v in peers.items()}, times(ratio))


def grown(work: str, small: Callable[[], Any], large: Callable[[], Any]) -> Row:
    """A row that compares our time with our own on a problem a tenth as large."""
    tenth, time = timed(small, 5)[1], timed(large, 5)[1]
    cells = {"at a tenth of the size": seconds(tenth), "growth": times(time / tenth)}
    return Row(work, seconds(time), cells | {"peak memory": f"{peak_bytes(large) / 1e9:.2f} GB"})


def require(condition: Any, message: str) -> None:
    """Stop the run: a time for a wrong answer means nothing."""
    if not condition:
        raise RuntimeError(message)
