"""A classifier's labels: checking them, weighing them, and turning them into targets."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite

from ..._tolerances import TINY
from ...features._training_set import Targets
from ...utils._estimator import check_sample_weight
from ...utils._options import check_number
from ...utils._types import Array


def check_labels(y: Array) -> Array:
    if y.dtype.kind == "O":
        _check_one_kind(y)
    if y.dtype.kind not in "biuU":
        assert_all_finite(y, input_name="y")
        check_classification_targets(y)
    return y


def _check_one_kind(y: Array) -> None:
    """Refuse text mixed with anything else, which is how a missing label arrives."""
    is_text = np.array([isinstance(label, str) for label in y])
    if is_text.any() and not is_text.all():
        k = int(is_text.argmin())
        raise ValueError(
            f"y has text labels, but that of sample {k} is {y[k]!r}. Label the sample or drop it."
        )


def classes_of(y: Array) -> Array:
    classes = np.unique(y)
    if len(classes) < 2:
        raise ValueError(
            f"y has only one class with any weight, {classes.tolist()[0]!r}. "
            "Pass samples of at least two classes, or use ConvexHullMembership for one."
        )
    return classes


def class_targets(y: Array, classes: Array, weights: Array, groups: Array | None = None) -> Targets:
    """A column for each class. Less a constant, it is +1 for that class and -1 for the rest."""
    codes = np.searchsorted(classes, y) * (weights > 0)
    entries = np.full(len(y), 2.0), codes, np.arange(len(y) + 1)
    return Targets(sparse.csr_array(entries, (len(y), len(classes))), codes, weights, groups)


def weigh_classes(y: Array, weights: Array, class_weight: Any) -> Array:
    if class_weight is None:
        return weights
    labels, codes = np.unique(y, return_inverse=True)
    if isinstance(class_weight, str) and class_weight == "balanced":
        totals = np.bincount(codes, weights)
        even = totals.sum() / np.count_nonzero(totals)
        return weights / totals[codes].clip(TINY) * even
    if not isinstance(class_weight, dict):
        raise ValueError(f"class_weight must be None, 'balanced' or a dict; got {class_weight!r}.")
    names = labels.tolist()
    # A fold may lack a class, so a key of no class is a mistake only if a class lacks a key.
    unknown = [label for label in class_weight if label not in names]
    if unknown and any(name not in class_weight for name in names):
        raise ValueError(
            f"class_weight names {unknown}, but the classes are {names}. Use those as its keys."
        )
    factors = [check_number(class_weight.get(k, 1), f"class_weight[{k!r}]", 0) for k in names]
    return check_sample_weight(weights * np.array(factors)[codes], len(y))
