r"""
Separating two spectrahulls
===========================

The *spectrahull* of two symmetric matrices :math:`A` and :math:`B` is the set of all points
:math:`(\operatorname{tr} AX, \operatorname{tr} BX)`, where :math:`X` is positive semidefinite with
trace one. It is a convex set in the plane, whatever the size of the matrices. This example finds
the widest margin between two such sets, and checks it with two eigenvalues.
"""

import matplotlib.pyplot as plt
import numpy as np

from shmlearn import Spectrahull, separate
from shmlearn.plotting import plot_convergence, plot_separation

# %%
# Build two sets
# --------------
# Diagonal matrices give a polygon, and entries off the diagonal round its corners. The first set is
# a rounded triangle. The second is the hull of an ellipse, which comes from a 2 × 2 block, and of
# one more point.

coupling = np.ones((3, 3)) - np.eye(3)
first = np.array([np.diag([-3.6, -0.8, -2.6]), np.diag([-1.0, -0.2, 2.2])])
first = first + np.array([0.3 * coupling, [[0, 0.5, 0], [0.5, 0, -0.4], [0, -0.4, 0]]])
second = np.zeros((2, 3, 3))
second[:, :2, :2] = [[2.9, 0], [0, 0.7]], [[1.3, 1.2], [1.2, 0.7]]
second[:, 2, 2] = 3.8, -1.3

# %%
# Separate them
# -------------
# :func:`~shmlearn.separate` returns a lower and an upper bound on the distance between the sets,
# and the direction in which they are farthest apart.

result = separate(Spectrahull(first), Spectrahull(second))
lower, upper = result.distance_bounds
print(f"status: {result.status}, after {result.n_iter} iterations")
print(f"distance: {lower:.6f} to {upper:.6f}")

# %%
# Check the proof
# ---------------
# Along a direction :math:`w`, a spectrahull reaches from the least to the greatest eigenvalue of
# :math:`w_1 A + w_2 B`. So NumPy alone can confirm the gap between the sets.

least = np.linalg.eigvalsh(np.tensordot(result.normal, first, 1))[0]
greatest = np.linalg.eigvalsh(np.tensordot(result.normal, second, 1))[-1]
print(f"margin checked in NumPy: {least - greatest:.6f}")

# %%
# Look at the margin
# ------------------
# The right panel shows the two bounds closing in on the distance.

figure, (left, right) = plt.subplots(
    1, 2, figsize=(10.5, 4.6), width_ratios=[2, 1], layout="constrained"
)
plot_separation(result, ax=left)
left.set(xlabel="tr AX", ylabel="tr BX", title="Two spectrahulls and their widest margin")
left.legend(
    ncols=5, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.13), frameon=False
)
plot_convergence(result, ax=right)
right.set_title("The bounds on their distance meet")
figure.savefig("two_spectrahulls.png", dpi=120)
print("saved two_spectrahulls.png")
