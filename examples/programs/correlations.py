"""
Which correlations are possible?
================================

Four quantities stand in a ring, and we are told how strongly each correlates with its neighbours.
Can those numbers all be true? If they can, what do they tell us about two quantities that are not
neighbours? A correlation matrix is a positive semidefinite matrix with ones on its diagonal, so
both questions are semidefinite programs.
"""

import matplotlib.pyplot as plt
import numpy as np

from shmlearn.sdp import SDP, feasibility, solve

# %%
# The constraints
# ---------------
# Each constraint has the form :math:`\operatorname{tr}(A X) = b`. To fix one entry of :math:`X`, we
# take for :math:`A` a symmetric matrix that reads that entry.


def entry(i, j):
    A = np.zeros((4, 4))
    A[i, j] = 0.5
    return A + A.T


matrices = [entry(i, i) for i in range(4)] + [entry(i, (i + 1) % 4) for i in range(4)]


def values(closing):
    """Three links of the ring have the correlation 0.8, and the last has `closing`."""
    return np.array([1, 1, 1, 1, 0.8, 0.8, 0.8, closing])


# %%
# An impossible table
# -------------------
# Three strong links do not allow the last one to be -0.5. The proof is a vector :math:`y` of
# weights for the constraints. Their weighted sum says that :math:`\operatorname{tr}(S X)` is
# negative for a positive semidefinite :math:`S`, which no correlation matrix can manage.

refuted = feasibility(matrices, values(-0.5))
S = np.tensordot(refuted.dual, matrices, axes=1)
holds = np.linalg.eigvalsh(S)[0] >= 0 > refuted.dual @ values(-0.5)
print(f"with a last link of -0.5: {refuted.status}, proof checked in NumPy: {holds}")

# %%
# The range of an unknown correlation
# -----------------------------------
# Where the table is possible, we minimise and maximise the correlation across the ring. The
# `bound` of each result is a value that no correlation matrix can pass.

closings, ranges, impossible = [], [], []
for closing in np.linspace(-0.975, 0.975, 40):
    if feasibility(matrices, values(closing)).status == "infeasible":
        impossible.append(closing)
        continue
    programs = [SDP(entry(0, 2), matrices, values(closing), sense=way) for way in ("min", "max")]
    closings.append(closing)
    ranges.append([solve(program).bound for program in programs])
print(f"least possible last link of those tried: {closings[0]:.3f}")

figure, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
ax.vlines(closings, *np.transpose(ranges), color="#0072B2", linewidth=5, label="proven range")
ax.axvspan(min(impossible), max(impossible), color="#D55E0033", label="proven impossible")
ax.set(xlabel="correlation of the last link", ylabel="correlation across the ring")
ax.set_title("What three links of 0.8 leave open")
ax.legend(loc="upper left")
figure.savefig("correlations.png", dpi=120)
print("saved correlations.png")
