"""
A Lyapunov inequality from CVXPY, with a checked bound
======================================================

A mass hangs on a spring whose stiffness may change at any moment, within a known range. We strike
the mass once. How far can it swing? No simulation can answer that for every way in which the
stiffness might change, but a linear matrix inequality can. We write it in CVXPY, solve it with
shmlearn, and check the answer in NumPy.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import expm

from shmlearn.sdp import cvxpy_solver

# %%
# The system
# ----------
# The state :math:`x` holds the position and the velocity, and follows :math:`\dot x = A x`. The
# stiffness lies between 1 and 2, so :math:`A` lies between the two matrices below. The blow gives
# the mass a velocity of 1.

extremes = [np.array([[0, 1], [-stiffness, -0.5]]) for stiffness in (1, 2)]
start, position = np.array([0.0, 1.0]), np.array([[1.0, 0.0]])

# %%
# The model
# ---------
# If :math:`A^T P + P A` is negative semidefinite for both matrices, then :math:`x^T P x` never
# grows. The state therefore stays in the ellipse :math:`x^T P x \le 1` if it starts there. The last
# constraint says that the square of the position is at most :math:`t` on that ellipse.

P, t = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 1))
constraints = [A.T @ P + P @ A << 0 for A in extremes]
constraints += [start @ P @ start <= 1, cp.bmat([[P, position.T], [position, t]]) >> 0]
problem = cp.Problem(cp.Minimize(t[0, 0]), constraints)
problem.solve(solver=cvxpy_solver())

result = problem.solver_stats.extra_stats
bound = np.sqrt(result.bound)
print(f"status: {problem.status}, verified: {result.verify()}")
print(f"the mass never swings beyond: {bound:.4f}")

# %%
# Check the bound
# ---------------
# Many solvers return a :math:`P` that misses its inequalities by a small amount, and such a matrix
# proves nothing. Here :math:`P` is part of shmlearn's own proof, so the checks need no tolerance.

holds = [np.linalg.eigvalsh(A.T @ P.value + P.value @ A)[-1] <= 0 for A in extremes]
holds += [np.linalg.eigvalsh(P.value)[0] > 0, start @ P.value @ start <= 1]
holds += [np.linalg.inv(P.value)[0, 0] <= result.bound]
print(f"proof checked in NumPy: {all(holds)}")

# %%
# Try to beat it
# --------------
# We simulate springs that switch at random. We also simulate a spiteful one, which is soft while
# the mass moves outwards and stiff while it returns.

steps, rng = [expm(0.02 * A) for A in extremes], np.random.default_rng(0)


def simulate(is_stiff):
    states = [start]
    for k in range(800):
        states.append(steps[int(is_stiff(k, states[-1]))] @ states[-1])
    return np.array(states)


paths = [simulate(lambda k, x, plan=plan: plan[k // 25]) for plan in rng.random((12, 32)) < 0.5]
spiteful = simulate(lambda k, x: x[0] * x[1] < 0)
print(f"widest simulated swing: {max(abs(path[:, 0]).max() for path in [*paths, spiteful]):.4f}")

angles = np.linspace(0, 2 * np.pi, 200)
ellipse = np.linalg.solve(np.linalg.cholesky(P.value).T, [np.cos(angles), np.sin(angles)])
figure, ax = plt.subplots(figsize=(7, 5), layout="constrained")
ax.fill(*ellipse, facecolor="#0072B222", edgecolor="#0072B2", label="proven region")
for k, path in enumerate(paths):
    ax.plot(*path.T, color="#999999", linewidth=0.7, label=None if k else "random switching")
ax.plot(*spiteful.T, color="#D55E00", label="spiteful switching")
ax.plot(*start, "o", color="#222222", label="start")
ax.vlines([-bound, bound], -1.1, 1.1, color="#222222", linestyle=":", label="bound on the position")
ax.set(xlabel="position", ylabel="velocity", title="No path leaves the ellipse")
figure.legend(loc="outside lower center", ncols=3, frameon=False)
figure.savefig("lyapunov.png", dpi=120)
print("saved lyapunov.png")
