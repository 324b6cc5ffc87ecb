"""Classify scikit-learn's 8 × 8 digit images as matrices, with the self-tuning separator.

An image is not symmetric, so SymmetricDilation first turns it into a 16 × 16 matrix that is.
"""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline

from shmlearn import SpectraHullSeparatorCV, SymmetricDilation
from shmlearn.plotting import plot_path

digits = load_digits()
X_train, X_test, y_train, y_test = train_test_split(
    digits.images, digits.target, stratify=digits.target, random_state=0
)

# The separator chooses C by itself. The grid search chooses between a linear model and a kernel.
pipeline = Pipeline([("dilate", SymmetricDilation()), ("separate", SpectraHullSeparatorCV())])
grid = {"separate__kernel_share": [0.0, 0.8]}
search = GridSearchCV(pipeline, grid, cv=3).fit(X_train, y_train)
dilation, separator = search.best_estimator_
print(f"best parameters: C={separator.C_:g}, kernel_share={separator.kernel_share:g}")
print(f"held-out accuracy: {search.score(X_test, y_test):.3f} on {len(y_test)} images")

# Each pair of digits has a margin, and a proven lower bound on it.
margins = separator.margin_bounds_[:, 0]
a, b = list(combinations(separator.classes_, 2))[margins.argmin()]
print(f"narrowest margin: {margins.min():.3f}, between {a} and {b}")

# Adding a positive semidefinite matrix of smaller trace than this cannot change a prediction.
radii = separator.certified_radius(dilation.transform(X_test))
predicted = search.predict(X_test)
right = predicted == y_test
print(f"median certified radius: {np.median(radii):.1f} (a trace, in grey levels)")
print(f"  where right: {np.median(radii[right]):.1f}; where wrong: {np.median(radii[~right]):.1f}")
sureness = search.predict_proba(X_test).max(axis=1)
print(f"mean probability of the answer: {sureness.mean():.3f}")
print(f"  if wrong: {sureness[~right].mean():.3f}")

figure = plt.figure(figsize=(13, 4), layout="constrained")
path, left, gallery = figure.subfigures(1, 3, width_ratios=[3, 3, 4])
plot_path(separator, ax=path.subplots())
path.suptitle("Leave-one-out chooses C")
ax = left.subplots()
ax.hist(
    [radii[~right], radii[right]],
    bins=30,
    stacked=True,
    color=["#D55E00", "#56B4E9"],
    label=["wrong", "right"],
)
ax.set(xlabel="certified radius", ylabel="held-out images")
ax.legend()
left.suptitle("Mistakes tend to have small certified radii")
order = radii.argsort()
for ax, k in zip(gallery.subplots(2, 4).flat, [*order[:4], *order[-4:]], strict=True):
    ax.imshow(X_test[k], cmap="gray_r")
    ax.set_title(f"{y_test[k]} read as {predicted[k]}\nradius {radii[k]:.1f}", fontsize="small")
    ax.set(xticks=[], yticks=[])
gallery.suptitle("The least certain images, and the most")
figure.savefig("digits.png", dpi=120)
print("saved digits.png")
