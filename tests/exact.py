"""Small problems with answers in rational arithmetic, and the claims that must agree with them.

    python tests/exact.py 100000

runs that many cases, and prints how each kind was answered.
"""

import sys
import warnings
from collections import Counter
from fractions import Fraction
from itertools import combinations, product

import cvxpy as cp
import numpy as np

from shmlearn import ConvexHullMembership, PointHull, membership, project, separate
from shmlearn.sdp import SDP, cvxpy_solver, feasibility, max_cut, solve

EPS = Fraction(np.finfo(float).eps)


def exact(array):
    return np.frompyfunc(Fraction, 1, 1)(np.asarray(array, float))


def is_semidefinite(matrix):
    """All principal minors are non-negative. The checker uses another test."""
    n = len(matrix)
    subsets = (list(rows) for k in range(1, n + 1) for rows in combinations(range(n), k))
    return all(determinant(matrix[np.ix_(rows, rows)].tolist()) >= 0 for rows in subsets)


def determinant(rows):
    result = Fraction(1)
    while rows:
        k = next((k for k, row in enumerate(rows) if row[0]), None)
        if k is None:
            return Fraction(0)
        pivot = rows.pop(k)
        result *= pivot[0] * (-1) ** k
        rows = [[x - r[0] / pivot[0] * p for x, p in zip(r, pivot, strict=True)][1:] for r in rows]
    return result


def simplex(c, A, b):
    """The maximum of c · x over A x = b and x ≥ 0, by Bland's rule; infinite if there is none."""
    m, n = A.shape
    signs = np.where(b < 0, -1, 1)[:, None]
    table = np.hstack([A * signs, exact(np.eye(m)), b[:, None] * signs])
    basis = list(range(n, n + m))

    def pivot(row, column):
        table[row] /= table[row, column]
        for other in range(m):
            if other != row:
                table[other] -= table[other, column] * table[row]
        basis[row] = column

    def climb(cost):
        while len(gains := np.flatnonzero(cost[:n] > cost[basis] @ table[:, :n])):
            column = table[:, gains[0]]
            ratios = [(table[r, -1] / column[r], basis[r], r) for r in range(m) if column[r] > 0]
            if not ratios:
                return np.inf
            pivot(min(ratios)[2], gains[0])
        return cost[basis] @ table[:, -1]

    if climb(exact([0] * n + [-1] * m)) < 0:
        return -np.inf
    for row in range(m):
        if basis[row] >= n and table[row, :n].any():
            pivot(row, np.flatnonzero(table[row, :n])[0])
    return climb(np.append(c, exact([0] * m)))


def entries(rng, shape):
    """Small whole numbers, of which some are raised by up to nine decades."""
    powers = rng.integers(0, 10, shape) * (rng.random(shape) < rng.choice([0.15, 0.4]))
    return rng.integers(-3, 4, shape) * (rng.random(shape) < 0.8) * 10.0**powers


