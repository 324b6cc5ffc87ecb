"""Models give the values, duals and statuses that CVXPY's tests, Clarabel or a formula expect."""

from itertools import groupby, product

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard
from random_models import mixed_model

from shmlearn.sdp import cvxpy_solver
from shmlearn.sdp.conic._forms import DualForm, PrimalForm

STANDARD = [
    *((standard.StandardTestLPs, f"test_lp_{k}") for k in range(7)),
    (standard.StandardTestQPs, "test_qp_0"),
    *((standard.StandardTestSOCPs, f"test_socp_{k}") for k in ("0", "1", "2", "3ax0", "3ax1", "4")),
    *((standard.StandardTestSDPs, f"test_sdp_{k}") for k in ("1min", "1max", "2", "batched")),
    *(
        (getattr(standard, "StandardTestInfeasibleProblems", None), f"test_{k}")
        for k in ("lp_ineq_constraints", "lp_eq_constraints", "soc", "psd_cone")
    ),
]


@pytest.fixture(params=["primal", "dual"])
def solved(request, monkeypatch):
    """Solve a problem in one form only, check our proof, and return the status."""
    other, sense = (DualForm, "min") if request.param == "primal" else (PrimalForm, "max")
    monkeypatch.setattr(other, "expected_constraints", lambda *_: 10**9)

    def solved(problem):
        problem.solve(solver=cvxpy_solver())
        result = problem.solver_stats.extra_stats
        assert result.problem.sense == sense and result.verify()
        return problem.status

    return solved


def duals(problem):
    values = [constraint.dual_value for constraint in problem.constraints]
    return [part for value in values for part in (value if isinstance(value, list) else [value])]


def hermitian_to_rounding(rng, n):
    turn = np.linalg.qr(rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n)))[0]
    return turn @ np.diag(rng.dirichlet(np.ones(n))) @ turn.conj().T


@pytest.mark.filterwarnings("ignore:.*dimension greater than 2")
@pytest.mark.parametrize(
    "test", [pytest.param(getattr(c, name), id=name) for c, name in STANDARD if hasattr(c, name)]
)
def test_cvxpy_s_own_tests_of_a_solver_pass(test, solved):
    test(solver=cvxpy_solver())


@pytest.mark.parametrize("seed", range(6))
def test_mixed_cones_give_another_solver_s_values_and_duals(seed, solved):
    problem = mixed_model(seed, is_complex=seed > 3)
    # CVXPY reads a Hermitian dual from half of a real one, which Clarabel leaves partly free.
    value = problem.solve(solver="SCS", eps=1e-9) if seed > 3 else problem.solve(solver="CLARABEL")
    expected = [variable.value for variable in problem.variables()] + duals(problem)
    assert solved(problem) == "optimal"
    assert problem.value == pytest.approx(value, rel=2e-6)
    found = [variable.value for variable in problem.variables()] + duals(problem)
    for ours, theirs in zip(found, expected, strict=True):
        assert np.shape(ours) == np.shape(theirs) and np.allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("seed", range(6, 10))
def test_repeated_equations_change_nothing(seed, solved):
    problem = mixed_model(seed, repeats=True, is_complex=seed > 8)
    value = problem.solve(solver="CLARABEL")
    assert solved(problem) == "optimal" and problem.value == pytest.approx(value, rel=2e-6)


@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
@pytest.mark.parametrize("seed", range(10, 14))
def test_infeasible_and_unbounded_are_the_right_way_round(seed, status, solved):
    problem = mixed_model(seed, status, repeats=seed > 11)
    value = problem.solve(solver="CLARABEL")
    assert problem.status == solved(problem) == status and problem.value == value


@pytest.mark.parametrize("seed", [0, 16, 21])
def test_units_that_span_sixteen_decades_do_not_move_the_solution(seed):
    # A seed draws the same model in other units, and the matrix variable has none.
    matrices = []
    for decades in (0, 8):
        problem = mixed_model(seed, repeats=True, decades=decades)
        problem.solve(solver=cvxpy_solver())
        assert problem.status == "optimal"
        matrices += [variable.value for variable in problem.variables() if variable.ndim == 2]
    assert np.allclose(*matrices, atol=1e-3)


