"""Find the rows of a DataFrame on which a model would extrapolate. Needs pandas.

A row can lie within the range of every column and still be outside the hull of the training rows.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split

from shmlearn import ConvexHullMembership
from shmlearn.plotting import plot_hull

patients = load_diabetes(as_frame=True, scaled=False).data.drop(columns="sex")
train, test = train_test_split(patients, random_state=0)

# The more columns a model uses, the more of its predictions are extrapolations.
counts, off_range, off_hull = range(1, patients.shape[1] + 1), [], []
print("columns  outside a range  outside the hull")
for count in counts:
    seen, new = train.iloc[:, :count], test.iloc[:, :count]
    off_range.append(((new < seen.min()) | (new > seen.max())).any(axis=1).mean())
    off_hull.append((ConvexHullMembership().fit(seen).predict(new) == -1).mean())
    print(f"{count:7d}  {off_range[-1]:15.0%}  {off_hull[-1]:16.0%}")

# `predict` ignores units, but a distance does not: measure it in standard deviations.
columns = ["age", "bmi", "bp"]
seen, new = ((part - train.mean())[columns] / train.std()[columns] for part in (train, test))
detector = ConvexHullMembership().fit(seen)
in_range = new[((new >= seen.min()) & (new <= seen.max())).all(axis=1)]
oddest = in_range.iloc[[np.argmax(detector.distance(in_range))]]
(proof,) = detector.certify(oddest)
print(f"\nwithin every range, yet {proof.status} the hull:\n{test.loc[oddest.index, columns]}")
print(f"distance: at least {proof.distance_bounds[0]:.2f} standard deviations")
print(f"proof verified: {proof.verify()}")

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
right.plot(*display.basis_ @ seen.to_numpy().T, ".", color="#0072B2", markersize=3)
right.set_title("Age, BMI and blood pressure, in standard deviations")
figure.savefig("extrapolation.png", dpi=120)
print("saved extrapolation.png")
