r"""
A set of your own, on the second-order cone
===========================================

A convex hull mixes points with non-negative weights that sum to one. A spectrahull replaces those
weights by a positive semidefinite matrix of trace one. The last section of Kalantari's paper
remarks that other cones would do as well. Here we use the second-order cone, which holds the pairs
:math:`(t, z)` with :math:`\Vert z \Vert \le t`. We take several such pairs, and form the set

.. math::

    \Big\lbrace \sum_j (t_j c_j + B_j z_j) : \Vert z_j \Vert \le t_j, \ \sum_j t_j = 1 \Big\rbrace .

This is the convex hull of ellipses with centres :math:`c_j` and shapes :math:`B_j`. Think of them
as measurements with their error ellipses. We will separate two classes of such measurements by a
line that holds wherever in its ellipse each true value lies.
"""

import matplotlib.pyplot as plt
import numpy as np

from shmlearn import PointHull, separate
from shmlearn.plotting import plot_separation

# %%
# Define the set
# --------------
# A :class:`~shmlearn.ConvexSet` needs only ``dim`` and ``extreme_point``, which returns a point
# :math:`x` that minimises :math:`w \cdot x` for a direction :math:`w`. On ellipse :math:`j`, that
# minimum is :math:`w \cdot c_j - \Vert B_j^T w \Vert`. It plays the part that the least eigenvalue
# plays for a spectrahull.


class EllipseHull:
    def __init__(self, centres, shapes):
        self.centres, self.shapes, self.dim = centres, shapes, centres.shape[1]

    def extreme_point(self, direction):
        pulls = direction @ self.shapes
        lengths = np.linalg.norm(pulls, axis=1)
        j = np.argmin(self.centres @ direction - lengths)
        return self.centres[j] - self.shapes[j] @ pulls[j] / (lengths[j] or 1.0)


rng = np.random.default_rng(3)
first, second = (
    EllipseHull(rng.normal(centre, 0.9, (5, 2)), rng.normal(0, 0.3, (5, 2, 2)) + 0.4 * np.eye(2))
    for centre in ([-2.6, 0.0], [2.6, 1.0])
)

# %%
# Separate two of them
# --------------------
# :func:`~shmlearn.separate` takes the new sets as it takes the library's own, and so do
# :func:`~shmlearn.membership` and :func:`~shmlearn.project`. The centres alone would promise a
# wider margin than the uncertain measurements allow.

result = separate(first, second)
naive = separate(PointHull(first.centres), PointHull(second.centres))
print(f"status: {result.status}, and the proof verifies: {result.verify()}")
print(f"margin between the ellipses: {result.distance_bounds[0]:.5f}")
print(f"margin between their centres: {naive.distance_bounds[0]:.5f}")

# %%
# Look at the margin
# ------------------
# The plots need only ``extreme_point`` too. We add the ellipses, so that you can see each outline
# wrap around them.

figure, ax = plt.subplots(figsize=(8, 5), layout="constrained")
plot_separation(result, ax=ax)
angles = np.linspace(0, 2 * np.pi, 100)
circle = np.array([np.cos(angles), np.sin(angles)])
for hull in (first, second):
    ax.plot(*hull.centres.T, "+", color="#222222")
    for centre, shape in zip(hull.centres, hull.shapes, strict=True):
        ax.plot(*(centre[:, None] + shape @ circle), color="#222222", linewidth=0.7)
ax.set_title("The widest margin between two classes of error ellipses")
ax.legend(ncols=5, loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False)
figure.savefig("own_cone.png", dpi=120)
print("saved own_cone.png")
