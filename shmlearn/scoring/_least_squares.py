"""Ridge regression with a free intercept, and what it would do without each group of samples.

The fit is linear in the targets y, so its residuals are E y for a matrix E. If a group's
residuals are r, then the fit without that group misses its targets by E_gg⁻¹ r, where E_gg is the
group's diagonal block of E. That is exact, and for single samples the usual leave-one-out formula.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.blas import dger, dtrmm

from .._tolerances import EPS, ROUNDING
from ..linalg._eigh import eigh
from ..linalg._products import dots
from ..linalg._rows import dense_rows
from ..linalg._triangles import invert_triangle, lifted_factor, principal
from ..utils._slices import slices
from ..utils._types import Array


class LeastSquares(NamedTuple):
    """E = diag(`diagonal`) + diag(`rows`) `left` `right`ᵀ diag(`columns`).

    A sample's gain is C times its weight. With a gain of 0, it is scored but not fitted.
    """

    diagonal: Array
    rows: Array
    left: Array
    right: Array
    columns: Array

    @classmethod
    def by_samples(cls, gram: Array, gains: Array) -> LeastSquares:
        """From the samples' inner products."""
        is_fitted, ones = gains > 0, np.ones(len(gains))
        fitted, ridge = np.flatnonzero(is_fitted), 1 / gains[is_fitted]
        root = invert_triangle(lifted_factor(lambda: principal(gram, fitted), ridge))
        # The intercept projects one direction out of the inverse, which is rootᵀ root.
        level = root.sum(axis=1)
        means = level @ root / (level @ level)
        root = dger(-1.0, level, means, a=root, overwrite_a=True).T
        if is_fitted.all():
            return cls(0 * ones, ridge, root, root, ones)
        left, right = np.zeros((2, len(gains), len(fitted) + 1))
        left[fitted, :-1], right[fitted, :-1], right[fitted, -1] = (
            ridge[:, None] * root,
            root,
            means,
        )
        left[~is_fitted, :-1], left[~is_fitted, -1] = -gram[np.ix_(~is_fitted, fitted)] @ root, -1.0
        return cls(1.0 * ~is_fitted, ones, left, right, ones)

    @classmethod
    def by_features(cls, features: Array, gains: Array, gram: Array | None = None) -> LeastSquares:
        """From the samples' features F. `gram` is Fᵀ diag(gains) F, if that is known."""
        gram = weighted_gram(features, gains) if gram is None else gram
        total, ones = gains.sum(), np.ones(len(gains))
        mean = gains @ features / total
        root = invert_triangle(lifted_factor(lambda: gram - total * np.outer(mean, mean), 1.0))
        whitened = np.full((len(gains), len(mean) + 1), 1 / np.sqrt(total))
        for part in slices(len(features), len(mean), 2**22):
            centred = (features[part] - mean).T
            whitened[part, :-1] = dtrmm(1.0, root, centred, lower=True, overwrite_b=True).T
        return cls(ones, -ones, whitened, whitened, gains)

    @classmethod
    def along_path(
        cls, features: Array, weights: Array, gram: Array, Cs: Sequence[float]
    ) -> Iterator[LeastSquares]:
        """`by_features` for each C, given Fᵀ diag(weights) F. Each fit overwrites the last.

        On the features' principal axes, another C only rescales the columns.
        """
        total, ones = weights.sum(), np.ones(len(weights))
        mean = weights @ features / total
        variances, axes = eigh(gram - total * np.outer(mean, mean))
        # Where the features do not vary, what is left of them is rounding.
        variances = np.maximum(variances, ROUNDING * variances[-1])
        whitened, last = np.ones((len(weights), len(mean) + 1)), np.ones(len(mean) + 1)
        for part in slices(len(features), len(mean), 2**22):
            whitened[part, :-1] = (features[part] - mean) @ axes
        for C in Cs:
            roots = np.sqrt(np.append(C * variances + 1, C * total))
            whitened *= last / roots
            last = roots
            yield cls(ones, -ones, whitened, whitened, C * weights)

    def held_out(self, targets: Any, groups: Array | None) -> Array:
        """The prediction of each target by the fit without its sample, or without its group.

        The targets may be sparse.
        """
        values, sums = dense_rows(targets), (targets.T * self.columns) @ self.right
        residuals = self.rows[:, None] * (self.left @ sums.T)
        residuals += self.diagonal[:, None] * values
        return values - self.held_out_residuals(residuals, groups)

    def held_out_residuals(self, residuals: Array, groups: Array | None) -> Array:
        """What the residuals become in the fits without each sample's group, or without itself."""
        if groups is None:
            own = self.diagonal + self.rows * self.columns * dots(self.left, self.right)
            return residuals / np.maximum(own, EPS)[:, None]
        found = np.empty_like(residuals)
        for members in _of_equal_size(groups, self.left.shape[1]):
            left = self.rows[members, None] * self.left[members]
            right = (self.columns[members, None] * self.right[members]).swapaxes(1, 2)
            # The lift matters only for a group that holds every fitted sample.
            diagonal, given = self.diagonal[members] + ROUNDING, residuals[members]
            if members.shape[1] > left.shape[2] and diagonal.min() >= 1:
                # Woodbury's identity spares a large group its own square.
                inner = right @ left + (1 + ROUNDING) * np.eye(left.shape[2])
                found[members] = given - left @ np.linalg.solve(inner, right @ given)
            else:
                blocks = left @ right
                np.einsum("kii->ki", blocks)[:] += diagonal
                found[members] = np.linalg.solve(blocks, given)
        return found


def weighted_gram(features: Array, gains: Array) -> Array:
    """Fᵀ diag(gains) F, for gains that are not negative."""
    gram, fitted = np.zeros((features.shape[1],) * 2), np.flatnonzero(gains)
    for part in slices(len(fitted), len(gram), 2**22):
        scaled = features[fitted[part]]
        scaled *= np.sqrt(gains[fitted[part], None])
        gram += scaled.T @ scaled
    return gram


def _of_equal_size(groups: Array, width: int) -> Iterator[Array]:
    """The members of some groups of one size, as a row for each."""
    order = np.argsort(groups, kind="stable")
    _, firsts, sizes = np.unique(groups[order], return_index=True, return_counts=True)
    for size in np.unique(sizes):
        members = order[firsts[sizes == size, None] + np.arange(size)]
        yield from (members[part] for part in slices(len(members), size * width, 2**20))
