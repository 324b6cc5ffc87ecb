"""The interior-point step: its system against the formula, and programs that need its blocks."""

import csv
import tracemalloc

import numpy as np
import pytest
from helpers import hermitian
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import eigsh

from shmlearn.datasets import make_graph
from shmlearn.linalg._sparse_stack import SparseStack
from shmlearn.sdp import SDP, _plan, feasibility, read_sdpa, solve
from shmlearn.sdp.interior import _standard
from shmlearn.sdp.interior._cones import Cones
from shmlearn.sdp.interior._schur import Schur


def stack_of(matrices):
    return SparseStack(*matrices.nonzero(), matrices[matrices != 0], *matrices.shape[:2])


@pytest.mark.parametrize("is_sparse", [False, True])
def test_the_schur_matrix_is_the_trace_of_its_products(is_sparse):
    rng, sizes, m = np.random.default_rng(0), [1, 30, 3, 1, 3, 30, 26], 40
    inside = block_diag(*(np.ones((size, size)) for size in sizes))
    kept = np.triu(rng.random((m + 1, *inside.shape)) < np.geomspace(1, 5e-4, m + 1)[:, None, None])
    order = rng.permutation(len(inside))
    A = hermitian(rng, m + 1, len(inside)) * inside * (kept | kept.swapaxes(1, 2))
    A = A[:, order][:, :, order]
    cones, root = Cones(stack_of(A)), rng.standard_normal(inside.shape)
    W = root @ root.T * inside[order][:, order]
    found = Schur(cones, is_sparse).matrix(cones.scaling_of(root))
    expected = np.einsum("iab,jba->ij", A[1:] @ W, A[1:] @ W)
    assert_allclose(found.toarray() if is_sparse else found, expected, atol=1e-12 * expected.max())


@pytest.mark.parametrize("n_empty", [0, 3])
@pytest.mark.parametrize(
    "kind", ["single entries", "a few entries", "a few rows", "low rank", "dense"]
)
def test_each_way_through_a_large_block_gives_the_same_matrix(kind, n_empty):
    rng, n, m = np.random.default_rng(0), 60, 120
    A, root = hermitian(rng, m + 1, n), rng.standard_normal((n, n))
    for k in range(
        1,
        m + 1 if kind in ("low rank", "a few rows") else 0 if kind == "dense" else m - 2,
    ):
        half, count = np.zeros((n, n)), 1 if kind == "single entries" else 1 + k % 3
        if kind == "a few rows":
            rows = rng.permutation(n)[:4]
            half[np.ix_(rows, rows)] = rng.standard_normal((4, 4))
        elif kind == "low rank":
            vector = rng.standard_normal(n) * (rng.random(n) < 0.15 + np.eye(n)[k % n])
            half = np.outer(vector, vector) * (-1) ** k
        else:
            half[tuple(rng.integers(n, size=(2, count)))] = rng.standard_normal(count)
        A[k] = half + half.T
    A[5 : 5 + n_empty] = 0.0
    cones, W = Cones(stack_of(A)), root @ root.T
    expected = np.einsum("iab,jba->ij", A[1:] @ W, A[1:] @ W)
    found = Schur(cones, False).matrix(cones.scaling_of(root))
    assert_allclose(found, expected, atol=1e-12 * expected.max())


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_congruence_is_the_product_of_the_matrices(is_complex):
    rng = np.random.default_rng(0)
    A, V = hermitian(rng, 4, 7, is_complex), hermitian(rng, 1, 7, is_complex)[0, :, :3]
    V = V * (rng.random(V.shape) < 0.6)
    found = [matrix.toarray() for matrix in stack_of(A).congruent(sparse.csr_array(V))]
    assert_allclose(found, V.conj().T @ A @ V, atol=1e-13)


@pytest.mark.parametrize(
    ("name", "tol"),
    [("truss5", 1e-7), ("arch2", 1e-4), ("control3", 1e-4), ("hinf4", 1e-4), ("qap8", 1e-4)],
)
def test_hard_problems_reach_their_published_optima(data_dir, name, tol):
    with open(data_dir / "sdplib-hard" / "optima.csv", newline="") as file:
        (optimum,) = (
            float(row["optimum"]) for row in csv.DictReader(file) if row["problem"] == name
        )
    result = solve(read_sdpa(data_dir / "sdplib-hard" / f"{name}.dat-s"), tol=tol)
    assert result.status == "optimal" and result.strict and result.verify()
    # truss5's is published to seven digits.
    assert result.objective == pytest.approx(optimum, rel=max(tol, 4e-7))


def many_blocks(count, is_coupled):
    """Blocks of order 3 with trace one. A coupling asks for the mean of their corners."""
    costs, each = hermitian(np.random.default_rng(0), count, 3), np.arange(3 * count)
    index, rows = each // 3, each
    if is_coupled:
        index, rows = np.append(index, np.full(count, count)), np.append(rows, each[::3])
    matrices = SparseStack(index, rows, rows, np.ones(len(rows)), count + is_coupled, 3 * count)
    rhs = [1.0] * count + [count / 2] * is_coupled
    objective = sparse.bsr_array((costs, np.arange(count), np.arange(count + 1)))
    return SDP(objective, matrices, rhs, block_sizes=[3] * count), costs


