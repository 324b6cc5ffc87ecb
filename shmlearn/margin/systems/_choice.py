"""Which form of the system suits a stack."""

from ...utils._types import Array
from .._pair_stack import FEW_FEATURES
from .._sample_space import SampleSpace
from ._base import System
from ._by_features import FeatureSystem, Whole
from ._by_samples import CholeskySystem, SmallSystem
from ._large import LargeSystem

# Up to this many samples, one call that solves all pairs beats a factorisation for each.
_STACKED_SAMPLES = 48


def is_tall(n_samples: int, n_features: int) -> bool:
    """Whether a system without a kernel is better held by features."""
    return n_samples > n_features * (1.4 if n_features <= FEW_FEATURES else 2)


def inner_products(rows: Array) -> Array:
    # With few features, mirroring a triangle takes longer than computing both.
    others = rows.copy(order="K") if rows.shape[2] <= FEW_FEATURES else rows
    return rows @ others.swapaxes(1, 2)


def sample_system(space: SampleSpace, rows: Array, gram: Array) -> System:
    is_small = rows.shape[1] <= _STACKED_SAMPLES and len(rows) > 1
    return (SmallSystem if is_small else CholeskySystem)(space, rows, gram, len(rows))


def feature_system(space: SampleSpace, rows: Array, count: int, whole: Whole | None) -> System:
    is_large = count == 1 and rows.shape[2] > FEW_FEATURES
    return (LargeSystem if is_large else FeatureSystem)(space, rows, count, whole)


def system_of(space: SampleSpace, rows: Array, kernel: Array | None) -> System:
    if kernel is None and is_tall(*rows.shape[1:]):
        return feature_system(space, rows, len(rows), None)
    return sample_system(space, rows, inner_products(rows) + (0.0 if kernel is None else kernel))