def check_program(seed):
    """A linear program as a diagonal one, or turned by a whole-number matrix of determinant one."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 6)
    m, turn = rng.integers(1, min(n, 3) + 1), np.eye(n)
    c, A, b = entries(rng, n) * (seed % 5 > 0), entries(rng, (m, n)), entries(rng, m)
    for i, j in (rng.permutation(n)[:2] for _ in range(rng.integers(1, 4) * (seed % 2))):
        turn[i] += rng.choice([-2, -1, 1, 2]) * turn[j]
    C, *matrices = (turn.T * row @ turn for row in (c, *A))
    cap = float(10 ** rng.integers(0, 8)) if seed % 14 == 2 and c.any() else None
    if cap is None:
        truth = simplex(exact(c), exact(A), exact(b))
    else:
        rows = np.vstack([np.pad(A, ((0, 0), (0, 1))), np.ones(n + 1)])
        truth = simplex(exact([*c, 0]), exact(rows), exact([*b, cap]))
    result = solve(SDP(C, matrices, b), trace_bound=cap) if c.any() else feasibility(matrices, b)
    assert result.verify() == (result.status != "undecided")
    if result.status == "infeasible" and result.strict:
        assert truth == -np.inf
    if c.any() and (result.strict or result.status == "undecided"):
        assert truth <= result.bound
    if result.strict and result.dual is not None and cap is None:
        y, is_bound = exact(result.dual), result.status != "infeasible"
        assert is_semidefinite(np.tensordot(y, exact(matrices), 1) - is_bound * exact(C))
        assert exact(b) @ y <= result.bound if is_bound else exact(b) @ y < 0
    kind = "turned" if seed % 2 else "diagonal"
    status = result.status + ("" if result.strict or result.status == "undecided" else ", loose")
    return kind, status + ("" if agrees(result, truth) else ", of a nearby program")


def check_capped(seed):
    """Small whole numbers, many right sides of 0, and caps under which two variables can cancel."""
    rng = np.random.default_rng(seed)
    n, m, cap = rng.integers(3, 6), rng.integers(2, 4), 10.0 ** rng.integers(3, 19)
    A, b = rng.integers(-3, 4, (m, n)) * 1.0, rng.integers(-3, 4, m) * (rng.random(m) < 0.6)
    A[:, 1], b[0] = -A[:, 0], b[0] or 1
    caps = [
        np.ones((1, n + 1)),  # One on the sum, with a slack.
        np.hstack([np.eye(n), np.eye(n)]),  # One on each variable.
        np.ones((1, n)),  # No slack, so that X must be huge.
        np.eye(1, n),
    ][rng.integers(4)]
    A = np.vstack([np.pad(A, ((0, 0), (0, caps.shape[1] - n))), caps])
    b, size = np.append(b, np.full(len(caps), cap)), A.shape[1]
    c = rng.integers(-3, 4, size) * (np.arange(size) < n + rng.integers(2)) * (seed % 3 > 0)
    rows, columns, turn = np.ones(len(b)), np.ones(size), np.eye(size)
    if seed % 4 == 1:
        rows = 2.0 ** rng.integers(-15, 16, len(b))
    elif seed % 4 == 2:
        columns = 2.0 ** rng.integers(-15, 16, size)
    elif seed % 4 == 3:
        turn[tuple(rng.permutation(size)[:2])] = rng.choice([-2, -1, 1, 2])
    C, *matrices = (turn.T * (row * columns) @ turn for row in (c, *(A * rows[:, None])))
    result = solve(SDP(C, matrices, b * rows)) if c.any() else feasibility(matrices, b * rows)
    truth = simplex(exact(c), exact(A), exact(b))
    assert result.verify() == (result.status != "undecided")
    if result.status != "undecided":
        assert (result.status == "infeasible") == (truth == -np.inf)
    if result.status in ("feasible", "optimal", "unbounded"):
        X = exact(result.factor) @ exact(result.factor).T
        errors = (exact(matrices[:m]) * X).sum(axis=(1, 2)) / exact(rows[:m]) - exact(b[:m])
        assert max(map(abs, errors)) < 0.1
    if c.any() and (result.strict or result.status == "undecided"):
        assert truth <= result.bound
    # Only the huge caps of a feasible program may leave it undecided.
    return ("hard" if cap >= 1e11 and truth > -np.inf else "easy") + " capped", result.status


def check_model(seed):
    """A CVXPY model on free variables, with near-equal costs, a chain or huge constants."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 5), rng.integers(1, 5)
    A, b, c = (rng.integers(-3, 4, shape) * 1.0 for shape in ((m, n), m, n))
    is_equation, constant = rng.random(m) < 0.3, 0.0
    kind = ("plain", "near-equal costs", "chain", "huge constants", "huge box")[seed % 5]
    if kind == "near-equal costs":
        c, is_equation[0] = c + A[0] * 10.0 ** rng.integers(3, 13), True
    elif kind == "chain":
        n, factor = rng.integers(3, 16), rng.choice([2, 10, 100, 0.125])
        A, b, c = (
            np.eye(n) - factor * np.eye(n, k=-1),
            np.eye(n)[0],
            rng.choice([-1, 1]) * np.eye(n)[-1],
        )
        is_equation = np.append(True, np.full(n - 1, rng.random() < 0.5))
    elif kind == "huge constants":
        shift = rng.integers(-3, 4, n) * 10.0 ** rng.integers(3, 12)
        b, constant = b + A @ shift, -c @ shift
    if kind == "huge box" or (kind == "near-equal costs" and seed % 2):
        box = np.full(2 * n, 10.0 ** rng.integers(*((6, 19) if kind == "huge box" else (1, 4))))
        A, b = np.vstack([A, np.eye(n), -np.eye(n)]), np.append(b, box)
        is_equation = np.append(is_equation, box < 0)
    x = cp.Variable(n)
    rows = [
        a @ x == side if equal else a @ x <= side
        for a, side, equal in zip(A, b, is_equation, strict=True)
    ]
    problem = cp.Problem(cp.Minimize(c @ x + constant), rows)
    try:
        problem.solve(solver=cvxpy_solver())
    except cp.SolverError:
        return kind, "undecided"
    assert problem.solver_stats.extra_stats.verify() == ("inaccurate" not in problem.status)
    if "inaccurate" in problem.status:
        return kind, "undecided"
    slacks = np.eye(len(b))[:, ~is_equation]
    gains = np.concatenate([-c, c, np.zeros(slacks.shape[1])])
    truth = Fraction(constant) - simplex(exact(gains), exact(np.hstack([A, -A, slacks])), exact(b))
    assert problem.status == {np.inf: "infeasible", -np.inf: "unbounded"}.get(truth, "optimal")
    if problem.status == "optimal":
        assert abs(problem.value - truth) <= 3e-6 * max(1, abs(truth))
    return kind, problem.status


