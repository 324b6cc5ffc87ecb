r"""
The Triangle Algorithm, pivot by pivot
======================================

Is a point :math:`b`, the *query*, inside a convex set? The Triangle Algorithm keeps a point
:math:`p` of the set, the *iterate*, and looks for a *pivot*: a point :math:`v` of the set that is
at least as close to :math:`b` as to :math:`p`. These three points are the triangle of its name.

If there is a pivot, the iterate moves towards it, to the spot that is nearest to :math:`b`. If
there is none, the iterate is called a *witness*, because it proves that :math:`b` is outside. This
example draws each step, once for a query inside a polygon and once for a query outside it.
"""

import matplotlib.pyplot as plt
import numpy as np

from shmlearn import PointHull, membership

# %%
# Record the iterates
# -------------------
# ``solver="triangle"`` runs the algorithm as the paper states it, and a ``callback`` sees every
# iterate.

corners = np.array([[0.0, 0.0], [5.0, -1.0], [7.0, 1.5], [5.5, 4.5], [0.5, 4.0]])
hull = PointHull(corners)


def run(query):
    """The result of the Triangle Algorithm, and its iterates."""
    steps = []
    result = membership(hull, query, solver="triangle", callback=steps.append)
    return result, np.array([step.point for step in steps])


# %%
# Draw one step
# -------------
# The points that are closer to :math:`b` than to :math:`p` form a half-plane, which we shade. Any
# corner in it is a pivot. The algorithm takes the corner that lies deepest in it, which is the
# set's extreme point in the direction from :math:`p` to :math:`b`.


def draw(ax, b, p, following=None, shaded=True):
    ax.fill(*corners.T, facecolor="none", edgecolor="#222222", zorder=2)
    if shaded:
        middle, towards = (p + b) / 2, 30 * (b - p) / np.linalg.norm(b - p)
        across = np.array([-towards[1], towards[0]])
        shade = middle + np.array([across, across + towards, towards - across, -across])
        ax.fill(*shade.T, color="#56B4E9", alpha=0.25, label="closer to b than to p")
    ax.plot(*b, "*", color="#D55E00", markersize=13, label="query b", zorder=3)
    ax.plot(*p, "o", color="#222222", label="iterate p", zorder=3)
    if following is not None:
        pivot = hull.extreme_point(p - b)
        ax.fill(*np.transpose([p, pivot, b]), facecolor="none", edgecolor="#0072B2", linestyle=":")
        ax.plot(*pivot, "s", color="#0072B2", label="pivot v", zorder=3)
        ax.plot(*following, "o", color="#222222", fillstyle="none", label="next iterate")
        ax.annotate("", following, p, arrowprops={"arrowstyle": "->"})
    ax.set(xlim=(-1, 8), ylim=(-2, 6), aspect="equal", xticks=[], yticks=[])


def draw_steps(result, iterates):
    """Draw the first three steps, and the end."""
    figure, axes = plt.subplots(2, 2, figsize=(7, 7), layout="constrained")
    *first, last = axes.flat
    for k, ax in enumerate(first):
        draw(ax, result.query, iterates[k], iterates[k + 1])
        ax.set_title(f"Step {k + 1}")
    draw(last, result.query, result.point, shaded=result.status == "outside")
    last.plot(*np.vstack([iterates, result.point]).T, color="#777777", linewidth=0.8)
    ending = "p has reached b" if result.status == "inside" else "no pivot is left"
    last.set_title(f"After {result.n_iter} steps, {ending}")
    figure.legend(*first[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(f"triangle_algorithm_{result.status}.png", dpi=120)
    print(f"saved triangle_algorithm_{result.status}.png")


# %%
# A query inside
# --------------
# There is always a pivot, and every step brings the iterate closer. The proof of "inside" is the
# list of convex weights that builds the last iterate from the corners.

inner = np.array([2.0, 3.5])
inside, inner_iterates = run(inner)
print(f"{inside.status}, after {inside.n_iter} steps")
error = np.linalg.norm(inside.weights @ corners[inside.atoms] - inner)
print(f"weights {inside.weights.round(3)} on corners {inside.atoms} miss it by {error:.7f}")
draw_steps(inside, inner_iterates)

# %%
# A query outside
# ---------------
# Soon no corner is left in the shaded half-plane. Its edge then separates the query from the whole
# polygon. The witness also tells the distance to within a factor of two.

outer = np.array([2.6, 5.2])
outside, outer_iterates = run(outer)
witness = outside.point
print(f"{outside.status}, after {outside.n_iter} steps")
to_witness, to_query = (np.linalg.norm(corners - x, axis=1) for x in (witness, outer))
print(f"every corner is closer to the witness than to the query: {(to_witness < to_query).all()}")
print("the distance is between {:.3f} and {:.3f}".format(*outside.distance_bounds))
draw_steps(outside, outer_iterates)

# %%
# The algorithm asked only one thing of the polygon: its extreme point in a direction. So it works
# in any dimension, and on any convex set that can answer that question. The default solver takes
# longer strides than those drawn here, and ends with the same two kinds of proof.
