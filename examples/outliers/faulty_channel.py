"""
A faulty channel: know when to doubt
====================================

A classifier answers whatever it is given, and can stay sure when its input is garbage. In this
generated example an electrode comes loose. The classifier does not notice, but
:func:`~shmlearn.make_epoch_detector` does, and names the channel.
"""

import numpy as np

from shmlearn import make_epoch_detector, make_epoch_pipeline
from shmlearn.datasets import make_epochs
from shmlearn.plotting import plot_outlier

# %%
# Fit both models on the same epochs
# ----------------------------------
# The detector needs no labels, and no example of a fault.

epochs, y = make_epochs(500, kind="rhythm", random_state=0)
train, y_train, sound, y_test = epochs[:300], y[:300], epochs[300:], y[300:]
classifier = make_epoch_pipeline().fit(train, y_train)
detector = make_epoch_detector().fit(train)

# %%
# Replace one channel by noise
# ----------------------------
# The noise is as strong as the signal was, so a limit on the amplitude would not catch it. The
# accuracy falls much further than the classifier's confidence. The detector flags about 5 % of the
# sound epochs, as it was asked to, and the faulty ones.

faulty = sound.copy()
faulty[:, 3] = np.random.default_rng(0).normal(0, sound[:, 3].std(), sound[:, 3].shape)

for name, test in (("sound", sound), ("faulty", faulty)):
    print(f"{name} accuracy: {classifier.score(test, y_test):.2f}")
    print(f"{name} confidence: {classifier.predict_proba(test).max(axis=1).mean():.2f}")
    print(f"{name} flagged: {np.mean(detector.predict(test) == -1):.2f}")

# %%
# Name the channel
# ----------------
# The left panel puts one faulty epoch among the training epochs, and the right one shows where it
# differs from its neighbours.

display = plot_outlier(detector, faulty[0])
display.figure_.savefig("faulty_channel.png", dpi=120)
print(f"channel that differs most: {display.patterns_[0].argmax()}")
