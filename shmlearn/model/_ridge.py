"""Kernel least squares with a free intercept, as the last step on a training set."""

import numpy as np

from ..features._kernel import Kernel, KernelPoints, fit_kernel
from ..features._points import all_points
from ..features._training_set import TrainingSet
from ..linalg._systems import definite_solver
from ..utils._types import Array
from ._model import KernelPart


def ridge_kernel(training: TrainingSet, share: float, gamma: float) -> Kernel:
    strata, weights = training.targets.strata, training.weights
    return fit_kernel(training.rows, strata, weights, int((weights > 0).sum()), share, gamma)


def fit_ridge(
    training: TrainingSet, kernel: Kernel, C: float, targets: Array
) -> tuple[Array, Array, KernelPart | None]:
    """The f of least ‖f‖² + C Σ w_i (f(Z_i) + b - y_i)², for each column of `targets`.

    Returns the normals of its linear part, the intercepts b, and the kernel's part.
    """
    points, counted = all_points(training, kernel), training.weights > 0
    rows, weights, targets = points.rows[0], points.weights[0], targets[counted]
    if points.gram is not None:
        solve = definite_solver(points.gram[0], 1 / (C * weights))
        level = solve(np.ones(len(rows)))
        intercepts = level @ targets / level.sum()
        dual = solve(targets - intercepts).T
        normals = dual @ rows
    else:
        total = weights.sum()
        mean, centre = weights @ rows / total, weights @ targets / total
        solve = definite_solver(points.feature_gram - total * np.outer(mean, mean), 1 / C)
        normals = solve(rows.T @ (weights[:, None] * (targets - centre))).T
        intercepts = centre - normals @ mean
    (linear, features), part = np.hsplit(normals, [points.space.width]), None
    if kernel.is_exact:
        part = KernelPart(
            KernelPoints.of(training.rows[counted], kernel.gamma), kernel.share * dual
        )
    elif kernel.n_features:
        part = KernelPart(kernel.landmarks, features @ kernel.root.T)
    return np.sqrt(1 - kernel.share) * linear, intercepts, part
