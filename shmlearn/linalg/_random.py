"""Random vectors."""

import numpy as np

from ..utils._types import Array


def normal_draws(rng: np.random.Generator, shape: tuple[int, ...], dtype: np.dtype) -> Array:
    if dtype.kind == "c":
        return rng.standard_normal((*shape[:-1], 2 * shape[-1])).view(complex)
    return rng.standard_normal(shape)