@pytest.mark.parametrize("is_coupled", [False, True])
def test_ten_thousand_blocks_take_memory_in_proportion(is_coupled):
    problem, costs = many_blocks(10_000, is_coupled)
    tracemalloc.start()
    result = solve(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "optimal" and result.strict and not result.probabilistic
    assert result.verify() and result.factor.shape == (30_000, 3) and peak < 60e6
    price = result.dual[-1] * is_coupled
    tops = np.linalg.eigvalsh(costs - price * np.diag([1, 0, 0]))[:, -1]
    assert result.objective == pytest.approx(tops.sum() + price * 5000, rel=1e-4)


def test_a_feasible_point_comes_in_blocks():
    problem = many_blocks(2000, True)[0]
    result = feasibility(problem.matrices, problem.rhs, block_sizes=problem.block_sizes)
    blocks = np.array(result.blocks())
    assert result.status == "feasible" and blocks.shape == (2000, 3, 3)
    assert_allclose(np.trace(blocks, axis1=1, axis2=2), 1, rtol=1e-6)
    assert blocks[:, 0, 0].mean() == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(4))
def test_rounding_dust_and_repeated_constraints_change_nothing(seed):
    rng = np.random.default_rng(seed)
    C, turn = hermitian(rng, 1, 20)[0], np.linalg.qr(rng.standard_normal((20, 20)))[0]
    result = solve(SDP(C, [turn @ turn.T, 3 * turn @ turn.T, 0 * C], [1, 3, 0]))
    assert result.objective == pytest.approx(np.linalg.eigvalsh(C)[-1], rel=1e-4)


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_large_block_is_solved_on_the_span_of_its_pivots(is_complex, monkeypatch):
    for other in ("search_low_rank", "central_paths"):
        monkeypatch.delattr(_plan, other)
    n, graph = 900, make_graph(900, 5)
    graph = graph + 1j * (sparse.triu(graph) - sparse.tril(graph)) if is_complex else graph
    # The large block and a slack share a trace of one, and the slack earns less.
    cost, trace = sparse.block_diag([graph, [[1.0]]]), sparse.eye_array(n + 1)
    result = solve(SDP(cost, [trace], [1]))
    assert result.status == "optimal" and result.verify()
    assert result.objective == pytest.approx(eigsh(graph, 1, which="LA")[0][0], rel=1e-4)
    assert solve(SDP(cost, [trace], [-1])).status == "infeasible"


@pytest.mark.parametrize("question", ["optimal", "infeasible", "unbounded", "feasible", "face"])
def test_the_low_rank_step_decides_alone_where_blocks_would_not_fit(question, monkeypatch):
    monkeypatch.setattr(_plan, "estimate", lambda stack: _plan.Cost(np.inf))
    rng = np.random.default_rng(0)
    A, ones = hermitian(rng, 4, 8), np.ones((8, 8))
    b, C = A[:, 0, 0], hermitian(rng, 1, 8)[0]
    if question == "feasible":
        result = feasibility(A, b)
    elif question == "face":
        result = solve(SDP(C, [np.eye(8), ones], [1, 0]))
        centred = (np.eye(8) - ones / 8) @ C @ (np.eye(8) - ones / 8)
        assert result.objective == pytest.approx(np.linalg.eigvalsh(centred)[-1], rel=1e-4)
    elif question == "infeasible":
        result = solve(SDP(C, [*A, ones + np.eye(8)], [*b, -1]))
    else:
        result = solve(SDP(np.eye(8) * (1 if question == "unbounded" else -1), A, b))
    assert result.status == question.replace("face", "optimal") and result.verify()


@pytest.mark.parametrize(("m", "n"), [(3, 3), (5, 8), (10, 6), (20, 15)])
def test_a_plainly_infeasible_program_is_refuted_strictly(m, n):
    for seed in range(10):
        matrices = np.array([np.eye(n), *hermitian(np.random.default_rng(seed), m, n)])
        result = feasibility(matrices, [1, *(1.5 * np.linalg.eigvalsh(matrices[1:])[:, -1] + 9)])
        assert result.status == "infeasible" and result.strict
        assert np.linalg.eigvalsh(np.tensordot(result.dual, matrices, 1))[0] > 0


@pytest.mark.parametrize("side", [1, 2, 5])
def test_the_users_own_units_are_tried_where_balanced_ones_fail(side):
    """In the turned variables, the fourth gains 2 and is in no constraint."""
    turn = np.eye(5)
    turn[2, 3], turn[4, 3], turn[3, 0] = -1, -1, -2
    cost, row = (turn.T * each @ turn for each in ([3e3, 0, -3e8, 2, 1], [10, 0, 2, 0, 1e9]))
    result = solve(SDP(cost, [row], [side]))
    assert result.status == "unbounded" and result.verify()


def test_a_repair_that_keeps_failing_is_not_tried_at_every_step(monkeypatch):
    """Both Z and the constraints vanish along D, so the dual has no interior."""
    rng, n, m, repairs = np.random.default_rng(0), 24, 150, []
    A, turn = hermitian(rng, m, n), np.linalg.qr(rng.standard_normal((n, n)))[0]
    X, Z, D = (part @ part.T for part in np.split(turn, [4, n - 2], axis=1))
    A -= np.tensordot(A, D)[:, None, None] * D / 2
    y, b = rng.standard_normal(m), np.tensordot(A, X)

    def failing(cones, system, y, cost):
        repairs.append(y)
        yield from [0 * y] * 24

    monkeypatch.setattr(_standard, "repaired_duals", failing)
    result = solve(SDP(np.tensordot(y, A, 1) - Z, A, b))
    assert result.status == "optimal" and result.verify() and len(repairs) == 1
    assert result.objective == pytest.approx(b @ y, rel=1e-4)
