"""The fitted map from a sample to its features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..proofs._rounding import gamma
from ..utils._memory import check_memory
from ..utils._options import check_choice
from ..utils._parallel import map_slices
from ..utils._types import Array
from ..utils._validation import double
from ._padding import band_sizes
from ._sample_space import SampleSpace
from ._semidefinite import check_semidefinite, find_indefinite, warn_of_clipping
from ._whitening import REFERENCES, fit_whitener, mean_powers, unwhitener, whitened_logs

# The roundings that a term may have met before it is summed: in packing, centring and scaling.
_EARLIER_ROUNDINGS = 12


def rounding(terms: int) -> float:
    """The error of a sum of this many terms, as a share of the sum of their sizes."""
    return float(gamma(terms + _EARLIER_ROUNDINGS))


def choose_geometry(X: Array, weights: Array, geometry: str) -> str:
    """Check X against the geometry, or choose one. A sample without weight has no say in that."""
    if check_choice(geometry, "geometry", ("auto", "euclidean", "log")) == "log":
        check_semidefinite(X)
    if geometry != "auto":
        return geometry
    if X.ndim == 2:
        return "euclidean"
    slight, plain = find_indefinite(X, weights > 0)
    if plain is not None:
        return "euclidean"
    warn_of_clipping(slight)
    return "log"


@dataclass(frozen=True)
class FeatureMap:
    """A sample X has the features Z = T (A - centre) T / scale, packed into a row.

    A is log(W X Wᴴ + floor I) for the `whitener` W, or X itself if there is none. T is
    `reweighting`, or I if that is None, and includes the `band_weights`. `fit` finds W, which needs
    no targets. A `TrainingSet` finds the rest.

    An entry of the training samples' Z errs by a few roundings of its size plus `blur`.
    """

    space: SampleSpace
    whitener: Array | None = None
    floor: float = 0.0
    channel_powers: Array | None = None
    centre: Array | None = None
    scale: float = 1.0
    reweighting: Array | None = None
    band_weights: Array | None = None
    blur: Array | float = 0.0

    @classmethod
    def fit(
        cls, X: Array, weights: Array, geometry: str, floor: float, reference: str
    ) -> FeatureMap:
        """For the geometry that `choose_geometry` gave."""
        check_choice(reference, "reference", REFERENCES)
        space = SampleSpace(X.shape[1:], X.dtype.kind == "c")
        if geometry != "log":
            return cls(space)
        return cls(space, fit_whitener(X, weights, reference), floor, mean_powers(X, weights))

    @property
    def geometry(self) -> str:
        return "euclidean" if self.whitener is None else "log"

    def without_padding(self) -> FeatureMap:
        """Give no features to the padding of bands, which the whitener hides in any sample."""
        if self.whitener is None or self.whitener.ndim < 3:
            return self
        return replace(self, space=self.space._replace(sizes=band_sizes(self.whitener)))

    def mapped(self, X: Array, floors: Sequence[float]) -> list[Array]:
        """The matrices A, for each of these floors. One decomposition serves them all."""
        if self.whitener is None:
            return [double(X)] * len(floors)
        try:
            with np.errstate(over="raise", invalid="raise"):
                return whitened_logs(double(X), self.whitener, floors)
        except (FloatingPointError, np.linalg.LinAlgError) as error:
            raise too_large() from error

    def packed(self, X: Array, n_jobs: int | None = 1) -> Array:
        """Each sample's A as a row."""

        def rows(block: Array) -> Array:
            return self.space.pack(self.mapped(block, [self.floor])[0])

        return map_slices(rows, X, (self.space.width,), n_jobs)

    def embed(self, packed: Array) -> Array:
        """From each A to its Z."""
        rows = (packed - self.centre) / self.scale
        return rows if self.reweighting is None else self.space.congruence(rows, self.reweighting)

    def stretches(self) -> Array:
        """The eigenvalues of T² / scale."""
        reweighting = self.space.identity() if self.reweighting is None else self.reweighting
        return np.linalg.eigvalsh(reweighting).ravel() ** 2 / self.scale

    def pulled_back(self, normals: Array) -> Array:
        """For each N, the matrix whose inner product with A - centre is tr(N Z)."""
        if self.reweighting is not None:
            normals = self.space.congruence(normals, self.reweighting)
        return normals / self.scale

    def unwhitener(self) -> Array:
        assert self.whitener is not None
        return unwhitener(self.whitener, self.channel_powers)

    def filters(self, vectors: Array) -> Array:
        """Directions of A, given as rows, as weights on the user's channels."""
        if self.whitener is None:
            return vectors
        return vectors * self.whitener if self.space.is_diagonal else vectors @ self.whitener.conj()

    def patterns(self, vectors: Array) -> Array:
        """How the source that each of those filters reads shows on the user's channels."""
        if self.space.is_diagonal:
            return vectors if self.whitener is None else vectors * self.unwhitener()
        if self.whitener is not None:
            return vectors @ self.unwhitener().swapaxes(-1, -2)
        if self.centre is None:
            raise AttributeError(
                "patterns_ needs the training mean, which this stored model lacks. Fit it again."
            )
        mean = self.space.unpack(self.centre)
        spread = vectors @ mean.swapaxes(-1, -2)
        powers = (vectors.conj() * spread).real.sum(axis=-1, keepdims=True)
        is_live = powers > rounding(mean.size) * np.abs(mean).max()
        return spread * is_live / np.where(is_live, powers, 1.0)


def check_room(n_samples: int, n_features: int) -> None:
    mend = (
        "Use fewer samples or smaller matrices, for example by n_components in TemporalCovariances."
    )
    check_memory(8 * n_samples * n_features, f"The features of {n_samples} samples", mend)


def too_small() -> ValueError:
    return ValueError(
        "X, or its variation, is too small for float64 to work with. Multiply X by a constant."
    )


def too_large() -> ValueError:
    return ValueError(
        "X is so much larger than the training samples that its scores overflow. Pass it in the "
        "training units."
    )
