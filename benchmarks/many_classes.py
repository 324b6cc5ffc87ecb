"""The two schemes for many classes: their scores on the twelve tasks, and hundreds of classes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import gmean

from shmlearn import SpectraHullSeparator, SpectraHullSeparatorCV

from .harness import Row, peak_bytes, race, seconds, timed
from .tasks import PEERS, TASKS, evaluate, splits


def schemes() -> Iterator[Row]:
    tasks = [task for task in TASKS if len(np.unique(splits(*task)[0].train_labels)) > 2]
    X, y = _people(200, 30, 6)
    for scheme in ("ovo", "ovr"):
        make = partial(SpectraHullSeparatorCV, multi_class=scheme)
        scores, spent, losses = np.transpose([evaluate(make, splits(*task)) for task in tasks])
        cells = {"score": f"{scores.mean():.1f}", "log loss": f"{losses.mean():.3f}"}
        peak = peak_bytes(partial(make().fit, X, y))
        cells |= {"time": seconds(gmean(spent)), "memory, 200 classes": f"{peak / 1e6:,.0f} MB"}
        yield Row(f'`"{scheme}"`', "", cells)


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