x = cp.Variable(2)
DEGENERATE = {
    "no constraints": (cp.sum(x), [], -np.inf),
    "constant objective": (0 * cp.sum(x) + 2, [], 2),
    "feasibility": (0, [cp.norm(x - 3) <= 1], 0),
    "only equations": (cp.sum(x) + 1, [cp.sum(x) == 2], 3),
    "a free direction": (x[0], [cp.sum(x) == 2], -np.inf),
    "clashing equations": (x[0], [cp.sum(x) == 2, cp.sum(x) == 3], np.inf),
    "infeasible with a ray": (-cp.sum(x), [x[0] - x[1] >= 1, x[1] - x[0] >= 1, x >= 0], np.inf),
    "infinite bound": (cp.sum(x), [x >= 1, x <= np.array([np.inf, 4])], 2),
    "impossible bound": (cp.sum(x), [x >= np.array([np.inf, 4])], np.inf),
    "loose bounds": (cp.sum(x), [x >= -1e9, cp.norm(x, 1) <= 1], -1),
    "far from the origin": (cp.square(x[0] - 1000) + x[0], [], 999.75),
    "constant matrix": (x[0], [x >= 1, 0 * x[0] + np.diag([1.0, -1]) >> 0], np.inf),
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_model_has_its_plain_value(name, solved):
    objective, constraints, value = DEGENERATE[name]
    problem = cp.Problem(cp.Minimize(objective), constraints)
    assert solved(problem) == {np.inf: "infeasible", -np.inf: "unbounded"}.get(value, "optimal")
    assert problem.value == pytest.approx(value, rel=2e-6)


def test_repeated_and_opposite_inequalities_share_their_multiplier(solved):
    constraints = [x[0] >= 1, 2 * x[0] >= 2, x[1] <= 3, x[1] >= 3]
    problem = cp.Problem(cp.Minimize(4 * x[0] + 5 * x[1]), constraints)
    assert solved(problem) == "optimal" and np.allclose(duals(problem), [2, 1, 0, 5], atol=1e-5)


def test_attributes_of_variables_are_constraints(solved):
    a, N = cp.Variable(2, nonneg=True), cp.Variable((2, 2), NSD=True)
    b, D = cp.Variable(2, bounds=[-1, 2]), cp.Variable((2, 2), diag=True)
    target, wanted = np.array([[0.0, 1], [1, 0]]), np.array([3.0, -3])
    misses = a - wanted, b - wanted, N - target, D - target - np.eye(2)
    assert solved(cp.Problem(cp.Minimize(sum(map(cp.sum_squares, misses))))) == "optimal"
    assert np.allclose([a.value, b.value], [[3, 0], [2, -1]], atol=1e-4)
    assert np.allclose(N.value, (target - np.eye(2)) / 2, atol=1e-4)
    assert np.allclose(D.value.toarray(), np.eye(2), atol=1e-4)


@pytest.mark.parametrize("size", [1e-3, 1.0, 1e6])
@pytest.mark.parametrize("n_rows", [30, 300])
def test_least_squares_of_any_size_matches_numpy(n_rows, size, solved):
    rng, weights = np.random.default_rng(0), cp.Variable(20)
    A, b = rng.standard_normal((n_rows, 20)), size * rng.standard_normal(n_rows)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ weights - b)))
    assert solved(problem) == "optimal" and problem.solver_stats.num_iters < 25
    assert np.allclose(weights.value, np.linalg.lstsq(A, b, rcond=None)[0], atol=1e-5 * size)


def test_dual_of_a_tall_cone_is_its_unit_residual(solved):
    rng, weights, t = np.random.default_rng(0), cp.Variable(3), cp.Variable()
    A, b = rng.standard_normal((80, 3)), rng.standard_normal(80)
    cone = cp.SOC(t, A @ weights - b)
    assert solved(cp.Problem(cp.Minimize(t), [cone])) == "optimal"
    residual = b - A @ np.linalg.lstsq(A, b, rcond=None)[0]
    assert np.allclose(cone.dual_value[1].ravel(), residual / np.linalg.norm(residual), atol=1e-5)


