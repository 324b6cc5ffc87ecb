"""The two schemes for many classes: their scores on the twelve tasks, and hundreds of classes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from shmlearn import SpectraHullSeparator, SpectraHullSeparatorCV

from .harness import Row, peak_bytes, race, seconds, timed
from .self_tuning import TUNED, outcome
from .tasks import PEERS, TASKS, evaluate, quickest, splits, task_name


def schemes() -> Iterator[Row]:
    table, make = [], partial(SpectraHullSeparatorCV, multi_class="ovr")
    for task in TASKS:
        parts = splits(*task)
        n_classes, pairs = len(np.unique(parts[0].train_labels)), outcome(TUNED, task)
        rest = quickest(partial(evaluate, make, parts)) if n_classes > 2 else pairs
        table.append([pairs.score, rest.score, pairs.log_loss, rest.log_loss])
        spent = {'time, `"ovo"`': seconds(pairs.seconds), 'time, `"ovr"`': seconds(rest.seconds)}
        yield Row(task_name(task), "", {"classes": str(n_classes)} | _cells(table[-1]) | spent)
    yield Row("mean", "", _cells(np.mean(table, axis=0)))


def _cells(found: Any) -> dict[str, str]:
    names = 'score, `"ovo"`', 'score, `"ovr"`', 'log loss, `"ovo"`', 'log loss, `"ovr"`'
    return {k: f"{x:.{n}f}" for k, x, n in zip(names, found, (1, 1, 3, 3), strict=True)}


def _people(
    n_classes: int, each: int, n: int, spread: float = 0.1
) -> tuple[np.ndarray, np.ndarray]:
    """Covariances of 100 frames, from a mixing matrix of each class's own."""
    rng, y = np.random.default_rng(0), np.arange(n_classes * each) % n_classes
    mixing = np.eye(n) + spread * rng.standard_normal((n_classes, n, n))
    epochs = mixing[y] @ rng.standard_normal((len(y), n, 100))
    return epochs @ epochs.swapaxes(1, 2) / 100, y


def hundreds() -> Iterator[Row]:
    for name, (X, y) in (
        ("distinct", _people(300, 4, 8)),
        ("overlapping", _people(300, 4, 8, 0.02)),
    ):
        order = np.argsort(y, kind="stable").reshape(300, 4)
        train, test = order[:, :3].ravel(), order[:, 3]

        def run(model: Any) -> float:
            return 100 * model.fit(X[train], y[train]).score(X[test], y[test])

        their_score, theirs = timed(lambda: run(PEERS["default"]()))
        for kind in (SpectraHullSeparatorCV, SpectraHullSeparator):
            score, ours = timed(lambda: run(kind(multi_class="ovr")), 3)
            row = race(f"300 {name} classes, `{kind.__name__}`", ours, {"default": theirs})
            cells = {"our score": f"{score:.1f}", "its score": f"{their_score:.1f}"}
            yield row._replace(peer=row.peer | cells)


def memory() -> Iterator[Row]:
    X, y = _people(200, 30, 6)
    for scheme in ("ovo", "ovr"):
        model = SpectraHullSeparatorCV(multi_class=scheme)
        fit, predict = peak_bytes(lambda: model.fit(X, y)), peak_bytes(lambda: model.predict(X))
        peaks = {"peak in `fit`": fit, "peak in `predict`": predict}
        yield Row(f'`"{scheme}"`', "", {k: f"{v / 1e6:,.0f} MB" for k, v in peaks.items()})
