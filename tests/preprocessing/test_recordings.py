"""Epochs as MNE, MOABB and nilearn hand them over."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from shmlearn import Covariances, SpectraHullSeparator, TemporalCovariances

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
both = pytest.mark.parametrize("kind", [Covariances, TemporalCovariances])

Y = np.arange(40) % 2
NAMES = ["STI", "C3", "Cz", "EOG", "C4", "Pz"]
NOISE = np.random.default_rng(0).standard_normal((40, 6, 30))
NOISE[:, 0] = (1 + Y[:, None]) * (np.arange(30) == 3)
GOOD = NOISE[:, [1, 4, 5]]


def recording(bads=("Cz",), types=("stim", "eeg", "eeg", "eog", "eeg", "eeg")):
    info = mne.create_info(NAMES, 100, list(types))
    info["bads"] = list(bads)
    return mne.EpochsArray(NOISE.copy(), info, verbose="error")


def one_by_one(epochs):
    return [epochs[k] for k in range(len(epochs))]


def test_a_trigger_channel_does_not_leak_the_labels_into_cross_validation():
    def score(**options):
        model = make_pipeline(TemporalCovariances(4, (), **options), SpectraHullSeparator())
        return cross_val_score(model, recording(), Y, cv=2).mean()

    assert score() < 0.7
    assert score(picks=["STI", "C3"]) == 1


@both
@pytest.mark.parametrize(
    ("picks", "rows"),
    [("data", [1, 4, 5]), (["eeg", "eog"], [1, 3, 4, 5]), (["Pz", "Cz"], [5, 2]), ([4, 0], [4, 0])],
)
def test_picks_mean_what_they_mean_in_mne(kind, picks, rows):
    epochs, model = recording(), kind(picks=picks)
    assert_allclose(model.fit_transform(epochs), kind().fit_transform(NOISE[:, rows]))
    assert model.channel_names_ == [NAMES[k] for k in rows]
    assert model.n_features_in_ == len(rows)
    assert epochs.ch_names == NAMES
    assert_array_equal(epochs.get_data(), NOISE)


@pytest.mark.parametrize("form", [lambda epochs: epochs, one_by_one])
def test_covariances_keeps_all_channels_and_warns_once_of_the_suspects(form):
    message = """trigger channel.*'STI'.*bad channel.*'Cz'.*auxiliary.*'EOG'.*picks="data\""""
    with pytest.warns(UserWarning, match=message) as caught:
        found = Covariances().fit_transform(form(recording()))
    assert len(caught) == 1
    assert_allclose(found, [np.cov(x, bias=True) for x in NOISE])


@pytest.mark.parametrize("kind", ["eeg", "emg", "misc"])
def test_channels_of_one_kind_need_no_warning(kind):
    assert Covariances().fit(recording((), [kind] * 6)).channel_names_ == NAMES


@both
@pytest.mark.parametrize("form", [lambda epochs: epochs, one_by_one])
def test_later_recordings_are_aligned_by_name(kind, form):
    model = pickle.loads(pickle.dumps(kind(picks="data").fit(form(recording()[:5]))))
    expected = kind().fit_transform(GOOD[:5])
    assert_allclose(model.transform(form(recording()[:5].reorder_channels(NAMES[::-1]))), expected)
    assert_allclose(model.transform(GOOD[:5]), expected)
    with pytest.raises(ValueError, match=r"lacks the channel\(s\) 'C4'"):
        model.transform(form(recording()[:5].rename_channels({"C4": "F4"})))
    with pytest.raises(ValueError, match=r"get_data\(picks=channel_names_\)"):
        model.transform(NOISE)
    assert model.fit(NOISE).channel_names_ is None


def test_items_of_a_list_are_aligned_with_each_other_and_share_their_bad_channels():
    items = [recording(())[0], recording().reorder_channels(NAMES[::-1])[1]]
    assert_allclose(
        Covariances(picks="data").fit_transform(items), Covariances().transform(GOOD[:2])
    )


def test_a_fitted_channel_that_goes_bad_is_used_with_a_warning():
    model = Covariances(picks="data").fit(recording())
    with pytest.warns(UserWarning, match="'C4' as bad.*interpolate_bads"):
        assert_allclose(model.transform(recording(["C4"])), model.transform(GOOD))


