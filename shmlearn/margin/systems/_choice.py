"""Which form of the system suits a stack."""

from __future__ import annotations

from ...utils._types import Array
from .._pair_stack import FEW_FEATURES
from .._sample_space import SampleSpace
from ._base import System
from ._by_features import FeatureSystem
from ._by_samples import STACKED_SAMPLES, CholeskySystem, SmallSystem


def is_tall(n_samples: int, n_features: int) -> bool:
    """Whether a system without a kernel is better held by features."""
    return n_samples > n_features * (1.4 if n_features <= FEW_FEATURES else 2)


def system_of(space: SampleSpace, rows: Array, kernel: Array | None) -> System:
    if kernel is None and is_tall(*rows.shape[1:]):
        return FeatureSystem(space, rows)
    is_small = rows.shape[1] <= STACKED_SAMPLES and len(rows) > 1
    return (SmallSystem if is_small else CholeskySystem)(space, rows, kernel)
