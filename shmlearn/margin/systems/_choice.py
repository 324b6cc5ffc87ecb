"""Which form of the system suits a stack."""

from ...features._points import FEW_FEATURES, Points, inner_products, is_tall
from ...features._sample_space import SampleSpace
from ...utils._types import Array
from ._base import System
from ._by_features import FeatureSystem, Whole
from ._by_samples import CholeskySystem, SharedInverse, SharedSystem, SmallSystem
from ._large import LargeSystem

# Up to this many samples, one call that solves all pairs beats a factorisation for each.
_STACKED_SAMPLES = 48


def _sample_system(space: SampleSpace, rows: Array, gram: Array) -> System:
    is_small = rows.shape[1] <= _STACKED_SAMPLES and len(rows) > 1
    return (SmallSystem if is_small else CholeskySystem)(space, rows, gram, len(rows))


def _feature_system(space: SampleSpace, rows: Array, count: int, whole: Whole | None) -> System:
    is_large = count == 1 and rows.shape[2] > FEW_FEATURES
    return (LargeSystem if is_large else FeatureSystem)(space, rows, count, whole)


def system_of(space: SampleSpace, rows: Array, kernel: Array | None) -> System:
    if kernel is None and is_tall(*rows.shape[1:]):
        return _feature_system(space, rows, len(rows), None)
    return _sample_system(space, rows, inner_products(rows) + (0.0 if kernel is None else kernel))


def system_on(points: Points, count: int, inverse: SharedInverse | None) -> System:
    """The system of `count` pairs. If all margins have the same samples, they share `inverse`."""
    if points.gram is None:
        whole = None if points.whole is None else lambda: (points.weights, points.feature_gram)
        return _feature_system(points.space, points.rows, count, whole)
    if inverse is not None:
        return SharedSystem(points.space, points.rows, points.gram, count, inverse)
    return _sample_system(points.space, points.rows, points.gram)