def test_epochs_that_are_not_loaded_are_read_and_stay_unloaded():
    raw = mne.io.RawArray(np.hstack(NOISE), recording().info, verbose="error")
    events = np.column_stack([30 * np.arange(40), 0 * Y, 1 + Y])
    epochs = mne.Epochs(raw, events, tmin=0, tmax=0.29, baseline=None, verbose="error")
    found = TemporalCovariances().fit_transform(epochs)
    assert_allclose(found, TemporalCovariances().fit_transform(GOOD))
    assert not epochs.preload


@both
@pytest.mark.parametrize("form", [np.array, list, lambda X: [pd.DataFrame(x) for x in X]])
def test_time_first_series_warn_and_axes_reads_them(kind, form):
    series = np.random.default_rng(0).standard_normal((2, 168, 39))
    with pytest.warns(UserWarning, match=r'axes=\("time", "channel"\)'):
        kind().fit(form(series))
    found = kind(axes=("time", "channel")).fit_transform(form(series))
    assert_allclose(found, kind().fit_transform(series.swapaxes(1, 2)), atol=1e-14)
    assert kind(axes=("channel", "time")).fit(form(series)).n_features_in_ == 168


@pytest.mark.parametrize("axes", [("time", "channel"), ("channel", "time")])
def test_data_frames_of_unequal_length_are_aligned_by_name(axes):
    def turned(frames):
        return frames if axes[0] == "time" else [frame.T for frame in frames]

    frames = [pd.DataFrame(x.T[k:], columns=["a", "b", "c"]) for k, x in enumerate(GOOD[:4])]
    model = Covariances(axes=axes).fit(turned(frames))
    found = model.transform(turned([frame[["c", "a", "b"]] for frame in frames]))
    assert_allclose(found, [frame.cov(ddof=0) for frame in frames])
    with pytest.raises(ValueError, match=r"Sample 1 of X lacks the channel\(s\) 'b'"):
        model.transform(turned([frames[0], frames[1].rename(columns={"b": "d"})]))


@both
@pytest.mark.parametrize("form", [np.array, list])
def test_bands_last_are_told_the_axes_that_read_them(kind, form):
    bank = np.random.default_rng(0).standard_normal((2, 8, 128, 3))
    with pytest.warns(UserWarning, match=r'axes=\("channel", "time", "band"\)') as caught:
        kind().fit(form(bank))
    assert "swapaxes" not in str(caught[0].message)
    found = kind(axes=("channel", "time", "band")).fit_transform(form(bank))
    assert_allclose(found, kind().fit_transform(np.moveaxis(bank, -1, 1)), atol=1e-14)


def test_short_mne_epochs_do_not_warn_of_their_shape():
    epochs = mne.EpochsArray(np.ones((2, 64, 5)), mne.create_info(64, 100, "eeg"), verbose="error")
    assert Covariances().fit(epochs).n_features_in_ == 64


@both
@pytest.mark.parametrize(
    ("options", "given", "message"),
    [
        ({"axes": "time"}, lambda: GOOD, "axes must name"),
        ({"axes": ("time", "time")}, lambda: GOOD, "axes must name"),
        ({"axes": ("band", "channel", "time")}, lambda: GOOD, "names 3 axes"),
        ({"axes": ("time", "channel")}, recording, "channels first"),
        ({"picks": [0, 1]}, lambda: GOOD, "needs an MNE object"),
        ({"picks": "meg"}, recording, "'eeg', 'eog', 'stim'"),
        ({"picks": "data"}, lambda: recording((), ["emg"] * 6), "'emg': pass types"),
        ({}, lambda: [GOOD[0].T, GOOD[1].T[1:]], r'axes=\("time", "channel"\)'),
        ({}, lambda: [GOOD[0], np.nan * GOOD[1]], "NaN in sample 1"),
    ],
)
def test_mistakes_are_named(kind, options, given, message):
    with pytest.raises(ValueError, match=message):
        kind(**options).fit(given())


def test_an_estimator_as_in_pyriemann_is_pointed_to_floor():
    for call in (lambda: Covariances("oas"), lambda: Covariances(estimator="oas")):
        with pytest.raises(TypeError, match=r"'oas'.*floor"):
            call()
    assert clone(Covariances(picks="data")).get_params()["picks"] == "data"
