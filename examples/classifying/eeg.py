"""
EEG covariances: patterns and certificates
==========================================

This example classifies covariance matrices, shows where on the head the classifier's sources lie,
and trades accuracy for robustness. It draws scalp maps if MNE is installed, and bars if not. It
runs on generated data unless you give it a file::

    python eeg.py FILE.npz     X, shaped (n_trials, n_channels, n_channels), and labels y
    python eeg.py FILE.mat     a struct `data` with `data`, shaped (n_channels, n_channels,
                               n_trials), `labels`, and `idxTraining` and `idxTest` counted from 1
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.io import loadmat
from sklearn.model_selection import train_test_split

from shmlearn import SpectraHullSeparator, SpectraHullSeparatorCV
from shmlearn.plotting import plot_path, plot_patterns, plot_spectrum

# %%
# Load the trials
# ---------------
# Each trial is one covariance matrix. The generated trials imitate imagined movements: there is a
# source under every electrode, and imagining one hand quietens those on the opposite side of
# the head. A ``.mat`` file says which trials to train on, and other data are split in half.

ELECTRODES = [
    ["F3", "F1", "Fz", "F2", "F4"],
    ["FC3", "FC1", "FCz", "FC2", "FC4"],
    ["C3", "C1", "Cz", "C2", "C4"],
    ["CP3", "CP1", "CPz", "CP2", "CP4"],
    ["P3", "P1", "Pz", "P2", "P4"],
]


def generate(n_trials=400, n_times=100):
    rng, names = np.random.default_rng(0), np.ravel(ELECTRODES).tolist()
    places = np.array(list(np.ndindex(5, 5)))
    spread = np.exp(-np.linalg.norm(places - places[:, None], axis=2))
    y = np.resize(["left", "right"], n_trials)
    sources = rng.normal(0, rng.lognormal(0, 0.1, (n_trials, 25, 1)), (n_trials, 25, n_times))
    for hand, electrode in [("left", "C4"), ("right", "C3")]:
        sources[y == hand] *= 1 - 0.25 * spread[names.index(electrode), :, None] ** 0.7
    epochs = spread @ sources
    return epochs @ epochs.swapaxes(1, 2) / n_times, y, names


def load(path):
    """The matrices, their labels, the training and test rows, and the channels' names if known."""
    names = None
    if path is None:
        X, y, names = generate()
    elif path.suffix.lower() == ".npz":
        with np.load(path) as arrays:
            X, y = arrays["X"], arrays["y"]
    else:
        data = loadmat(path, simplify_cells=True)["data"]
        rows = [data[name].astype(int) - 1 for name in ("idxTraining", "idxTest")]
        return np.moveaxis(data["data"], -1, 0), data["labels"], rows, data.get("chanList")
    rows = train_test_split(np.arange(len(y)), test_size=0.5, stratify=y, random_state=0)
    return X, y, rows, names


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("file", nargs="?", type=Path, help="an .npz or .mat file of covariances")
path = parser.parse_args().file
if path is not None and not (path.is_file() and path.suffix.lower() in (".npz", ".mat")):
    parser.error(f"{path} is not an existing .npz or .mat file")
X, y, (train, test), channels = load(path)
source = "generated data, not real EEG" if path is None else path.name
print(f"{source}: {len(train)} trials to train and {len(test)} to test, {X.shape[1]} channels")

# %%
# Fit the classifier
# ------------------
# :class:`~shmlearn.SpectraHullSeparatorCV` has nothing to tune. Each prediction comes with a
# certificate: it is proven to stand while no spatial filter's power moves by more than so many
# decibels.

tuned = SpectraHullSeparatorCV().fit(X[train], y[train])
print(f"self-tuning accuracy: {tuned.score(X[test], y[test]):.3f}, at C={tuned.C_:g}")
if tuned.geometry_ == "log":
    print(f"median certified decibels: {np.median(tuned.certified_decibels(X[test])):.2f}")

# %%
# Trade accuracy for robustness
# -----------------------------
# The linear classifier has an option ``radius``, which makes it train against added sources of
# noise. A second certificate measures the effect: it is the rise in log-determinant that an added
# source must cause before it can change a trial's class.

radii, accuracies, certified = [0.0, 0.05, 0.1, 0.2, 0.4, 0.6], [], []
print("radius  accuracy  median certified radius")
for radius in radii:
    separator = SpectraHullSeparator(radius=radius).fit(X[train], y[train])
    accuracies.append(separator.score(X[test], y[test]))
    certified.append(np.median(separator.certified_radius(X[test])))
    print(f"{radius:6.2f}  {accuracies[-1]:8.3f}  {certified[-1]:23.2f}")

# %%
# Look at the model
# -----------------
# A pattern shows how strongly one of the classifier's sources appears at each electrode. In the
# generated data, the first two patterns find the sources under C3 and C4. A scalp map needs the
# positions of the electrodes, which MNE looks up by their names.

info = None
if channels is not None and find_spec("mne"):
    import mne

    montage = mne.channels.make_standard_montage("easycap-M1")
    if set(channels) <= set(montage.ch_names):
        info = mne.create_info(list(channels), sfreq=1, ch_types="eeg").set_montage(montage)

figure = plt.figure(figsize=(10, 9), layout="constrained")
top, bottom = figure.subfigures(2, height_ratios=[1, 2])
plot_patterns(tuned, info, channel_names=channels, ax=top.subplots())

# Below the patterns come the strength of each source, the choice of C, and what the option radius
# costs and gains.
axes = bottom.subplot_mosaic([["spectrum", "accuracy"], ["path", "certified"]])
plot_spectrum(tuned, ax=axes["spectrum"])
plot_path(tuned, ax=axes["path"])
axes["spectrum"].set_title("Class {} against class {}".format(*tuned.classes_[:2]))
axes["accuracy"].plot(radii, accuracies, "o-", color="#0072B2")
axes["accuracy"].set(xlabel="option radius", ylabel="accuracy", ylim=(0, 1), title="Linear model")
axes["certified"].plot(radii, certified, "o-", color="#0072B2")
axes["certified"].axhline(0, color="#222222", linewidth=0.8)
axes["certified"].set(xlabel="option radius", ylabel="median certified rise in log det")
figure.suptitle(f"Covariances: {source}")
figure.savefig("eeg.png", dpi=120)
print("saved eeg.png")
