"""The eleven tasks from epochs, and the peers' pipelines for them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyriemann.estimation import Covariances, TimeDelayCovariances, XdawnCovariances
from sklearn.linear_model import LogisticRegression, RidgeClassifierCV
from sklearn.metrics import accuracy_score, r2_score, roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from . import data
from .tasks import Split, index_splits, tangent, tuned_svc

TASKS = (
    ("mi_bci4_2b", "session"),
    ("ssvep_exo", "within"),
    ("p300_muse", "within"),
    ("n170_muse", "within"),
    ("emg_myo", "subject"),
    ("inertial_utd", "split"),
    ("uea_articulary", "split"),
    ("uea_racket", "split"),
    ("uea_natops", "split"),
    ("uea_epilepsy", "split"),
    ("uea_vowels", "split"),
)

# Evoked responses are scored by the area under the ROC curve.
_EVOKED = ("p300_muse", "n170_muse", "p300_numbers")


def splits(name: str, protocol: str, subfolder: str = "epochs") -> list[Split]:
    epochs, arrays = data.labelled_epochs(data.folder(), name, subfolder)

    def some(rows: np.ndarray) -> Any:
        return [epochs[k] for k in rows] if isinstance(epochs, list) else epochs[rows]

    y = arrays["y"]
    metric = roc_auc_score if name in _EVOKED else accuracy_score
    metric = r2_score if y.dtype.kind == "f" else metric
    return [
        Split(some(train), y[train], some(test), y[test], metric)
        for train, test in index_splits(arrays, protocol)
    ]


def for_peers(train: Any, test: Any) -> list[np.ndarray]:
    """Epochs of the median training length, with each channel at unit variance."""
    if isinstance(train, list):
        frames = np.linspace(0, 1, int(np.median([x.shape[1] for x in train])))
        train, test = (
            np.array([[np.interp(frames, np.linspace(0, 1, len(c)), c) for c in x] for x in part])
            for part in (train, test)
        )
    return [part / train.std(axis=(0, 2))[:, None] for part in (train, test)]


def _delays(n_channels: int, step: int) -> Any:
    order = min(max(32 // n_channels, 2), 8)
    return TimeDelayCovariances([step * k for k in range(1, order)], "oas")


def _minirocket(n_channels: int) -> Any:
    from aeon.transformations.collection.convolution_based import MiniRocket

    ridge = RidgeClassifierCV(np.logspace(-3, 5, 10))
    return make_pipeline(MiniRocket(random_state=0), StandardScaler(with_mean=False), ridge)


# Each takes the number of channels.
PEERS: dict[str, Callable[[int], Any]] = {
    "covariances": lambda n: tangent(LogisticRegression(), Covariances("oas")),
    "xDAWN": lambda n: tangent(
        LogisticRegression(), XdawnCovariances(2, estimator="oas", xdawn_estimator="oas")
    ),
    "delays": lambda n: tangent(LogisticRegression(), _delays(n, 1)),
    "longer delays": lambda n: tangent(tuned_svc(), _delays(n, 3)),
    "MiniRocket": _minirocket,
}
