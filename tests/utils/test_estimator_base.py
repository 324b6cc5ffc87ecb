"""Bands at the door, and pickles from before a parameter existed."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

from shmlearn import SpectrahullRegressor
from shmlearn.utils._estimator import Estimator

ROOTS = np.random.default_rng(0).normal(size=(6, 2, 3, 3))
BANDS = ROOTS + ROOTS.swapaxes(2, 3)


class Banded(Estimator):
    def __init__(self, old=1, *, new="default"):
        self.old, self.new = old, new

    def fit(self, X):
        self.X_ = self._check_samples(X, reset=True, accept_bands=True)
        return self

    def transform(self, X):
        return self._check_samples(X, reset=False)

    def _migrate(self):
        vars(self).setdefault("added_", "migrated")


@pytest.mark.parametrize("kind", [np.asarray, list, np.ndarray.tolist, np.asfortranarray])
def test_bands_are_taken_and_the_features_are_the_channels(kind):
    model = Banded().fit(kind(BANDS))
    assert (model.n_features_in_, model.sample_shape_) == (3, (2, 3, 3))
    assert_array_equal(model.transform(kind(BANDS)), BANDS)


def test_asymmetry_names_the_sample_and_the_band():
    spoiled = BANDS.copy()
    spoiled[4, 1, 0, 2] += 1
    with pytest.raises(ValueError, match=r"sample 4, band 1, is not symmetric.*\(0, 2\)"):
        Banded().fit(spoiled)


def test_bands_on_the_last_axis_are_told_how_to_move():
    with pytest.raises(ValueError, match=r"moveaxis\(X, -1, 1\)"):
        Banded().fit(np.moveaxis(BANDS, 1, -1))


@pytest.mark.parametrize(
    ("queries", "mend"), [(BANDS[0], r"A\[None\]"), (BANDS[:, :1], "training bands")]
)
def test_queries_must_have_the_training_bands(queries, mend):
    with pytest.raises(ValueError, match=mend):
        Banded().fit(BANDS).transform(queries)


def test_estimator_without_bands_says_so():
    with pytest.raises(ValueError, match="Bands are not taken"):
        SpectrahullRegressor().fit(BANDS, np.zeros(6))


def test_older_pickle_gains_new_parameters_and_fitted_state():
    state = Banded(old=5).fit(BANDS).__getstate__()
    del state["new"]
    loaded = Banded.__new__(Banded)
    loaded.__setstate__(state)
    assert clone(loaded).get_params() == {"old": 5, "new": "default"}
    assert loaded.added_ == "migrated"
