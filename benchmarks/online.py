"""One trial at a time, as in a live session."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from shmlearn import Recenter, SpectraHullSeparatorCV
from shmlearn.datasets import make_covariances

from . import data
from .harness import Row, race, seconds
from .tasks import PEERS

PEER = "one `predict_proba` of pyRiemann's default"


def medians(trials: np.ndarray, *steps: Callable[[np.ndarray], Any]) -> np.ndarray:
    """Each step's median time for a trial. They take turns, so a drift in speed meets them all."""
    found = np.empty((len(trials), len(steps)))
    for k, j in np.ndindex(found.shape):
        start = time.perf_counter()
        steps[j](trials[k : k + 1])
        found[k, j] = time.perf_counter() - start
    return np.median(found, axis=0)


def speed(n_channels: int = 64, seen: tuple[int, ...] = (2000,)) -> Iterator[Row]:
    X, y = make_covariances(300, n_channels, n_times=4 * n_channels)
    known, labels, trials = X[:200], y[:200], X[200:]
    ours, peer = (make().fit(known, labels) for make in (SpectraHullSeparatorCV, PEERS["default"]))
    own, theirs = medians(trials, ours.predict_proba, peer.predict_proba)
    yield race("`SpectraHullSeparatorCV.predict_proba`", own, {PEER: theirs})

    for count in seen:
        for setting, group in (("no groups", None), ("beside another group", "new")):
            recenter = Recenter() if group is None else Recenter().fit(known, groups="known")
            for start in range(0, count, 20):
                recenter.partial_fit(known[start % 200 :][:20], groups=group)
            own, theirs = medians(
                trials,
                lambda x: recenter.partial_fit(x, groups=group).transform(x, groups=group),
                peer.predict_proba,
            )
            work = f"`Recenter.partial_fit` and `transform`, after {count:,} trials, {setting}"
            yield Row(
                work, seconds(own), {PEER: seconds(theirs)}, f"{own / theirs:.1f} predictions"
            )


def _streams() -> Iterator[tuple[str, np.ndarray]]:
    generated = make_covariances(400, 64, n_times=256)[0]
    yield "generated, 64 channels", generated
    yield "the same, its power rising fivefold", generated * np.linspace(1, 5, 400)[:, None, None]
    jump = np.repeat([1, 100], 200)[:, None, None]
    yield "the same, its power jumping a hundredfold halfway", generated * jump
    yield "generated, 40 channels of rank 2", make_covariances(400, 40, n_times=2)[0]
    yield "`eeg`, both days", data.eeg(data.folder())[0]
    for name in ("ssvep_exo", "mi_bci4_2b", "emg_myo"):
        arrays = data.labelled_matrices(data.folder(), name)
        yield f"`{name}`, last subject", arrays["X"][arrays["subject"] == arrays["subject"][-1]]


def difference() -> Iterator[Row]:
    for name, X in _streams():
        running = Recenter()
        for trial in X:
            running.partial_fit(trial[None])
        found, fitted = (
            model.transform(X).reshape(len(X), -1) for model in (running, Recenter().fit(X))
        )
        shares = np.linalg.norm(found - fitted, axis=1) / np.linalg.norm(fitted, axis=1)
        yield Row(f"{name}; {len(X)} trials", f"{100 * np.median(shares):.1f} %")
