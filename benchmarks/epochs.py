"""`make_epoch_pipeline` against pyRiemann and MiniRocket: on the eleven tasks, and at scale."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.stats import gmean

from shmlearn import make_epoch_pipeline
from shmlearn.datasets import make_epochs

from .epoch_tasks import PEERS, TASKS, for_peers, splits
from .harness import Row, growth, peak_bytes, seconds, timed, times
from .tasks import Outcome, evaluate, quickest, task_name

FIGURE = Path(__file__).resolve().parent.parent / "docs" / "images" / "accuracy_against_time.png"
OURS, RACES = "shmlearn", ("MiniRocket", "longer delays")


@cache
def _compile_minirocket() -> None:
    PEERS["MiniRocket"](2).fit(*make_epochs(8, 2))


@cache
def outcome(model: str, task: tuple[str, str]) -> Outcome:
    """All tables share these runs."""
    parts = splits(*task)
    if model == OURS:
        return quickest(partial(evaluate, make_epoch_pipeline, parts))
    _compile_minirocket()
    make = partial(PEERS[model], len(parts[0].train[0]))
    return quickest(partial(evaluate, make, parts, for_peer=for_peers), is_raced=model in RACES)


def _table(field: str) -> np.ndarray:
    """A row for each task; our column, and then each peer's."""
    return np.array([[getattr(outcome(m, task), field) for m in (OURS, *PEERS)] for task in TASKS])


def scores() -> Iterator[Row]:
    def row(work: str, found: np.ndarray) -> Row:
        peers = {name: f"{score:.1f}" for name, score in zip(PEERS, found[1:], strict=True)}
        peers["lead on the best"] = f"{found[0] - found[1:].max():+.1f}"
        return Row(work, f"**{found[0]:.1f}**", peers)

    table = _table("score")
    yield from map(row, map(task_name, TASKS), table)
    yield row("mean", table.mean(axis=0))


def speed() -> Iterator[Row]:
    table = _table("seconds")
    ratios = table[:, 1:] / table[:, :1]
    for task, spent, row in zip(TASKS, table, ratios, strict=True):
        peers = {name: times(ratio) for name, ratio in zip(PEERS, row, strict=True)}
        yield Row(task_name(task), seconds(spent[0]), peers)
    means = {name: f"**{times(ratio)}**" for name, ratio in zip(PEERS, gmean(ratios), strict=True)}
    yield Row("geometric mean", seconds(gmean(table[:, 0])), means)
    _draw(gmean(table), _table("score").mean(axis=0))


def _draw(spent: np.ndarray, scored: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    ax = figure.subplots()
    for name, x, y in zip((OURS, *PEERS), spent, scored, strict=True):
        colour = {OURS: "#d55e00", "MiniRocket": "#555555"}.get(name, "#0072b2")
        label = {OURS: "shmlearn", "MiniRocket": name}.get(name, f"pyRiemann, {name}")
        ax.scatter(x, y, s=70, color=colour)
        shift = (0, -16 if name == "delays" else 8)
        ax.annotate(label, (x, y), shift, textcoords="offset points", ha="center", color=colour)
    ticks = [tick for tick in (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10) if tick < 2 * spent.max()]
    ax.set_xscale("log")
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.set(
        xlabel="seconds to fit and predict a task (geometric mean)",
        ylabel="mean score (%)",
        title="Eleven tasks from epochs",
        xlim=(spent.min() / 2, 2 * spent.max()),
        ylim=(scored.min() - 1, scored.max() + 2),
    )
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(FIGURE, dpi=120, metadata={"Software": None})


def scaling(small: int = 2_000, large: int = 20_000) -> Iterator[Row]:
    for n_classes in (2, 4):
        few, many = (make_epochs(n, 16, n_classes=n_classes, n_times=250) for n in (small, large))
        base, grown = (
            timed(lambda part=part: make_epoch_pipeline().fit(*part), 6)[1] for part in (few, many)
        )
        work = f"fit on {large:,} epochs of 16 × 250, {n_classes} classes"
        yield growth(work, grown, base)
    peak = peak_bytes(lambda: make_epoch_pipeline().fit(*many))
    share = f"{times(peak / many[0].nbytes)} the input"
    yield Row("the latter's peak memory, beyond the input", f"{peak / 1e9:.2f} GB", result=share)
