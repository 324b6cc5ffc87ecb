"""The separators' definitions in plain NumPy, as references for their tests."""

import numpy as np
from scipy.spatial.distance import cdist

from shmlearn import SpectraHullSeparatorCV


def real_rows(X):
    rows = X.reshape(len(X), -1)
    return np.hstack([rows.real, rows.imag])


def normalised(X, weights):
    centred = X - np.average(X, axis=0, weights=weights)
    return centred / np.sqrt(np.average((real_rows(centred) ** 2).sum(axis=1), weights=weights))


def kernel_matrix(rows, share, gamma):
    return (1 - share) * rows @ rows.T + share * np.exp(-gamma * cdist(rows, rows, "sqeuclidean"))


def held_out_least_squares(K, targets, gains, groups=None):
    """Refit the kernel's ridge regression, with a free intercept, without each group."""
    groups, scores = np.arange(len(K)) if groups is None else groups, np.empty(targets.shape)
    for group in np.unique(groups):
        kept = (groups != group) & (gains > 0)
        system = np.pad(K[kept][:, kept] + np.diag(1 / gains[kept]), (0, 1), constant_values=1)
        system[-1, -1] = 0
        solved = np.linalg.solve(system, np.pad(targets[kept], ((0, 1), (0, 0))))
        scores[groups == group] = K[groups == group][:, kept] @ solved[:-1] + solved[-1]
    return scores


def shown_scores(X, y, weights=None, groups=None, **options):
    """What a scorer is shown without a `cv`."""
    seen = []

    def scorer(model, scores, labels):
        seen.append(model.decision_function(scores))
        return 0.0

    SpectraHullSeparatorCV(scoring=scorer, reweight=False, **options).fit(X, y, weights, groups)
    return seen[0]
