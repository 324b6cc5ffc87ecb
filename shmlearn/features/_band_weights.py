"""Each band's share of the samples' mean square: given, or learnt from how well it predicts."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from ..linalg._products import dots
from ..scoring._least_squares import LeastSquares
from ..utils._types import Array
from ..utils._validation import check_vector
from ._kernel import gaussian_kernel, spread_over_strata
from ._training_set import Targets, TrainingSet, band_norms

_MOST_SAMPLES = 1000

# Added to each squared correlation, so that bands which all predict nothing share evenly; and
# then to each share, so that no band is switched off.
_LEAST_SCORE, _LEAST_SHARE = 0.001, 0.01


def check_band_weights(given: Any, X: Array) -> Array | str | None:
    """None, "auto", or shares that sum to 1."""
    if given is None or (isinstance(given, str) and given == "auto"):
        return given
    if isinstance(given, str):
        raise ValueError(
            f"band_weights must be None, 'auto' or a number for each band; got {given!r}."
        )
    n_bands = X.shape[1] if X.ndim == 4 else 1
    shares = check_vector(given, "band_weights", n_bands, "one for each band of X")
    if shares.min() < 0 or not shares.any():
        raise ValueError(
            f"band_weights must not be negative, nor all 0; got {shares.tolist()}. Use 0 to leave "
            "a band out."
        )
    shares /= shares.max()
    return shares / shares.sum()


def weigh_bands(
    plain: TrainingSet, shares: Array | str, kernel_share: float, gamma: float
) -> TrainingSet:
    """Scale each band, in place, to its share of the mean square."""
    space = plain.map.space
    if len(space.bands) == 1:
        return replace(plain, map=replace(plain.map, band_weights=np.ones(1)))
    sizes = band_norms(space, plain.rows, plain.weights)
    units, products = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0), []
    if isinstance(shares, str):
        rows, few = _some(plain.rows, plain.targets)
        parts = (unit * rows[:, band] for unit, band in zip(units, space.bands, strict=True))
        products = [part @ part.T for part in parts]
        scores = np.array([_correlation(few, one, kernel_share, gamma) for one in products])
        shares = np.maximum(scores, 0.0) ** 2 + _LEAST_SCORE
        shares = (shares / shares.sum() + _LEAST_SHARE) / (1 + len(shares) * _LEAST_SHARE)
    # A constant band cannot take its share, so the others make up the mean square of 1.
    taken = shares / (shares[sizes > 0].sum() or 1.0)
    scaled = plain.with_bands_scaled(np.sqrt(taken) * units)
    if products and len(products[0]) == len(plain.rows):
        scaled = replace(scaled, products=reduce(np.add, map(np.multiply, taken, products)))
    return replace(scaled, map=replace(scaled.map, band_weights=shares))


def _some(rows: Array, targets: Targets) -> tuple[Array, Targets]:
    """Few enough samples, all with weight, spread over the strata whatever their order."""
    chosen = np.flatnonzero(targets.weights)
    if len(chosen) > _MOST_SAMPLES:
        chosen = spread_over_strata(
            rows, targets.strata, 1.0 * (targets.weights > 0), _MOST_SAMPLES
        )
    return (rows, targets) if len(chosen) == len(rows) else (rows[chosen], targets.take(chosen))


def _correlation(few: Targets, products: Array, kernel_share: float, gamma: float) -> float:
    """Between the targets, and the held-out scores of least squares at C = 1 on one band."""
    gram = (1 - kernel_share) * products
    if kernel_share:
        squares = products.diagonal()
        gram += kernel_share * gaussian_kernel(products, squares, squares, gamma)
    targets, shares = few.centred(), few.weights / few.weights.sum()
    scores = LeastSquares.by_samples(gram, few.weights).held_out(few.values, few.groups)
    scores -= shares @ scores
    spread = np.sqrt((shares @ dots(scores, scores)) * (shares @ dots(targets, targets)))
    return float(shares @ dots(scores, targets) / spread) if spread > 0 else 0.0