def test_unstable_dynamics_are_not_multiplied_out():
    rng, state, control = np.random.default_rng(7), cp.Variable((6, 51)), cp.Variable((2, 50))
    A, B = np.eye(6) + rng.standard_normal((6, 6)) / 10, rng.standard_normal((6, 2))
    steps = [state[:, 1:] == A @ state[:, :-1] + B @ control, state[:, 0] == rng.standard_normal(6)]
    cost = cp.sum_squares(state) + cp.sum_squares(control)
    problem = cp.Problem(cp.Minimize(cost), [*steps, cp.abs(control) <= 1])
    value = problem.solve(solver="CLARABEL")
    assert problem.solve(solver=cvxpy_solver(max_iter=40)) == pytest.approx(value, rel=2e-6)


def test_imaginary_parts_that_are_only_rounding_constrain_nothing(solved):
    rng, rho = np.random.default_rng(0), cp.Variable((4, 4), hermitian=True)
    target, truth, *effects = (hermitian_to_rounding(rng, 4) for _ in range(8))
    objective, values = cp.Maximize(cp.real(cp.trace(target @ rho))), []
    for part in (cp.real, lambda reading: reading):
        readings = [part(cp.trace(E @ rho) - np.trace(E @ truth)) == 0 for E in effects]
        problem = cp.Problem(objective, [rho >> 0, cp.trace(rho) == 1, *readings])
        assert solved(problem) == "optimal"
        values.append(problem.value)
    assert values[1] == pytest.approx(values[0], rel=2e-6)


def test_asymmetry_that_is_only_rounding_frees_nothing(solved):
    X, cost = cp.Variable((6, 6)), hermitian_to_rounding(np.random.default_rng(0), 6).real
    assert (cost != cost.T).any()
    problem = cp.Problem(cp.Minimize(cp.trace(cost @ X)), [X >> 0, cp.trace(X) == 1])
    assert solved(problem) == "optimal"
    assert problem.value == pytest.approx(np.linalg.eigvalsh(cost)[0], rel=2e-6)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("is_dual", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_rounding_in_elimination_proves_nothing_infeasible_or_unbounded(seed, is_dual):
    rng, v = np.random.default_rng(seed), cp.Variable(6)
    left, right = (np.linalg.qr(matrix)[0] for matrix in rng.standard_normal((2, 6, 6)))
    A, point = left * np.logspace(0, -8, 6) @ right, np.array([1.0, 2, 3, 0, 0, 0])
    # The first has one feasible point, on the edge of its cone, and the second is its dual.
    problem = cp.Problem(cp.Minimize(cp.sum(v)), [A @ v == A @ point, v >= 0])
    if is_dual:
        problem = cp.Problem(cp.Maximize((A @ point) @ v), [A.T @ v <= 1])
    assert problem.solve(solver=cvxpy_solver()) == pytest.approx(6, rel=1e-3)


def _reduced(word):
    """Alice's projectors a and A commute with Bob's b and B, and each is its own square."""
    return "".join(k for own in ("aA", "bB") for k, _ in groupby(c for c in word if c in own))


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("as_variable", [False, True])
def test_hardy_s_paradox_has_its_value_at_level_two_of_the_npa_hierarchy(as_variable):
    words = sorted({_reduced(word) for k in range(3) for word in product("aAbB", repeat=k)})
    M, moments, constraints = cp.Variable((13, 13), PSD=True), {}, []
    names = [[min(_reduced(u[::-1] + v), _reduced(v[::-1] + u)) for v in words] for u in words]
    for (i, j), name in np.ndenumerate(names):
        if name not in moments:
            moments[name] = M[i, j] if as_variable else cp.Variable()
        elif as_variable and i <= j:
            constraints.append(M[i, j] == moments[name])
    if not as_variable:
        constraints.append(cp.bmat([[moments[name] for name in row] for row in names]) >> 0)
    never = moments["a"] - moments["aB"], moments["b"] - moments["Ab"], moments["AB"]
    constraints += [moments[""] == 1, *(probability == 0 for probability in never)]
    problem = cp.Problem(cp.Maximize(moments["ab"]), constraints)
    assert problem.solve(solver=cvxpy_solver()) == pytest.approx((5 * 5**0.5 - 11) / 2, abs=1e-5)
    assert problem.status == "optimal_inaccurate" or problem.solver_stats.extra_stats.verify()
