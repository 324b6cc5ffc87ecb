"""
Where a model extrapolates
==========================

A model interpolates on new rows that lie inside the convex hull of its training rows, and
extrapolates on all others. Checking the range of each column is not enough: a patient can have an
ordinary age and an ordinary blood pressure, and still be unlike anyone seen before. This example
finds such rows in scikit-learn's diabetes table.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

from shmlearn import ConvexHullMembership
from shmlearn.plotting import plot_hull

# %%
# Count the rows outside the hull
# -------------------------------
# :class:`~shmlearn.ConvexHullMembership` predicts +1 inside the hull and -1 outside. The more
# columns a model uses, the more of its predictions are extrapolations, and the ranges of the
# columns reveal few of them.

diabetes = load_diabetes(scaled=False)
names = [name for name in diabetes.feature_names if name != "sex"]
patients = diabetes.data[:, np.isin(diabetes.feature_names, names)]
train, test = train_test_split(patients, random_state=0)

counts, off_range, off_hull = range(1, patients.shape[1] + 1), [], []
print("columns  outside a range  outside the hull")
for count in counts:
    seen, new = train[:, :count], test[:, :count]
    off_range.append(((new < seen.min(axis=0)) | (new > seen.max(axis=0))).any(axis=1).mean())
    off_hull.append((ConvexHullMembership().fit(seen).predict(new) == -1).mean())
    print(f"{count:7d}  {off_range[-1]:15.0%}  {off_hull[-1]:16.0%}")

# %%
# Find the most unusual patient
# -----------------------------
# Take the first three columns. ``predict`` does not depend on their units, but a distance does, so
# we measure in standard deviations. ``certify`` returns the answer with its proof, which is a plane
# between the patient and all the training rows.

seen, new = (((part - train.mean(axis=0)) / train.std(axis=0))[:, :3] for part in (train, test))
detector = ConvexHullMembership().fit(seen)
in_range = np.flatnonzero(((new >= seen.min(axis=0)) & (new <= seen.max(axis=0))).all(axis=1))
oddest = in_range[detector.distance(new[in_range]).argmax()]
(proof,) = detector.certify(new[[oddest]])
values = ", ".join(
    f"{name} {value:g}" for name, value in zip(names[:3], test[oddest], strict=False)
)
print(f"\nwithin every range, yet {proof.status} the hull: {values}")
print(f"distance: at least {proof.distance_bounds[0]:.2f} standard deviations")
print(f"proof verified: {proof.verify()}")

# %%
# Look at the proof
# -----------------
# The right panel projects the three columns onto a plane in which the gap can be seen.

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
left.plot(counts, off_hull, "o-", color="#0072B2", label="outside the hull")
left.plot(counts, off_range, "s--", color="#E69F00", label="outside some column's range")
left.set(
    xlabel="columns used",
    ylabel="share of new patients",
    title="Column ranges miss most extrapolation",
)
left.legend()
display = plot_hull(proof, ax=right)
right.plot(*display.basis_ @ seen.T, ".", color="#0072B2", markersize=3)
right.set_title("Age, BMI and blood pressure, in standard deviations")
figure.savefig("extrapolation.png", dpi=120)
print("saved extrapolation.png")
