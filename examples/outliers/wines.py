"""
An unfamiliar wine: outliers in a real table
============================================

scikit-learn's wine table has 13 chemical measurements of wines from three cultivars. Here
:class:`~shmlearn.HullOutlierDetector` learns the first two. It then flags most wines of the third,
and says which measurements give them away.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_wine
from sklearn.model_selection import train_test_split

from shmlearn import HullOutlierDetector

# %%
# Fit on the known cultivars
# --------------------------
# The columns have very different units, and need no scaling.

wine = load_wine()
train, familiar = train_test_split(wine.data[wine.target < 2], test_size=0.3, random_state=0)
unfamiliar = wine.data[wine.target == 2]
detector = HullOutlierDetector(false_alarm_rate=0.05).fit(train)

print(f"known cultivars flagged: {np.mean(detector.predict(familiar) == -1):.2f}")
print(f"new cultivar flagged: {np.mean(detector.predict(unfamiliar) == -1):.2f}")

# %%
# Ask what is different
# ---------------------
# ``contributions`` shares each wine's distance out among the columns. The new cultivar has more
# colour than the known wines that are most like it.

shares = detector.contributions(unfamiliar).mean(axis=0)
order, names = np.argsort(shares), np.array(wine.feature_names)
print(f"column that differs most: {names[order[-1]]}")

figure, (far, why) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
distances = [-detector.score_samples(rows) for rows in (familiar, unfamiliar)]
far.hist(distances, 15, color=["#0072B2", "#E69F00"], label=["known cultivars", "new cultivar"])
far.axvline(-detector.offset_, color="#222222", linestyle="--", label="threshold")
far.set(xlabel="distance from the nearest training wines", ylabel="test wines")
far.legend()
why.barh(names[order], shares[order], color="#E69F00")
why.set(xlabel="mean share of the new cultivar's difference")
figure.savefig("wines.png", dpi=120)
