"""Epochs on another time base, and containers whose labels say how to read them."""

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from shmlearn import Covariances, TemporalCovariances

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
both = pytest.mark.parametrize("kind", [Covariances, TemporalCovariances])

X, NAMES = np.random.default_rng(0).standard_normal((6, 3, 128)), ["C3", "Cz", "C4"]


def recording(first=0, last=128, rate=100):
    info = mne.create_info(NAMES, rate, "eeg")
    return mne.EpochsArray(X[..., first:last], info, tmin=(first - 20) / rate, verbose="error")


def warned_once(call, pattern):
    with pytest.warns(UserWarning, match=pattern) as caught:
        call()
    return len(caught) == 1


@pytest.mark.parametrize("options", [{}, {"n_waves": 0, "extra_views": ["envelope"]}])
def test_another_length_is_warned_of_where_a_view_depends_on_it(options):
    model = TemporalCovariances(**options).fit(X)
    assert warned_once(lambda: model.transform(X[..., :96]), r"96 frames.*128.*Cut X.*n_waves=0")


def test_unequal_training_lengths_and_views_of_rhythms_stay_silent():
    uneven = TemporalCovariances().fit([X[0], X[1, :, :100]])
    for model in (uneven, TemporalCovariances(0, extra_views=["spectrum", "amplitudes"]).fit(X)):
        assert np.isfinite(model.transform(X[..., :96])).all()


@pytest.mark.parametrize("form", [lambda e: e, lambda e: [e[k] for k in range(len(e))]])
def test_mne_epochs_that_cover_the_fitted_window_are_cropped_to_it(form):
    model = TemporalCovariances().fit(form(recording(10, 100)))
    assert (model.sfreq_, model.tmin_) == (100, pytest.approx(-0.1))
    for window in ((0, 128), (10, 110), (3, 100)):
        assert_allclose(model.transform(form(recording(*window))), model.transform(X[..., 10:100]))
    for window in ((20, 110), (10, 90), (11, 128)):
        shifted = form(recording(*window))
        assert warned_once(lambda x=shifted: model.transform(x), r"had 90 \(-0.1 to 0.79 s\)")


def test_another_rate_is_warned_of():
    model = TemporalCovariances().fit(recording(0, 64))
    assert warned_once(lambda: model.transform(recording(rate=200)), r"200 Hz.*100 Hz.*resample")


@both
def test_the_frequencies_of_a_tfr_are_bands(kind):
    tfr = recording().compute_tfr("morlet", [10, 15, 20, 25], n_cycles=2, decim=2, verbose="error")
    expected = kind().fit_transform(tfr.get_data().swapaxes(1, 2))
    for given in (tfr, [tfr[k] for k in range(len(X))]):
        assert_allclose(kind().fit_transform(given), expected)


@both
@pytest.mark.parametrize(
    "dims",
    [("trial", "time", "channel"), ("time", "channel", "epoch"), ("trial", "time", "voxel")],
)
def test_an_xarray_is_read_by_its_dimensions(kind, dims):
    sample, channel = (
        ("trial" if "trial" in dims else "epoch"),
        ("voxel" if "voxel" in dims else "channel"),
    )
    given = xr.DataArray(X, dims=(sample, channel, "time"), coords={channel: NAMES}).transpose(
        *dims
    )
    model, expected = kind().fit(given), kind().fit_transform(X)
    assert_allclose(model.transform(given.isel({channel: [2, 0, 1]})), expected)
    assert_allclose(model.transform([given.isel({sample: k}) for k in range(6)]), expected)


@both
@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-01-01", periods=128, freq="s"),
        pd.to_timedelta(np.arange(128), "ms"),
        pd.Index(np.arange(128) / 100, name="Time"),
    ],
)
def test_frames_whose_index_is_time_are_read_so(kind, index):
    frames = [pd.DataFrame(x.T, index, NAMES) for x in X]
    assert_allclose(kind().fit_transform(frames), kind().fit_transform(X))


def test_frames_with_only_named_columns_are_told_the_axes():
    frames = [pd.DataFrame(x[:, :7].T, columns=NAMES) for x in X]
    assert warned_once(lambda: Covariances().fit(frames), r'axes=\("time", "channel"\)')


@both
@pytest.mark.parametrize("form", [np.array, list, pd.DataFrame])
def test_rows_are_epochs_of_one_channel_if_axes_says_so(kind, form):
    with pytest.raises(ValueError, match=r'axes=\("time",\)'):
        kind().fit(form(X[:, 0]))
    assert_allclose(
        kind(axes=("time",)).fit_transform(form(X[:, 0])), kind().fit_transform(X[:, :1])
    )


@both
def test_sktimes_frames_are_read_in_the_order_in_which_they_stand(kind):
    epochs, keys = [x[:, : 40 + k] for k, x in enumerate(X)], [5, 3, 9, 0, 1, 2]
    cells = {name: [pd.Series(x[k]) for x in epochs] for k, name in enumerate(NAMES)}
    stacked = pd.concat([pd.DataFrame(x.T, columns=NAMES) for x in epochs], keys=keys)
    expected = kind().fit_transform(epochs)
    for frame in (pd.DataFrame(cells, keys), stacked):
        model = kind()
        assert_allclose(model.fit_transform(frame), expected)
        assert_allclose(model.transform(frame[NAMES[::-1]]), expected)


@both
@pytest.mark.parametrize("form", [np.array, list])
def test_nan_at_the_end_of_every_channel_is_padding_and_no_other_is(kind, form):
    padded = X.copy()
    padded[1, :, 90:] = padded[4, :, 127:] = np.nan
    expected = kind().fit_transform([x[:, ~np.isnan(x[0])] for x in padded])
    assert_allclose(kind().fit_transform(form(padded)), expected)
    turned = form(padded.swapaxes(1, 2))
    assert_allclose(kind(axes=("time", "channel")).fit_transform(turned), expected)
    for place in (np.s_[2, 0, 100:], np.s_[2, 2, 100:], np.s_[2, :, 50], np.s_[2]):
        spoiled = padded.copy()
        spoiled[place] = np.nan
        with pytest.raises(ValueError, match="NaN in sample 2"):
            kind().fit(form(spoiled))
