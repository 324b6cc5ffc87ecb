"""
EEG covariances: filters and certificates
=========================================

This example classifies covariance matrices, looks at the spatial filters that the classifier found,
and trades accuracy for robustness. It runs on generated data unless you give it a file::

    python eeg.py FILE.npz     X, shaped (n_trials, n_channels, n_channels), and labels y
    python eeg.py FILE.mat     a struct `data` with `data`, shaped (n_channels, n_channels,
                               n_trials), `labels`, and `idxTraining` and `idxTest` counted from 1
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.io import loadmat
from sklearn.model_selection import train_test_split

from shmlearn import SpectraHullSeparator, SpectraHullSeparatorCV
from shmlearn.datasets import make_covariances
from shmlearn.plotting import plot_filters, plot_path, plot_spectrum

# %%
# Load the trials
# ---------------
# Each trial is one covariance matrix. A ``.mat`` file says which trials to train on, and other data
# are split in half.


def load(path):
    """The matrices, their labels, the training and test rows, and the channels' names if known."""
    if path is None:
        X, y = make_covariances(400, 12, contrast=0.7, random_state=0)
    elif path.suffix.lower() == ".npz":
        with np.load(path) as arrays:
            X, y = arrays["X"], arrays["y"]
    else:
        data = loadmat(path, simplify_cells=True)["data"]
        rows = [data[name].astype(int) - 1 for name in ("idxTraining", "idxTest")]
        return np.moveaxis(data["data"], -1, 0), data["labels"], rows, data.get("chanList")
    rows = train_test_split(np.arange(len(y)), test_size=0.5, stratify=y, random_state=0)
    return X, y, rows, None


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
# The left panels show the filters and their weights. The right panels show the choice of ``C``, and
# what the option ``radius`` costs and gains.

figure, axes = plt.subplot_mosaic(
    [["spectrum", "path"], ["filters", "accuracy"], ["filters", "certified"]],
    figsize=(10, 8),
    width_ratios=[3, 2],
    gridspec_kw={"wspace": 0.08},
    layout="constrained",
)
plot_spectrum(tuned, ax=axes["spectrum"])
plot_path(tuned, ax=axes["path"])
plot_filters(tuned, channel_names=channels, ax=axes["filters"])
axes["spectrum"].set_title("Class {} against class {}".format(*tuned.classes_[:2]))
axes["accuracy"].plot(radii, accuracies, "o-", color="#0072B2")
axes["accuracy"].set(xlabel="option radius", ylabel="accuracy", ylim=(0, 1), title="Linear model")
axes["certified"].plot(radii, certified, "o-", color="#0072B2")
axes["certified"].axhline(0, color="#222222", linewidth=0.8)
axes["certified"].set(xlabel="option radius", ylabel="median certified rise in log det")
figure.suptitle(f"Covariances: {source}")
figure.savefig("eeg.png", dpi=120)
print("saved eeg.png")
