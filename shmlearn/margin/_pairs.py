"""All pairs of classes: cut into stacks, separated along a path of C, and gathered again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ..core._solvers import Settings
from ..linalg._products import dots
from ..utils._parallel import map_tasks
from ..utils._threads import blas_threads_for, stop_if_abandoned
from ..utils._types import Array
from ._batches import Batch, batches, build_stack
from ._bounds import rounding
from ._embedding import Embedding
from ._kernel import Kernel, fit_kernel, kernel_sums
from ._leave_one_out import left_out_scores
from ._numbering import own_pairs, pair_codes
from ._pair_stack import PairStack
from ._settling import MEETING, Settled, settle, settle_roughly
from .systems._choice import system_of

# Told the number of pairs just finished, and the widest gap.
Advance = Callable[[int, float], None]


class Separation(NamedTuple):
    """The classifiers of pairs, each positive for its later class.

    Pair k scores normals[k] · Z + Σ_j kernel_coef[k, j] exp(-gamma ‖Z - Z_j‖²) + intercepts[k].
    `landmark_coef` holds the coefficients if the Z_j are landmarks. If they are the samples, the
    coefficients are the signed weights times `gains`. The sum's norm in the kernel's space is at
    most `kernel_norms`.

    `shares[i, c]` is sample i's convex weight in its class's pair with class c. `left_out[i, c]` is
    its leave-one-out score there, signed so that positive is right, if that was asked for.
    """

    shares: Array
    left_out: Array
    normals: Array
    intercepts: Array
    gains: Array
    landmark_coef: Array
    kernel_norms: Array
    bounds: Array
    n_iter: Array
    gave_up: Array


@dataclass(frozen=True)
class ClassPairs:
    """The normalised training set, and how to separate its classes.

    `codes` index `names`. A sample without weight takes no part.
    """

    embedding: Embedding
    rows: Array
    codes: Array
    weights: Array
    names: list[object]
    radius: float
    kernel_share: float
    gamma: float
    settings: Settings

    @property
    def count(self) -> int:
        return len(self.names) * (len(self.names) - 1) // 2

    @cached_property
    def kernel(self) -> Kernel:
        return fit_kernel(self.rows, self.codes, self.weights, self.kernel_share, self.gamma)

    def separate(
        self,
        Cs: Sequence[float],
        n_jobs: int | None,
        advance: Advance | None = None,
        *,
        start: Array | None = None,
        leave_out: bool = False,
        rough: bool = False,
    ) -> list[Separation]:
        """Separate all pairs for each C. Each starts from the last, the first from these `shares`.

        If `rough`, only the leave-one-out scores are wanted, and the bounds may be 0 and infinity.
        """
        # The stacks do not depend on `n_jobs`, and so nor do the results.
        most = self.count if self.settings.solver == "auto" else 1
        cut = list(batches(self.codes, self.weights, self.rows.shape[1], self.kernel, most))
        tasks = [(batch, _start_of(batch, start)) for batch in cut]
        follow = partial(self.follow_path, Cs=Cs, leave_out=leave_out, rough=rough)

        def report(task: tuple[Batch, Any], path: list[Separation]) -> None:
            if advance is not None:
                advance(len(task[0].pairs) * len(Cs), np.ptp(path[-1].bounds, axis=1).max())

        # A lone stack is solved in this thread, which can show its every step.
        if len(cut) == 1:
            paths = [follow(tasks[0], advance=advance)]
        else:
            paths = map_tasks(follow, tasks, n_jobs, report)
        return [self._gathered(cut, parts) for parts in zip(*paths, strict=True)]

    def signed_weights(self, shares: Array) -> tuple[Array, Array]:
        """The samples with weight in some pair, and their signed weights in every pair."""
        support = np.flatnonzero(shares.any(axis=1))
        pairs, sides = own_pairs(self.codes[support], len(self.names))
        dual, real = np.zeros((self.count, len(support))), np.nonzero(sides)
        dual[pairs[real], real[0]] = (sides * shares[support])[real]
        return support, dual

    def kernel_terms(self, found: Separation) -> tuple[Array, Array]:
        """The points Z_j of the scores' kernel sums, and each pair's coefficients."""
        if self.kernel.n_features:
            return self.kernel.landmarks, found.landmark_coef
        support, dual = self.signed_weights(found.shares)
        return self.rows[support], dual * found.gains[:, None]

    def scores(self, found: Separation) -> Array:
        """Every pair's score of every training sample."""
        scores = self.rows @ found.normals.T + found.intercepts
        if self.kernel_share:
            scores += kernel_sums(self.rows, *self.kernel_terms(found), self.gamma)
        return scores

    def follow_path(
        self,
        task: tuple[Batch, Array | None],
        Cs: Sequence[float],
        leave_out: bool,
        rough: bool,
        advance: Advance | None = None,
    ) -> list[Separation]:
        """A batch's pairs for each C, with `shares` and `left_out` laid out as its samples are."""
        (batch, start), path = task, []
        tell = advance or (lambda count, gap: stop_if_abandoned())
        solve = partial(settle_roughly if rough else settle, observe=partial(tell, 0))
        with blas_threads_for(batch.samples.size * self.rows.shape[1]):
            data = self.embedding, self.rows, self.weights
            stack = build_stack(batch, *data, self.kernel, self.radius)
            system = system_of(stack.space, stack.rows, stack.kernel)
            for C in Cs:
                settled = margins, _, gave_up = solve(stack, system, C, start, self.settings)
                for pair in batch.pairs[gave_up == MEETING]:
                    raise self._meeting(pair, C)
                scores = left_out_scores(stack, system, C, margins) if leave_out else margins.scores
                path.append(self._separation(stack, settled, scores))
                tell(len(stack), (margins.upper - margins.lower).max())
                start = margins.dual
        return path

    def _meeting(self, pair: int, C: float) -> ValueError:
        earlier, later = (self.names[side[pair]] for side in pair_codes(len(self.names)))
        return ValueError(
            f"The hulls of classes {earlier!r} and {later!r} meet, to working precision, so "
            f"C={C:g} finds no hard margin. Use a finite, smaller C, or a smaller radius."
        )

    def _separation(self, stack: PairStack, settled: Settled, scores: Array) -> Separation:
        margins, n_iter, gave_up = settled
        share, width, gain, dual = self.kernel_share, stack.space.width, margins.gain, margins.dual
        normals, features = np.hsplit(margins.normal * gain[:, None], [width])
        squares = dots(features, features)
        if stack.kernel is not None:
            errors = 4 * (stack.kernel_errors + 2 * rounding(dual.shape[1]))
            squares = gain**2 * (margins.kernel_squares + errors)
        return Separation(
            np.maximum(stack.signs * dual, 0.0),
            scores * stack.signs,
            np.sqrt(1 - share) * normals,
            -gain * margins.middle,
            share * gain,
            features @ self.kernel.root.T,
            np.sqrt(share * squares),
            np.column_stack([margins.lower, margins.upper]),
            n_iter + 1,
            gave_up,
        )

    def _gathered(self, cut: list[Batch], parts: Sequence[Separation]) -> Separation:
        by_sample = np.zeros((2, len(self.rows), len(self.names)))
        for batch, part in zip(cut, parts, strict=True):
            real = batch.signs != 0
            where = batch.samples[real], batch.opponents[real]
            by_sample[0][where], by_sample[1][where] = part.shares[real], part.left_out[real]
        order = np.argsort(np.concatenate([batch.pairs for batch in cut]))
        by_pair = (np.concatenate(field)[order] for field in list(zip(*parts, strict=True))[2:])
        return Separation(*by_sample, *by_pair)


def _start_of(batch: Batch, shares: Array | None) -> Array | None:
    """The batch's signed weights, if `shares` gives some to every side."""
    if shares is None:
        return None
    start = shares[batch.samples, batch.opponents] * batch.signs
    return start if (start > 0).any(axis=1).all() and (start < 0).any(axis=1).all() else None