def agrees(result, truth):
    """Whether the answer is also the exact one, as a claim that is made to `tol` need not be."""
    if result.status == "optimal":
        return abs(result.objective - truth) <= 2 * result.tol * max(1, abs(result.objective))
    wanted = {"feasible": 0, "infeasible": -np.inf, "unbounded": np.inf, "undecided": truth}
    return truth == wanted[result.status]


def square(vector):
    return vector @ vector


def check_hull(seed):
    """Points far from the origin, and a query or a second hull just inside or outside a face."""
    rng = np.random.default_rng(seed)
    dim, count = rng.integers(1, 5), rng.integers(1, 9)
    offset = rng.choice([-1, 1], dim) * 10 ** rng.uniform(0, 13, dim) * (rng.random(dim) < 0.7)
    shape = rng.standard_normal((count, dim)) * 10 ** rng.uniform(-2, 3, dim)
    step = rng.standard_normal(dim) * 10 ** rng.uniform(-10, 1)
    near = rng.dirichlet(np.full(count, 0.2)) @ shape + step
    points, others = shape + offset, near + offset + np.zeros((1, dim))
    if seed % 4 == 3:
        others = others + step * rng.uniform(0, 5, (3, 1))
        result = separate(PointHull(points), PointHull(others))
        mixes, planes = list(zip(result.weights, result.atoms, strict=True)), result.offsets
    else:
        model, ask = ConvexHullMembership().fit(points), (membership, project, None)[seed % 4]
        result = ask(PointHull(points), others[0]) if ask else model.certify(others)[0]
        assert ask or model.predict(others) == {"inside": 1, "outside": -1}.get(result.status, 0)
        mixes, planes = [(result.weights, result.atoms), ([1.0], [0])], [result.offset]
    assert result.verify() == (result.status != "undecided")
    P, Q = exact(points), exact(others)
    ends = [exact(w) @ X[a] / exact(w).sum() for (w, a), X in zip(mixes, (P, Q), strict=True)]
    lower, upper = result.distance_bounds
    reach = max(max(map(square, P - ends[1])), max(map(square, Q - ends[0])) * (len(Q) > 1)) ** 0.5
    blur = 9 * EPS * square(ends[1]) ** 0.5 + 3e-13 * reach
    assert square(ends[0] - ends[1]) <= (upper + blur) ** 2
    if result.status in ("inside", "intersecting"):
        assert square(ends[0] - ends[1]) <= (result.tol * reach + blur) ** 2
    elif result.normal is not None:
        normal = exact(result.normal)
        high, low = Fraction(planes[0]), Fraction(planes[1]) if planes[1:] else Q[0] @ normal
        assert (P @ normal).min() >= high > low >= (Q @ normal).max()
        assert (
            Fraction(lower) ** 2 * square(normal) <= ((P @ normal).min() - (Q @ normal).max()) ** 2
        )
    return "hull", result.status


def check_cut(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    W = np.triu(entries(rng, (n, n)) * rng.choice([1, 0.1, 1000]), 1)
    W = np.abs(W + W.T) if seed % 2 else W + W.T
    result, weights = max_cut(W), exact(W)
    assert result.verify()
    sides = [np.array([1, *signs]) > 0 for signs in product([1, -1], repeat=n - 1)]
    assert max(weights[side][:, ~side].sum() for side in sides) <= result.upper_bound
    assert exact(result.dual).sum() <= result.upper_bound
    assert is_semidefinite(np.diag(exact(result.dual) - weights.sum(axis=1) / 4) + weights / 4)
    side = result.partition > 0
    assert float(weights[side][:, ~side].sum()) == result.cut_value
    return "cut", result.status


SHARES = {check_program: 0.4, check_model: 0.1, check_capped: 0.1, check_hull: 0.3, check_cut: 0.1}


def tally(check, seeds):
    counts = Counter()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".* is undecided")
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        for seed in seeds:
            try:
                counts[check(seed)] += 1
            except Exception as error:
                raise AssertionError(f"{check.__name__}({seed})") from error
    return counts


if __name__ == "__main__":
    for check, share in SHARES.items():
        for (kind, status), count in sorted(
            tally(check, range(round(share * int(sys.argv[1])))).items()
        ):
            print(f"{kind}, {status}: {count:,}", flush=True)
