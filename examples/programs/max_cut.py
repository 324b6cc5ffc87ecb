"""
MAX CUT with a proven bound
===========================

MAX CUT asks for the split of a graph's nodes into two sides that cuts the most edges. Finding the
best split is NP-hard. A semidefinite program gives both a good split and a number that no split can
exceed, so you know how far from the best your answer can be.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import LineCollection
from scipy.spatial import KDTree

from shmlearn import sdp
from shmlearn.plotting import plot_convergence

# %%
# Generate a graph
# ----------------
# We scatter 60 nodes, and join each to its three nearest neighbours.

rng = np.random.default_rng(0)
places = np.indices((10, 6)).reshape(2, -1).T + rng.uniform(-0.35, 0.35, (60, 2))
graph = np.zeros((60, 60))
np.put_along_axis(graph, KDTree(places).query(places, 4)[1][:, 1:], 1, axis=1)
graph = np.maximum(graph, graph.T)
edges = np.argwhere(np.triu(graph))

# %%
# Cut it
# ------
# :func:`~shmlearn.sdp.max_cut` solves the semidefinite relaxation, rounds its solution to a split
# by Goemans and Williamson's random hyperplanes, and improves the split by moving single nodes.

result = sdp.max_cut(graph, random_state=0)
print(f"edges cut: {result.cut_value:.0f} of {len(edges)}")
print(f"no cut exceeds: {result.upper_bound:.2f}")
print(f"share of the best cut, at least: {result.cut_value / result.upper_bound:.3f}")

# %%
# Check the bound
# ---------------
# Write a split as a vector :math:`x` of signs. It cuts :math:`x^T L x / 4` edges, where :math:`L`
# is the graph's Laplacian. If :math:`\operatorname{diag}(y) - L / 4` is positive semidefinite, then
# that count is at most the sum of :math:`y`. The result's ``dual`` is such a :math:`y`, and one
# eigenvalue confirms it.

laplacian = np.diag(graph.sum(axis=1)) - graph
least = np.linalg.eigvalsh(np.diag(result.dual) - laplacian / 4)[0]
print(f"proof checked in NumPy: {least >= 0}")

# %%
# Look at the cut
# ---------------
# The right panel shows the relaxation's value rising to meet its proven bound. The best cut lies
# between that bound and the cut that was found.

figure, (left, right) = plt.subplots(
    1, 2, figsize=(11, 4.5), width_ratios=[3, 2], layout="constrained"
)
cut = result.partition[edges].prod(axis=1) < 0
left.add_collection(LineCollection(places[edges[cut]], colors="#222222", label="cut"))
left.add_collection(
    LineCollection(places[edges[~cut]], colors="#999999", linestyles=":", label="not cut")
)
for side, style, colour in [(1, "o", "#0072B2"), (-1, "s", "#E69F00")]:
    left.plot(*places[result.partition == side].T, style, color=colour, label=f"side {side:+d}")
left.set(aspect="equal", title=f"{cut.sum()} of {len(edges)} edges cut")
left.set_axis_off()
left.legend(ncols=4, loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False)
plot_convergence(result, ax=right)
right.axhline(result.cut_value, color="#222222", linestyle=":", label="the cut found")
right.set_title("The relaxation meets its bound")
right.legend(loc="lower right")
figure.savefig("max_cut.png", dpi=120)
print("saved max_cut.png")
