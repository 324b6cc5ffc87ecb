"""Fitted margins as functions of a packed sample."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..features._embedding import Embedding
from ..features._kernel import KernelPoints
from ..features._sample_space import SampleSpace
from ..utils._types import Array
from ._schemes import Scheme


class KernelPart(NamedTuple):
    """Margin k gains Σ_j coef[k, j] exp(-gamma ‖Z - Z_j‖²), whose norm is at most `norms[k]`.

    `lead_norms`, if known, bound that part of any class's lead over any other.
    """

    embedding: Embedding
    points: KernelPoints
    coef: Any
    norms: Array
    lead_norms: Array | None


class Model(NamedTuple):
    scheme: Scheme
    space: SampleSpace
    coef: Array
    intercepts: Array
    kernel: KernelPart | None

    def scores(self, packed: Array) -> Array:
        scores = packed @ self.coef.T + self.intercepts
        if (kernel := self.kernel) is not None:
            scores += kernel.points.sums(kernel.embedding.embed(packed), kernel.coef)
        return scores
