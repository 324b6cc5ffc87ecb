"""The affine map from a packed sample to the Z that a model compares."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..proofs._rounding import gamma
from ..utils._types import Array
from ._sample_space import SampleSpace

# The roundings that a term may have met before it is summed: in packing, centring and scaling.
_EARLIER_ROUNDINGS = 12


def rounding(terms: int) -> float:
    """The error of a sum of this many terms, as a share of the sum of their sizes."""
    return float(gamma(terms + _EARLIER_ROUNDINGS))


class Embedding(NamedTuple):
    """Z = T (A - centre) T / scale for a packed sample A. T is `reweighting`, or I if that is None.

    An entry of the training samples' Z errs by a few roundings of its size plus `blur`.
    """

    space: SampleSpace
    centre: Array
    scale: float
    reweighting: Array | None = None
    blur: Array | float = 0.0

    def embed(self, packed: Array) -> Array:
        rows = (packed - self.centre) / self.scale
        return rows if self.reweighting is None else self.space.congruence(rows, self.reweighting)

    def stretches(self) -> Array:
        """The eigenvalues of T² / scale."""
        reweighting = self.space.identity() if self.reweighting is None else self.reweighting
        return np.linalg.eigvalsh(reweighting).ravel() ** 2 / self.scale

    def pulled_back(self, normals: Array) -> Array:
        """For each W, the matrix whose inner product with A - centre is tr(W Z)."""
        if self.reweighting is not None:
            normals = self.space.congruence(normals, self.reweighting)
        return normals / self.scale
