"""The two separators against pyRiemann: on the twelve tasks, across subjects, and at scale."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from pyriemann.transfer import TLCenter, encode_domains
from scipy.stats import gmean

from shmlearn import Recenter, SpectraHullSeparator, SpectraHullSeparatorCV
from shmlearn.datasets import make_covariances

from . import data
from .harness import Row, growth, peak_bytes, race, timed, times
from .tasks import (
    PEERS,
    TASKS,
    Outcome,
    Split,
    evaluate,
    for_pyriemann,
    index_splits,
    quickest,
    splits,
    task_name,
)

TUNED, PLAIN = "`SpectraHullSeparatorCV()`", "`SpectraHullSeparator()`"
OURS = {TUNED: SpectraHullSeparatorCV, PLAIN: SpectraHullSeparator}
RACES = {TUNED: "tuned SVC", PLAIN: "default"}
RECENTRINGS = "not recentred", "recentred by subject", "recentred by subject and session"


@cache
def outcome(model: str, task: tuple[str, str]) -> Outcome:
    """All tables share these runs."""
    for_peer = for_pyriemann if model in PEERS else None
    run = partial(evaluate, (OURS | PEERS)[model], splits(*task), for_peer=for_peer)
    return quickest(run, is_raced=model in (*RACES, *RACES.values()))


def scores() -> Iterator[Row]:
    def row(work: str, found: np.ndarray) -> Row:
        names = "`SpectraHullSeparatorCV`", "`SpectraHullSeparator`", *PEERS
        cells = {name: f"{score:.1f}" for name, score in zip(names, found, strict=True)}
        cells[names[0]] = f"**{cells[names[0]]}**"
        cells["lead on the default"] = f"{found[0] - found[2]:+.1f}"
        return Row(work, "", cells | {"lead on the best": f"{found[0] - found[2:].max():+.1f}"})

    table = []
    for task in TASKS:
        table.append(np.array([outcome(model, task).score for model in OURS | PEERS]))
        yield row(task_name(task), table[-1])
    yield row("mean", np.mean(table, axis=0))


def _race(model: str) -> Iterator[Row]:
    peer, ratios = RACES[model], []
    for task in TASKS:
        ours, theirs = (outcome(name, task).seconds for name in (model, peer))
        ratios.append(theirs / ours)
        yield race(task_name(task), ours, {peer: theirs})
    yield Row("geometric mean", "", "", times(gmean(ratios)))


def tuned_speed() -> Iterator[Row]:
    yield from _race(TUNED)


def plain_speed() -> Iterator[Row]:
    yield from _race(PLAIN)


def log_loss() -> Iterator[Row]:
    def row(work: str, ours: float, tuned: float, default: float) -> Row:
        peers = {"tuned logistic": f"{tuned:.3f}", "default": f"{default:.3f}"}
        return Row(work, f"{ours:.3f}", peers, f"{ours - tuned:+.3f} on the tuned")

    table = []
    for task in TASKS:
        table.append(
            [outcome(name, task).log_loss for name in (TUNED, "tuned logistic", "default")]
        )
        yield row(task_name(task), *table[-1])
    yield row("mean", *np.mean(table, axis=0))


def _across_subjects(name: str) -> Iterator[list[float]]:
    """Our score and pyRiemann's, for each of `RECENTRINGS`."""
    arrays = data.labelled_matrices(data.folder(), name)
    folds = list(index_splits(arrays, "subject"))
    rows = np.sort(np.concatenate(folds[0]))
    X, y, subjects, sessions = (arrays[key][rows] for key in ("X", "y", "subject", "session"))
    folds = [[np.searchsorted(rows, part) for part in fold] for fold in folds]

    def score(make: Any, matrices: np.ndarray) -> float:
        task = [Split(matrices[train], y[train], matrices[test], y[test]) for train, test in folds]
        for_peer = for_pyriemann if make is PEERS["default"] else None
        return evaluate(make, task, for_peer=for_peer).score

    (full,) = for_pyriemann(X)
    yield [score(SpectraHullSeparatorCV, X), score(PEERS["default"], full)]
    # Neither way of recentring reads a label, and no group affects another.
    for groups in (subjects, subjects * (sessions.max() + 1) + sessions):
        ours = Recenter().fit_transform(X, groups=groups)
        domains = encode_domains(full, y, groups.astype(str))[1]
        theirs = TLCenter(str(groups[0])).fit_transform(full, domains)
        yield [score(SpectraHullSeparatorCV, ours), score(PEERS["default"], theirs)]


def transfer() -> Iterator[Row]:
    def rows(work: str, found: np.ndarray) -> Iterator[Row]:
        for way, (ours, theirs) in zip(RECENTRINGS, found, strict=True):
            lead = f"{ours - theirs:+.1f} points"
            yield Row(f"{work}, {way}", f"{ours:.1f}", {"default": f"{theirs:.1f}"}, lead)

    table = []
    for name in ("mi_bci4_2b", "ssvep_exo", "emg_myo"):
        table.append(np.array(list(_across_subjects(name))))
        yield from rows(f"`{name}`", table[-1])
    yield from rows("mean", np.mean(table, axis=0))


def scaling(small: int = 2_000, large: int = 20_000) -> Iterator[Row]:
    few, many = make_covariances(small, 32), make_covariances(large, 32)
    base, grown = (
        timed(lambda part=part: SpectraHullSeparatorCV().fit(*part), 6)[1] for part in (few, many)
    )
    yield growth(f"fit on {large:,} matrices of 32 × 32", grown, base)
    share = peak_bytes(lambda: SpectraHullSeparatorCV().fit(*many)) / many[0].nbytes
    yield Row("its peak memory, beyond the input", f"{times(share)} the input")
