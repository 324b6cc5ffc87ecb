"""`certified_decibels` on real data, beside the smallest harmful gain that a search finds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from shmlearn import SpectraHullSeparatorCV, make_epoch_pipeline

from . import epoch_tasks, tasks
from .harness import Row, require

MATRICES = ("eeg", "mi_bci4_2b", "emg_myo", "ssvep_exo", "inertial_utd", "uea_racket")
EPOCHS = ("mi_bci4_2b", "uea_racket")

DECIBELS = np.geomspace(0.003, 30, 160)


def _smallest_harmful(model: Any, A: np.ndarray, rounds: int) -> float:
    """Search among B = R exp(t S) Rᵀ, with R Rᵀ = A and S of spectral norm 1, band by band.

    S is the sign of the gradient of the lead over a rival, taken where the last round's S ended.
    """
    values, vectors = np.linalg.eigh(A)
    root, n = vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :], A.shape[-1]
    is_live = np.diagonal(root.swapaxes(-1, -2) @ root, axis1=-2, axis2=-1) > 0
    places = np.nonzero(np.triu(np.ones((n, n), bool)) & is_live[..., None] & is_live[..., None, :])
    nudges = np.zeros((len(places[0]), *A.shape))
    nudges[(np.arange(len(nudges)), *places)] = 1e-5
    nudges += nudges.swapaxes(-1, -2)
    chances, least = model.predict_log_proba(A[None])[0], np.inf
    winner, *rivals = np.argsort(-chances)[:3]
    for rival in rivals:
        middle = np.broadcast_to(np.eye(n), A.shape)
        for _ in range(rounds):
            nearby = root @ np.concatenate([middle[None], middle + nudges]) @ root.swapaxes(-1, -2)
            leads = model.predict_log_proba(nearby)[:, [winner, rival]] @ [1, -1]
            gradient = np.zeros(A.shape)
            gradient[places] = (leads[1:] - leads[0]) / 2
            slopes, basis = np.linalg.eigh(gradient + gradient.swapaxes(-1, -2))
            gains = 10 ** (-np.multiply.outer(DECIBELS, np.sign(slopes)) / 10)
            middles = (basis * gains[..., None, :]) @ basis.swapaxes(-1, -2)
            flips = model.predict(root @ middles @ root.swapaxes(-1, -2)) != model.classes_[winner]
            if not flips.any():
                break
            least, middle = (
                min(least, DECIBELS[flips.argmax()]),
                middles[max(flips.argmax() - 8, 0)],
            )
    return least


def _row(work: str, model: Any, X: np.ndarray, count: int, rounds: int) -> Row:
    X = X[np.linspace(0, len(X) - 1, count).astype(int)]
    proven = model.certified_decibels(X)
    found = np.array([_smallest_harmful(model, A, rounds) for A in X])
    require((found >= proven).all(), f"{work}: a disturbance within a certificate did harm")
    cells = {"certified": proven, "smallest found": found}
    return Row(work, "", {name: f"{np.median(sizes):.2f} dB" for name, sizes in cells.items()})


def sizes() -> Iterator[Row]:
    for name in MATRICES:
        split = tasks.splits(name, dict(reversed(tasks.TASKS))[name])[0]
        model = SpectraHullSeparatorCV().fit(*split[:2])
        yield _row(f"`{name}` from matrices", model, split.test, 21, 2)
    for name in EPOCHS:
        split = epoch_tasks.splits(name, dict(epoch_tasks.TASKS)[name])[0]
        model = make_epoch_pipeline().fit(*split[:2])
        views = model[0].transform(split.test)
        yield _row(f"`{name}` from epochs", model[-1], views, 11, 1)
