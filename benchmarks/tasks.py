"""The twelve classification tasks, and pyRiemann's pipelines for them."""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pyriemann.estimation import Shrinkage
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import block_diag
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.metrics import accuracy_score, log_loss, roc_auc_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

from . import data

TASKS = (
    ("mi_bci4_2b", "session"),
    ("emg_myo", "session"),
    ("ssvep_exo", "within"),
    ("p300_muse", "within"),
    ("n170_muse", "within"),
    ("emg_myo", "subject"),
    ("fmri_abide", "subject"),
    ("inertial_utd", "split"),
    ("uea_articulary", "split"),
    ("uea_racket", "split"),
    ("polsar_flevoland", "pooled"),
    ("eeg", "pooled"),
)

# For evoked responses, the classes whose median response is stacked on every epoch.
_TEMPLATES = {"p300_muse": (1,), "n170_muse": (0, 1)}

# A raced task is run again, up to five times, until it has taken this many seconds.
_PATIENCE = 3.0


class Split(NamedTuple):
    train: np.ndarray
    train_labels: np.ndarray
    test: np.ndarray
    test_labels: np.ndarray
    metric: Callable[[Any, Any], float] = accuracy_score


class Outcome(NamedTuple):
    """The mean score in per cent, the time of all fits and predictions, and the mean log loss."""

    score: float
    seconds: float
    log_loss: float


def task_name(task: tuple[str, str]) -> str:
    return "`{}`, {}".format(*task)


def index_splits(arrays: dict[str, np.ndarray], protocol: str) -> Iterator[tuple[Any, Any]]:
    """The training and test rows of each split."""
    y = arrays["y"]
    everyone = np.arange(len(y))
    if protocol == "subject":
        rows = everyone[:: 1 + len(y) // 2800]
        for train, test in GroupKFold(3).split(rows, groups=arrays["subject"][rows]):
            yield rows[train], rows[test]
        return
    parts = [everyone]
    if protocol in ("session", "within"):
        parts = [everyone[arrays["subject"] == name] for name in np.unique(arrays["subject"])]
    for rows in parts:
        if protocol in ("session", "split"):
            yield rows[arrays["train"][rows]], rows[~arrays["train"][rows]]
            continue
        rows = rows[:1500] if protocol == "within" else rows
        count = 3 if protocol == "within" or len(rows) > 1000 else 5
        kind = KFold if y.dtype.kind == "f" else StratifiedKFold
        folds = kind(count, shuffle=True, random_state=0)
        for train, test in folds.split(rows, y[rows]):
            yield rows[train], rows[test]


def splits(name: str, protocol: str) -> list[Split]:
    arrays = data.labelled_matrices(data.folder(), name)
    y, found = arrays["y"], []
    metric = roc_auc_score if name in _TEMPLATES else accuracy_score
    for train, test in index_splits(arrays, protocol):
        if name in _TEMPLATES:
            epochs = arrays["epochs"]
            medians = [np.median(epochs[train][y[train] == k], axis=0) for k in _TEMPLATES[name]]
            parts = [_second_moments(np.vstack(medians), epochs[rows]) for rows in (train, test)]
        else:
            parts = [arrays["X"][train], arrays["X"][test]]
        found.append(Split(parts[0], y[train], parts[1], y[test], metric))
    return found


def _second_moments(template: np.ndarray, epochs: np.ndarray) -> np.ndarray:
    stacked = np.concatenate([np.tile(template, (len(epochs), 1, 1)), epochs], axis=1)
    return stacked @ stacked.swapaxes(1, 2) / stacked.shape[2]


def for_pyriemann(*stacks: np.ndarray) -> list[np.ndarray]:
    """Bands as diagonal blocks, and a ridge on all matrices if any is singular."""
    full = [np.array([block_diag(*A) for A in X]) if X.ndim == 4 else X for X in stacks]
    values = np.linalg.eigvalsh(np.concatenate(full))
    if (values[:, 0] > 1e-14 * values[:, -1]).all():
        return full
    n = values.shape[1]
    return [X + 1e-3 * np.einsum("kii->k", X).real[:, None, None] / n * np.eye(n) for X in full]


def _real_parts(vectors: np.ndarray) -> np.ndarray:
    return np.hstack([vectors.real, vectors.imag]) if np.iscomplexobj(vectors) else vectors


def tangent(last: Any, *first: Any) -> Any:
    return make_pipeline(*first, TangentSpace(), FunctionTransformer(_real_parts), last)


def _shrinking(share: float) -> list[Any]:
    """`Shrinkage` leaves imaginary parts as they are, which can make a matrix indefinite."""

    def imaginary_parts(X: np.ndarray) -> np.ndarray:
        return X - 1j * share * X.imag if np.iscomplexobj(X) else X

    return [Shrinkage(share), FunctionTransformer(imaginary_parts)]


class BothSearched:
    """The tuned `SVC` at the shrinkage that does best in its folds. Each has one tangent space."""

    def __init__(self, scoring: str | None = None):
        self._scoring = scoring

    def fit(self, X: np.ndarray, y: np.ndarray) -> Any:
        steps = ([], _shrinking(0.01), _shrinking(0.1))
        models = [tangent(tuned_svc(self._scoring), *first).fit(X, y) for first in steps]
        return max(models, key=lambda model: model[-1].best_score_)


def tuned_svc(scoring: str | None = None) -> Any:
    return GridSearchCV(
        SVC(), {"C": (0.1, 1, 10), "kernel": ("linear", "rbf")}, cv=3, scoring=scoring
    )


PEERS: dict[str, Callable[[], Any]] = {
    "default": lambda: tangent(LogisticRegression()),
    "tuned logistic": lambda: tangent(LogisticRegressionCV()),
    "shrinkage 0.1": lambda: tangent(LogisticRegression(), *_shrinking(0.1)),
    "tuned SVC": lambda: tangent(tuned_svc()),
    "both searched": BothSearched,
}


def evaluate(
    make: Callable[[], Any], task: list[Split], *, for_peer: Callable[..., Any] | None = None
) -> Outcome:
    """Fit and predict each split once. The log loss is NaN for a model without probabilities.

    `for_peer` prepares a peer's training and test data, and is not timed.
    """
    scores, losses, spent = [], [], 0.0
    for train, train_labels, test, test_labels, metric in task:
        if for_peer:
            train, test = for_peer(train, test)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore" if for_peer else "error")
            # The trials of `fnirs_hand` drift like windows, and no model here gets `groups`.
            warnings.filterwarnings("ignore", "For .* the nearest neighbour stands")
            start = time.perf_counter()
            model = make().fit(train, train_labels)
            answers = (model.decision_function if metric is roc_auc_score else model.predict)(test)
            spent += time.perf_counter() - start
            scores.append(metric(test_labels, answers))
            if hasattr(model, "predict_proba"):
                chances = model.predict_proba(test)
                losses.append(log_loss(test_labels, chances, labels=model.classes_))
    return Outcome(100 * float(np.mean(scores)), spent, float(np.mean(losses or [np.nan])))


def quickest(run: Callable[[], Outcome], *, is_raced: bool = True) -> Outcome:
    runs = [run()]
    while is_raced and len(runs) < 5 and sum(one.seconds for one in runs) < _PATIENCE:
        runs.append(run())
    return min(runs, key=lambda one: one.seconds)
