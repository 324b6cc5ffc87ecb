"""`patterns_` against planted sources and against its formula."""

import numpy as np
import pytest
from helpers import normal
from numpy.testing import assert_allclose

from shmlearn import SpectraHullSeparator, SpectraHullSeparatorCV


def planted(is_complex=False, is_referenced=False):
    """Only the first source's power tells the class. The others are far stronger."""
    rng, y = np.random.default_rng(0), np.arange(1000) % 2
    mixing = normal(rng, (7 if is_referenced else 6, 6), is_complex)
    mixing[:, 1:] *= 4
    if is_referenced:
        mixing -= mixing.mean(axis=0)
    sources = normal(rng, (1000, 6, 200), is_complex)
    sources[:, 0] *= 1 + y[:, None]
    epochs = mixing @ sources
    return epochs @ epochs.conj().swapaxes(1, 2) / 200, y, mixing[:, 0]


def likeness(a, b):
    return abs(np.vdot(a, b)) / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.mark.parametrize("kind", [SpectraHullSeparator, SpectraHullSeparatorCV])
@pytest.mark.parametrize("data", [{}, {"is_complex": True}, {"is_referenced": True}], ids=str)
def test_the_first_pattern_is_the_planted_source_in_any_units(data, kind):
    X, y, source = planted(**data)
    units = np.geomspace(1e-9, 1e3, len(source))
    model = kind().fit(X * units * units[:, None], y)
    assert likeness(model.patterns_[0, 0] / units, source) > 0.99
    assert likeness(model.filters_[0, 0] * units, source) < 0.8


@pytest.mark.parametrize("geometry", ["log", "euclidean"])
def test_a_pattern_is_the_mean_times_its_filter_over_the_filters_power(geometry):
    X, y, _ = planted(is_complex=True)
    X = np.stack([X, X[::-1]], axis=1)
    model = SpectraHullSeparator(geometry=geometry).fit(X, y)
    spread = np.einsum("bij,kbfj->kbfi", X.mean(axis=0), model.filters_)
    powers = (model.filters_.conj() * spread).sum(axis=-1, keepdims=True)
    assert_allclose(model.patterns_, spread / powers, atol=1e-8)
