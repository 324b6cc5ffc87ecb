"""Random vectors."""

import numpy as np

from ..utils._types import Array


def normal_draws(rng: np.random.Generator, shape: tuple[int, ...], dtype: np.dtype) -> Array:
    if dtype.kind == "c":
        return rng.standard_normal((*shape[:-1], 2 * shape[-1])).view(complex)
    return rng.standard_normal(shape)


def checker_stream() -> np.random.Generator:
    """Randomness for `verify`. A random proof must not be checked with the start that made it."""
    return np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1,)))
