"""The separators against pyRiemann on EEG and speech, and against conic solvers."""

import warnings
from collections.abc import Iterator

import cvxpy as cp
import numpy as np
from pyriemann.classification import MDM, TSClassifier
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score

from shmlearn import Covariances, MatrixLog, Recenter, SpectraHullSeparator, SpectraHullSeparatorCV

from . import data
from .harness import Row, race, require, timed


def _ridged(X: np.ndarray, ridge: float) -> np.ndarray:
    n = X.shape[1]
    return X + ridge * np.trace(X, axis1=1, axis2=2)[:, None, None] * np.eye(n) / n


def accuracy() -> Iterator[Row]:
    X, y, first, second = data.eeg(data.folder())
    epochs, speakers = data.vowels(data.folder())
    folds = RepeatedStratifiedKFold(n_splits=5, n_repeats=3, random_state=0)
    by_day = Recenter().fit_transform(X, groups=np.isin(np.arange(len(y)), first))
    ridges = (1e-4, 1e-3, 1e-2, 1e-1)
    for work, matrices, labels, cv, tried in (
        ("EEG, 5-fold", X, y, folds, (0,)),
        ("EEG, day one to day two", X, y, [(first, second)], (0,)),
        ("the same, all after `Recenter` by day", by_day, y, [(first, second)], (0,)),
        (
            "vowels, second moments, 5-fold",
            Covariances(assume_centered=True).transform(epochs),
            speakers,
            folds,
            ridges,
        ),
        ("vowels, covariances, 5-fold", Covariances().transform(epochs), speakers, folds, ridges),
    ):
        ours, plain = (
            100 * cross_val_score(kind(), matrices, labels, cv=cv).mean()
            for kind in (SpectraHullSeparatorCV, SpectraHullSeparator)
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            peers = {
                peer.__name__: 100
                * max(
                    cross_val_score(peer(), _ridged(matrices, ridge), labels, cv=cv).mean()
                    for ridge in tried
                )
                for peer in (TSClassifier, MDM)
            }
        lead = ours - max(peers.values())
        scores = {
            "`SpectraHullSeparatorCV`": f"{ours:.1f}",
            "`SpectraHullSeparator`": f"{plain:.1f}",
            **{f"`{name}`": f"{score:.1f}" for name, score in peers.items()},
        }
        yield Row(work, "", scores, f"{lead:+.1f} points")


def speed() -> Iterator[Row]:
    X, y, *_ = data.eeg(data.folder())
    logs, labels = MatrixLog().fit_transform(X[y <= 2]), y[y <= 2]
    model, ours = timed(lambda: SpectraHullSeparator(geometry="euclidean").fit(logs, labels))
    problem, peers = separator_problem(logs, labels), {}
    for name, solver, options in (
        ("SCS", cp.SCS, {"eps_abs": 1e-6, "eps_rel": 1e-6}),
        ("SCS", cp.SCS, {"eps_abs": 1e-6, "eps_rel": 1e-6, "linear_solver": "cpu_dense"}),
        (
            "Clarabel",
            cp.CLARABEL,
            {"tol_feas": 1e-6, "tol_gap_abs": 1e-6, "tol_gap_rel": 1e-6, "max_threads": 1},
        ),
    ):
        for _ in range(10):
            problem.solve(solver=solver, warm_start=False, **options)
            stats = problem.solver_stats
            peers[name] = min(peers.get(name, np.inf), stats.solve_time + (stats.setup_time or 0))
        require(np.isclose(np.sqrt(problem.value), model.margin_bounds_[0, 1], rtol=1e-3), name)
    yield race("one separator problem, 288 EEG matrices", ours, peers)


def separator_problem(
    X: np.ndarray, y: np.ndarray, C: float = 1.0, radius: float = 0.05
) -> cp.Problem:
    """The squared distance between two classes' sets, on one triangle of the matrices."""
    Z = X - X.mean(axis=0)
    Z /= np.sqrt((Z**2).sum() / len(Z))
    n, groups = Z.shape[1], [Z[y == label] for label in np.unique(y)]
    values = np.linalg.eigvalsh(groups[0].mean(axis=0) - groups[1].mean(axis=0))
    trace = radius * max(values[values > 0].sum(), -values[values < 0].sum())
    rows, cols = np.triu_indices(n)
    points, slack, constraints = [], 0, []
    for group in groups:
        weights, noise = cp.Variable(len(group), nonneg=True), cp.Variable((n, n), PSD=True)
        points.append(weights @ group[:, rows, cols] + noise[rows, cols])
        slack += cp.sum_squares(weights) / C
        constraints += [cp.sum(weights) == 1, cp.trace(noise) <= trace]
    difference = cp.multiply(np.where(rows == cols, 1.0, np.sqrt(2)), points[0] - points[1])
    return cp.Problem(cp.Minimize(cp.sum_squares(difference) + slack), constraints)
