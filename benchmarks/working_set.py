"""SciPy's `nnls` on a working set of points: the fastest way to ask it about a hull."""

import numpy as np
from scipy.optimize import nnls

# A residual this short is inside. It is a tenth of our default `tol`, and costs no further round.
_INSIDE = 1e-7


def is_inside(lifted: np.ndarray, query: np.ndarray) -> bool:
    """Whether `query` is in the hull of centred points. Each row of `lifted` is a point and a 1."""
    return _separator(lifted, query) is None


def vertex_indices(lifted: np.ndarray) -> np.ndarray:
    """Clarkson's method: test each point against the vertices so far, and add what it reveals."""
    found = [int(lifted[:, 0].argmax())]
    known = lifted[found]
    for k, point in enumerate(lifted[:, :-1]):
        while k not in found and (normal := _separator(known, point)) is not None:
            found.append(int((lifted @ normal).argmax()))
            known = lifted[found]
    return np.sort(found)


def _separator(lifted: np.ndarray, query: np.ndarray) -> np.ndarray | None:
    """A direction in which the query is beyond all points; None if it is inside.

    In m dimensions, start from the 2m points farthest toward the query. After each solve keep the
    points with weight, and add the 2m that most violate optimality.
    """
    target, residual, kept = np.append(query, 1.0), np.append(query, 0.0), np.zeros(0, np.intp)
    for _ in range(100 + len(lifted)):
        gains = lifted @ residual
        if gains.max() < residual @ target - _INSIDE * np.linalg.norm(residual):
            return residual
        gains[kept], count = -np.inf, max(min(2 * len(query), len(lifted) - len(kept)), 1)
        working = np.append(kept, np.argpartition(gains, -count)[-count:])
        columns = lifted[working].T
        weights, distance = nnls(columns, target)
        if distance < _INSIDE:
            return None
        residual, kept = target - columns @ weights, working[weights > 0]
    raise RuntimeError("the working set does not settle")
