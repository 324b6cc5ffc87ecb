"""The forms in which Covariances takes epochs."""

import numpy as np
import pytest
from helpers import labelled_epochs, normal
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from shmlearn import Covariances, SpectraHullSeparator

EPOCHS, Y = labelled_epochs()


class Collection:
    """Like MNE's Epochs, it iterates over arrays, but any index gives another collection."""

    def __init__(self, data):
        self._data = data

    def __len__(self):
        return len(self._data)

    def __iter__(self):
        return iter(self._data)

    def __getitem__(self, index):
        return type(self)(self._data[np.atleast_1d(index)])


class Unloaded(Collection):
    """Like Epochs that are still on disk, it gives its data only when asked."""

    __iter__ = None

    def get_data(self):
        return self._data


@pytest.mark.parametrize("kind", [Collection, Unloaded])
def test_collections_of_epochs_are_taken_whole_and_through_cross_validation(kind):
    expected = [np.cov(x, bias=True) for x in EPOCHS]
    assert_allclose(Covariances().fit_transform(kind(EPOCHS)), expected)
    assert_allclose(Covariances().fit_transform([kind(x[None]) for x in EPOCHS]), expected)
    pipeline = make_pipeline(Covariances(), SpectraHullSeparator())
    assert_array_equal(cross_val_score(pipeline, kind(EPOCHS), Y, cv=2), 1)


def test_list_of_whole_collections_is_told_how_to_join_them():
    with pytest.raises(ValueError, match=r"holds 40 epochs.*concatenate"):
        Covariances().fit([Unloaded(EPOCHS)] * 2)


@pytest.mark.parametrize("n_bands", [1, 2])
def test_each_band_gets_its_covariance(n_bands):
    epochs = normal(np.random.default_rng(0), (4, n_bands, 3, 20), is_complex=True)
    for given in (epochs, [x[..., k:] for k, x in enumerate(epochs)]):
        model = Covariances().fit(given)
        expected = [[np.cov(band, bias=True) for band in x] for x in given]
        assert_allclose(model.transform(given), expected, atol=1e-13)
        assert model.n_features_in_ == 3
    with pytest.raises(ValueError, match="training channels and bands"):
        model.transform(epochs[:, 0])


@pytest.mark.parametrize("shape", [(500, 8), (90, 4), (500, 64), (168, 39), (12, 4)])
@pytest.mark.parametrize("kind", [np.array, list])
@pytest.mark.parametrize("method", ["fit_transform", "transform"])
def test_time_first_warns_once(method, kind, shape):
    with pytest.warns(UserWarning, match=r"\(n_channels, n_times\).*time., .channel") as caught:
        getattr(Covariances(), method)(kind(np.ones((2, *shape))))
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(62, 36), (12, 7), (11, 4), (400, 150)])
def test_short_epochs_do_not_warn(shape):
    assert Covariances().fit(np.ones((2, *shape))).n_features_in_ == shape[0]


def test_covariance_beyond_the_largest_float_is_refused():
    with pytest.raises(ValueError, match="sample 0 overflows"):
        Covariances().fit_transform(1e200 * EPOCHS)
