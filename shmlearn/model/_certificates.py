"""How far a mapped sample may move before the class that wins could lose to any other.

A move Δ of size x is either semidefinite with trace x, or has spectral norm x. A lead's linear
part falls by at most x times its matrix's least eigenvalue, or its nuclear norm. For the kernel's
part g there are two bounds, and the better one counts:

- everywhere, g changes by at most √(2 gamma) ‖g‖ ‖ΔZ‖;
- near the sample, g follows its gradient to within ½ √12 gamma ‖g‖ ‖ΔZ‖².

The computed scores are what decide, so their rounding is taken off each lead, once for the sample
and once for the moved one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._tolerances import TINY
from ..features._log_error import log_errors
from ..features._map import FeatureMap, rounding
from ..features._semidefinite import find_indefinite
from ..linalg._norms import lengths, row_norms
from ..linalg._rows import dense_rows
from ..utils._slices import slices
from ..utils._threads import blas_threads_for
from ..utils._types import Array
from ._model import KernelPart, Model
from ._schemes import Scheme

# Entries in the samples that are certified at once.
_CERTIFIED_ENTRIES = 2**22


class Classifier(NamedTuple):
    """A model whose scores are the margins of a scheme.

    With a kernel, `norms` bound the norm of its part of each score, and `lead_norms`, if known,
    that of its part of any class's lead over any other.
    """

    model: Model
    scheme: Scheme
    norms: Any
    lead_norms: Array | None


def certified_sizes(fitted: Classifier, X: Array, is_spectral: bool, n_jobs: int | None) -> Array:
    """For each sample, a size below which no move changes its class."""
    sizes = np.empty(len(X))
    with blas_threads_for(X[0].size):
        for rows in slices(len(X), X[0].size, _CERTIFIED_ENTRIES):
            sizes[rows] = _sizes(fitted, X[rows], is_spectral, n_jobs)
    if fitted.model.map.geometry == "log":
        # Clipping is not operator monotone.
        sizes[find_indefinite(X).slight] = 0.0
    return sizes


def _sizes(fitted: Classifier, X: Array, is_spectral: bool, n_jobs: int | None) -> Array:
    packed, sizes = fitted.model.map.packed(X, n_jobs), np.empty(len(X))
    scores = fitted.model.scores(packed)
    errors, growth = _map_errors(fitted.model.map, X, is_spectral)
    winners = fitted.scheme.winners(scores)
    for winner in np.unique(winners):
        leads, own = _Leads(fitted, winner, is_spectral), np.flatnonzero(winners == winner)
        entries = fitted.scheme.n_classes * max(packed.shape[1], leads.kernel_coef.shape[1])
        for rows in (own[part] for part in slices(len(own), entries, 2**20)):
            sizes[rows] = leads.sizes(packed[rows], scores[rows], errors[rows], growth)
    return sizes


def _map_errors(features: FeatureMap, X: Array, is_spectral: bool) -> tuple[Array, float]:
    """The map's error at each sample, and g: a move of size x multiplies it by exp(g x)."""
    if (whitener := features.whitener) is None:
        return np.zeros(len(X)), 0.0
    if X.ndim == 2:
        # Each entry has a logarithm of its own, which errs no more however far it moves.
        clipped = np.maximum(-X * whitener * whitener, 0.0) / features.floor
        return clipped.sum(axis=1) + rounding(0) * X.shape[1], float(is_spectral and clipped.any())
    errors = log_errors(X, whitener, features.unwhitener(), features.floor)
    return errors, 2.0 if is_spectral else 1.0


