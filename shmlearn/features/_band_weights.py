"""Each band's share of the samples' mean square: given, or learnt from how well it predicts."""

from functools import reduce
from typing import Any

import numpy as np

from ..linalg._products import dots
from ..scoring._least_squares import LeastSquares
from ..utils._types import Array
from ..utils._validation import check_vector
from ._kernel import gaussian_kernel, spread_over_classes
from ._training_set import TrainingSet, band_norms, scale_bands

_MOST_SAMPLES = 1000

# Added to each squared correlation, so that bands which all predict nothing share evenly; and
# then to each share, so that no band is switched off.
_LEAST_SCORE, _LEAST_SHARE = 0.001, 0.01


def check_band_weights(given: Any, n_bands: int) -> Array | str | None:
    """None, "auto", or shares that sum to 1."""
    if given is None or (isinstance(given, str) and given == "auto"):
        return given
    if isinstance(given, str):
        raise ValueError(
            f"band_weights must be None, 'auto' or a number for each band; got {given!r}."
        )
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
    space = plain.embedding.space
    if len(space.bands) == 1:
        return plain._replace(band_weights=np.ones(1))
    sizes = band_norms(space, plain.rows, plain.weights)
    units, products = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0), []
    if isinstance(shares, str):
        few = _some(plain)
        parts = (unit * few.rows[:, band] for unit, band in zip(units, space.bands, strict=True))
        products = [part @ part.T for part in parts]
        scores = np.array([_correlation(few, one, kernel_share, gamma) for one in products])
        shares = np.maximum(scores, 0.0) ** 2 + _LEAST_SCORE
        shares = (shares / shares.sum() + _LEAST_SHARE) / (1 + len(shares) * _LEAST_SHARE)
    # A constant band cannot take its share, so the others make up the mean square of 1.
    taken = shares / (shares[sizes > 0].sum() or 1.0)
    scaled = scale_bands(plain, np.sqrt(taken) * units)
    if products and len(products[0]) == len(plain.rows):
        scaled = scaled._replace(products=reduce(np.add, map(np.multiply, taken, products)))
    return scaled._replace(band_weights=shares)


def _some(training: TrainingSet) -> TrainingSet:
    """Few enough samples, all with weight, spread over the classes whatever their order."""
    embedding, rows, codes, weights, groups, *_ = training
    chosen = np.flatnonzero(weights)
    if len(chosen) > _MOST_SAMPLES:
        chosen = spread_over_classes(rows, codes, 1.0 * (weights > 0), _MOST_SAMPLES)
    if len(chosen) == len(rows):
        return training
    groups = None if groups is None else groups[chosen]
    return TrainingSet(embedding, rows[chosen], codes[chosen], weights[chosen], groups)


def _correlation(few: TrainingSet, products: Array, kernel_share: float, gamma: float) -> float:
    """Between the targets, and the held-out scores of least squares at C = 1 on one band."""
    gram = (1 - kernel_share) * products
    if kernel_share:
        squares = products.diagonal()
        gram += kernel_share * gaussian_kernel(products, squares, squares, gamma)
    targets, shares = few.targets(), few.weights / few.weights.sum()
    scores = LeastSquares.by_samples(gram, few.weights).class_scores(few.codes, few.groups)
    scores, targets = (part - shares @ part for part in (scores, targets))
    spread = np.sqrt((shares @ dots(scores, scores)) * (shares @ dots(targets, targets)))
    return float(shares @ dots(scores, targets) / spread) if spread > 0 else 0.0
