"""
Images as matrices: handwritten digits
======================================

The classifiers take any stack of symmetric matrices, and they work inside scikit-learn's pipelines
and grid searches. This example classifies scikit-learn's 8 × 8 images of digits, and then asks how
sure each answer is.
"""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import Pipeline

from shmlearn import SpectraHullSeparatorCV, SymmetricDilation
from shmlearn.plotting import plot_path

# %%
# Fit a pipeline
# --------------
# An image is not symmetric. :class:`~shmlearn.SymmetricDilation` places it beside its transpose in
# a 16 × 16 matrix that is. :class:`~shmlearn.SpectraHullSeparatorCV` chooses its own penalty ``C``,
# so the grid search has only to choose between a linear model and one with a kernel.

digits = load_digits()
X_train, X_test, y_train, y_test = train_test_split(
    digits.images, digits.target, stratify=digits.target, random_state=0
)

pipeline = Pipeline([("dilate", SymmetricDilation()), ("separate", SpectraHullSeparatorCV())])
grid = {"separate__kernel_share": [0.0, 0.8]}
search = GridSearchCV(pipeline, grid, cv=3).fit(X_train, y_train)
dilation, separator = search.best_estimator_
print(f"best parameters: C={separator.C_:g}, kernel_share={separator.kernel_share:g}")
print(f"held-out accuracy: {search.score(X_test, y_test):.3f} on {len(y_test)} images")

# %%
# Find the two digits that are most alike
# ---------------------------------------
# The classifier gives each class a convex set, and separates each pair of sets by the widest
# margin. ``margin_bounds_`` holds a proven lower and upper bound on each margin.

margins = separator.margin_bounds_[:, 0]
a, b = list(combinations(separator.classes_, 2))[margins.argmin()]
print(f"narrowest margin: {margins.min():.3f}, between {a} and {b}")

# %%
# Ask how sure each answer is
# ---------------------------
# A prediction's *certified radius* is the size of disturbance that it is proven to withstand:
# adding a positive semidefinite matrix of smaller trace to the sample cannot change the prediction.
# The mistakes tend to have smaller radii, and lower probabilities too.

radii = separator.certified_radius(dilation.transform(X_test))
predicted = search.predict(X_test)
right = predicted == y_test
print(f"median certified radius: {np.median(radii):.1f} (a trace, in grey levels)")
print(f"  where right: {np.median(radii[right]):.1f}; where wrong: {np.median(radii[~right]):.1f}")
sureness = search.predict_proba(X_test).max(axis=1)
print(f"mean probability of the answer: {sureness.mean():.3f}")
print(f"  if wrong: {sureness[~right].mean():.3f}")

# %%
# Look at the results
# -------------------
# The first panel shows how ``C`` was chosen, and the second shows the certified radii of all
# held-out images. Below them are the images with the smallest and the largest radii.

figure = plt.figure(figsize=(9, 6), layout="constrained")
charts, gallery = figure.subfigures(2, 1, height_ratios=[2, 1])
path, left = charts.subfigures(1, 2)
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
for ax, k in zip(gallery.subplots(1, 8), [*order[:4], *order[-4:]], strict=True):
    ax.imshow(X_test[k], cmap="gray_r")
    ax.set_title(f"{y_test[k]} read as {predicted[k]}\nradius {radii[k]:.1f}", fontsize="small")
    ax.set(xticks=[], yticks=[])
gallery.suptitle("The four least certain images, and the four most certain")
figure.savefig("digits.png", dpi=120)
print("saved digits.png")
