"""Semidefinite feasibility, with each proof checked in plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog
from sklearn.exceptions import ConvergenceWarning

from shmlearn.sdp import feasibility, read_sdpa

FIRST, OFF = np.diag([1.0, 0]), np.array([[0.0, 1], [1, 0]])


def planted(seed, rank, complex_=False, n=6, m=9):
    rng = np.random.default_rng(seed)
    draws = rng.standard_normal((m + 1, n, n))
    if complex_:
        draws = draws + 1j * rng.standard_normal(draws.shape)
    A, U = draws[1:] + draws[1:].conj().swapaxes(1, 2), draws[0, :, :rank]
    return A, np.einsum("kij,ji->k", A, U @ U.conj().T).real


def assert_solves(result, A, b, tol=1e-6):
    assert result.status == "feasible"
    residual = np.linalg.norm(np.einsum("kij,ji->k", A, result.matrix()) - b) / np.linalg.norm(b)
    assert residual <= tol
    assert result.residual == pytest.approx(residual, abs=1e-12)
    assert result.verify()


def assert_refutes(result, A, b):
    assert result.status == "infeasible"
    size = np.abs(result.dual) @ np.linalg.norm(A, axis=(1, 2))
    assert np.linalg.eigvalsh(np.tensordot(result.dual, A, 1))[0] >= -1e-11 * size
    assert result.dual @ b < 0
    assert result.verify()


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("rank", [1, 2, 6])
def test_a_planted_system_is_solved(rank, complex_):
    A, b = planted(rank, rank, complex_)
    assert_solves(feasibility(A, b), A, b)


@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_the_residual_is_in_the_users_units(scale):
    A, b = planted(0, 3)
    rows, columns = np.logspace(-4, 4, 9), np.logspace(-3, 3, 6)
    A, b = A * rows[:, None, None] * np.outer(columns, columns), scale * rows * b
    result = feasibility(A, b)
    assert_solves(result, A, b)
    errors = (np.einsum("kij,ji->k", A, result.matrix()) - b) / rows
    assert np.linalg.norm(errors) <= 1e-4 * np.linalg.norm(b / rows)


@pytest.mark.parametrize("seed", range(20))
def test_linear_systems_agree_with_linprog(seed):
    rng = np.random.default_rng(seed)
    rows, b = rng.integers(-2, 4, (3, 5)), rng.integers(1, 4, 3) * rng.choice([-1, 1], 3)
    A = np.array([np.diag(row) for row in rows])
    check = assert_solves if linprog(np.zeros(5), A_eq=rows, b_eq=b).success else assert_refutes
    check(feasibility(A, b), A, b)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("abscissa", [-0.3, 0.3])
def test_a_lyapunov_inequality_is_feasible_just_when_the_system_is_stable(seed, abscissa):
    F = np.random.default_rng(seed).standard_normal((3, 3))
    F += (abscissa - np.linalg.eigvals(F).real.max()) * np.eye(3)
    units = [np.outer(np.eye(3)[i], np.eye(3)[j]) for i in range(3) for j in range(i + 1)]
    units = [E + E.T for E in units]
    A = np.array([block_diag(F @ E + E @ F.T, E) for E in units])
    b = -np.array([np.trace(E) for E in units])
    (assert_solves if abscissa < 0 else assert_refutes)(feasibility(A, b), A, b)


@pytest.mark.parametrize(
    ("A", "b"),
    [
        ([FIRST], [-1]),
        ([FIRST, FIRST], [1, 2]),
        ([np.eye(2), OFF], [1, 1.1]),
        ([np.eye(2), 0 * OFF], [1, 1]),
    ],
    ids=["negative entry", "contradiction", "indefinite", "empty row"],
)
def test_an_infeasible_system_has_a_farkas_vector(A, b):
    assert_refutes(feasibility(A, b), np.array(A), b)


def test_infd1_has_a_farkas_vector(data_dir):
    problem = read_sdpa(data_dir / "sdplib" / "infd1.dat-s")
    A = np.array([matrix.toarray() for matrix in problem.matrices])
    assert_refutes(feasibility(problem.matrices, problem.rhs), A, problem.rhs)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("cap", [1e6, 1e9, 1e12])
def test_a_huge_right_hand_side_does_not_hide_an_impossible_constraint(cap):
    A = [np.diag([1, 1, 0]), np.diag([1, 0, 1])]
    assert feasibility(A, [-1, cap], max_iter=100).status != "feasible"


@pytest.mark.parametrize(("A", "b"), [([FIRST], [1]), ([FIRST, OFF], [1e-9, 2])])
def test_a_recession_direction_does_not_hide_a_solution(A, b):
    assert_solves(feasibility(A, b), np.array(A), b)


def test_a_weakly_infeasible_system_names_its_recession_direction():
    with pytest.warns(ConvergenceWarning, match="recession"):
        result = feasibility([FIRST, OFF], [0, 1])
    assert result.status == "undecided"
    assert not result.verify()
    direction = result.recession @ result.recession.T
    np.testing.assert_allclose(direction, np.diag([0, 1]), atol=1e-3)


def test_zero_solves_a_homogeneous_system():
    result = feasibility([np.eye(2), OFF], [0, 0])
    assert result.status == "feasible"
    assert not result.matrix().any()


@pytest.mark.parametrize("budget", [{"max_iter": 0}, {"max_time": 0}])
def test_a_spent_budget_warns_once(budget):
    with pytest.warns(ConvergenceWarning, match=next(iter(budget))) as caught:
        result = feasibility(*planted(0, 1), **budget)
    assert (result.status, len(caught)) == ("undecided", 1)


def test_verify_rejects_altered_results():
    A, b = planted(0, 3)
    solved, refuted = feasibility(A, b), feasibility([np.eye(2), OFF], [1, 1.1])
    for altered in (
        replace(solved, factor=1.001 * solved.factor),
        replace(solved, factor=np.nan * solved.factor),
        replace(solved, status="infeasible", dual=-b),
        replace(refuted, dual=-refuted.dual),
        replace(refuted, dual=0 * refuted.dual),
        replace(refuted, status="feasible"),
    ):
        assert not altered.verify()
