"""The two separators against pyRiemann: on the twelve tasks, and across subjects."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from pyriemann.transfer import TLCenter, encode_domains
from scipy.stats import gmean
from sklearn.metrics import roc_auc_score

from shmlearn import Recenter, SpectraHullSeparator, SpectraHullSeparatorCV

from . import data
from .harness import Row, seconds, times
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

TUNED, PLAIN = "`SpectraHullSeparatorCV`", "`SpectraHullSeparator`"
OURS = {TUNED: SpectraHullSeparatorCV, PLAIN: SpectraHullSeparator}
RACES = {TUNED: "tuned SVC", PLAIN: "default"}
RECENTRINGS = "not recentred", "recentred by subject", "recentred by subject and session"


@cache
def outcome(model: str, task: tuple[str, str]) -> Outcome:
    """All tables share these runs."""
    for_peer = for_pyriemann if model in PEERS else None
    make, parts = (OURS | PEERS)[model], splits(*task)
    if model == "both searched" and parts[0].metric is roc_auc_score:
        make = partial(make, "roc_auc")
    run = partial(evaluate, make, parts, for_peer=for_peer)
    return quickest(run, is_raced=model in (*RACES, *RACES.values()))


def scores() -> Iterator[Row]:
    def row(work: str, found: np.ndarray, lead: float) -> Row:
        cells = {name: f"{score:.1f}" for name, score in zip(OURS | PEERS, found, strict=True)}
        return Row(work, "", cells | {"lead on the best": f"{round(lead, 1) + 0.0:+.1f}"})

    table = np.array([[outcome(model, task).score for model in OURS | PEERS] for task in TASKS])
    leads = table[:, 0] - table[:, 2:].max(axis=1)
    yield from map(row, map(task_name, TASKS), table, leads)
    yield row("mean", table.mean(axis=0), leads.mean())
    losses = {name: np.mean([outcome(name, t).log_loss for t in TASKS]) for name in OURS | PEERS}
    yield Row("mean log loss", "", {k: f"{v:.3f}" for k, v in losses.items() if np.isfinite(v)})


def speed() -> Iterator[Row]:
    for model, peer in (*RACES.items(), (TUNED, "both searched")):
        ours, theirs = (
            np.array([outcome(m, task).seconds for task in TASKS]) for m in (model, peer)
        )
        ratios = theirs / ours
        cells = {"peer": peer, "range": f"{ratios.min():.2g} to {times(ratios.max())}"}
        yield Row(model, seconds(gmean(ours)), cells, times(gmean(ratios)))


def _across_subjects(name: str) -> Iterator[list[float]]:
    """Our score and pyRiemann's, for each of `RECENTRINGS`."""
    arrays = data.labelled_matrices(data.folder(), name)
    folds = list(index_splits(arrays, "subject"))
    rows = np.sort(np.concatenate(folds[0]))
    X, y, subjects, sessions = (arrays[key][rows] for key in ("X", "y", "subject", "session"))
    folds = [[np.searchsorted(rows, part) for part in fold] for fold in folds]

    def score(make: Any, matrices: np.ndarray) -> float:
        task = [Split(matrices[train], y[train], matrices[test], y[test]) for train, test in folds]
        for_peer = for_pyriemann if make is PEERS["tuned SVC"] else None
        return evaluate(make, task, for_peer=for_peer).score

    (full,) = for_pyriemann(X)
    yield [score(SpectraHullSeparatorCV, X), score(PEERS["tuned SVC"], full)]
    # Neither way of recentring reads a label, and no group affects another.
    for groups in (subjects, subjects * (sessions.max() + 1) + sessions):
        ours = Recenter().fit_transform(X, groups=groups)
        domains = encode_domains(full, y, groups.astype(str))[1]
        theirs = TLCenter(str(groups[0])).fit_transform(full, domains)
        yield [score(SpectraHullSeparatorCV, ours), score(PEERS["tuned SVC"], theirs)]


def transfer() -> Iterator[Row]:
    names = "mi_bci4_2b", "ssvep_exo", "emg_myo"
    table = np.array([list(_across_subjects(name)) for name in names])
    for work, found in zip(
        [*(f"`{n}`" for n in names), "mean"], [*table, table.mean(0)], strict=True
    ):
        cells = (f"{ours:.1f} ({theirs:.1f})" for ours, theirs in found)
        yield Row(work, "", dict(zip(RECENTRINGS, cells, strict=True)))