class _Leads:
    """One class's leads over each of the others."""

    def __init__(self, fitted: Classifier, winner: int, is_spectral: bool):
        model, rivals = fitted.model, np.flatnonzero(np.arange(fitted.scheme.n_classes) != winner)
        self._model, self._map, self._is_spectral = model, model.map, is_spectral
        self._contrasts = contrasts = fitted.scheme.contrasts(winner)[rivals]
        used = np.unique(contrasts.indices)
        sizes = abs(contrasts)[:, used]
        self._coef, self._coef_sizes = contrasts @ model.coef, sizes @ np.abs(model.coef[used])
        self._intercept_sizes = sizes @ np.abs(model.intercepts[used])
        # A score's rounding grows with the move, and the eigenvalues have their own.
        self._share = rounding(2 * model.map.space.width)
        self._rates = self._falls(self._coef, self._share * self._coef_sizes)
        self.kernel_coef = np.empty((len(rivals), 0))
        if (kernel := model.kernel) is not None:
            self.kernel_coef = dense_rows(contrasts @ kernel.coef)
            self._kernel_sizes = sizes @ np.asarray(abs(kernel.coef[used]).sum(axis=1)).ravel()
            known = fitted.lead_norms
            self._norms = sizes @ fitted.norms[used] if known is None else known[winner, rivals]
            self._stretches = self._map.stretches()

    def _falls(self, gradients: Array, errors: Array) -> Array:
        """How fast linear functions can fall, if each entry of their `gradients` may err."""
        space = self._map.space
        if space.is_diagonal:
            values, slack = gradients, errors
        else:
            values = space.eigenvalues(gradients)
            slack = row_norms(errors.reshape(-1, space.width)).reshape(*errors.shape[:-1], 1)
        if self._is_spectral:
            return np.asarray((np.abs(values) + slack).sum(axis=-1))
        return np.asarray((slack - values).max(axis=-1))

    def sizes(self, packed: Array, scores: Array, map_errors: Array, growth: float) -> Array:
        leads = scores @ self._contrasts.T
        leads -= 2 * self._share * (np.abs(packed) @ self._coef_sizes.T + self._intercept_sizes)
        steepness, bounds = row_norms(self._coef), [(self._rates, np.zeros(1))]
        if (kernel := self._model.kernel) is not None:
            lipschitz = np.sqrt(2 * kernel.points.gamma) * self._norms
            steepness = steepness + lipschitz * self._stretches.max()
            rows = self._map.embed(packed)
            leads -= 2 * self._kernel_rounding(kernel, packed, lipschitz)
            bounds = self._kernel_bounds(kernel, rows, lipschitz)

        def reach(room: Array) -> Array:
            return np.asarray(np.max([_root(room, *bound) for bound in bounds], axis=0))

        drifts, most = map_errors[:, None] * steepness, np.full(leads.shape, np.inf)
        if growth:
            # Go no further than where the map's error reaches 1, or uses half of the lead.
            room = np.minimum(leads / np.maximum(4 * drifts, TINY), 1 / map_errors[:, None])
            most = np.minimum(np.log(np.maximum(room, 1.0)) / growth, reach(leads))
            drifts = drifts * np.exp(growth * most)
        return np.asarray(np.minimum(reach(leads - 2 * drifts), most).min(axis=1))

    def _kernel_bounds(
        self, kernel: KernelPart, rows: Array, lipschitz: Array
    ) -> list[tuple[Array, Array]]:
        """The rate, and the root of the curvature, of each of the two bounds on a lead's fall."""
        points, stretches = kernel.points, self._stretches
        stretch = lengths(stretches) if self._is_spectral else stretches.max()
        terms = points.values(rows)[:, None] * self.kernel_coef
        pulls = (terms.reshape(-1, len(points.rows)) @ points.rows).reshape(*terms.shape[:2], -1)
        pulls -= terms.sum(axis=2)[..., None] * rows[:, None]
        gradients = self._coef + self._map.pulled_back(2 * points.gamma * pulls)
        extents = lengths(rows)[:, None] + np.sqrt(points.squares.max())
        unsure = 2 * points.gamma * extents * self._sum_rounding(kernel) * stretch
        local = self._falls(gradients, self._share * self._coef_sizes) + unsure
        bend = np.sqrt(np.sqrt(12) * points.gamma * self._norms) * stretch
        return [(self._rates + lipschitz * stretch, np.zeros(1)), (local, bend)]

    def _sum_rounding(self, kernel: KernelPart) -> Array:
        """The error of a kernel's sum at any Z. An exponent's counts only as the term does."""
        points = kernel.points
        exponents = 2 + 8 * points.gamma * points.squares.max()
        return self._kernel_sizes * (self._share * exponents + rounding(len(points.rows)))

    def _kernel_rounding(self, kernel: KernelPart, packed: Array, lipschitz: Array) -> Array:
        """That of the sum, and what packing and embedding each sample add."""
        space, moved = self._map.space, packed - self._map.centre
        # Packing leaves the diagonal exact.
        off_diagonal = packed * (space.from_blocks(space.identity()) == 0)
        errors = rounding(0) * row_norms(off_diagonal) + self._share * row_norms(moved)
        return self._sum_rounding(kernel) + np.outer(errors * self._stretches.max(), lipschitz)


def _root(room: Array, rate: Array, bend: Array) -> Array:
    """The x ≥ 0 at which rate · x + ½ (bend · x)² reaches `room`; 0 if there is no room.

    In the user's units, `bend` squared could underflow.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        root = np.hypot(rate, bend * np.sqrt(2 * np.maximum(room, 0.0)))
        beyond = np.where(bend > 0, (root - rate) / bend / bend, np.inf)
        return np.where(room > 0, np.where(rate > 0, 2 * room / (rate + root), beyond), 0.0)
