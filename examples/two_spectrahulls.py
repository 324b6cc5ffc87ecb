"""Separate two spectrahulls, and check the proof with two eigenvalues.

The spectrahull of (A, B) is the set of all (tr AX, tr BX) with X ⪰ 0 and tr X = 1. Two of them lie
in one plane whatever the sizes of their matrices.
"""

import matplotlib.pyplot as plt
import numpy as np

from shmlearn import Spectrahull, separate
from shmlearn.plotting import plot_convergence, plot_separation

# Diagonal matrices give a polygon, here a triangle. Entries off the diagonal round it.
coupling = np.ones((3, 3)) - np.eye(3)
first = np.array([np.diag([-3.6, -0.8, -2.6]), np.diag([-1.0, -0.2, 2.2])])
first = first + np.array([0.3 * coupling, [[0, 0.5, 0], [0.5, 0, -0.4], [0, -0.4, 0]]])
# These give the hull of an ellipse, from the 2 × 2 blocks, and of one more point.
second = np.zeros((2, 3, 3))
second[:, :2, :2] = [[2.9, 0], [0, 0.7]], [[1.3, 1.2], [1.2, 0.7]]
second[:, 2, 2] = 3.8, -1.3

result = separate(Spectrahull(first), Spectrahull(second))
lower, upper = result.distance_bounds
print(f"status: {result.status}, after {result.n_iter} iterations")
print(f"distance: {lower:.6f} to {upper:.6f}")

# Along a direction w, a spectrahull spans the eigenvalues of Σ w_i A_i.
least = np.linalg.eigvalsh(np.tensordot(result.normal, first, 1))[0]
greatest = np.linalg.eigvalsh(np.tensordot(result.normal, second, 1))[-1]
print(f"margin checked in NumPy: {least - greatest:.6f}")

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
