"""Sets whose shape is known exactly."""

import numpy as np
import pytest
from helpers import PAULI, SOLVERS, Ball, assert_brackets, assert_proven, beyond, disc, hermitian
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

from shmlearn import PointHull, Spectrahull, membership, project, separate

every_solver = pytest.mark.parametrize("options", SOLVERS.values(), ids=SOLVERS)
pair_solver = pytest.mark.parametrize(
    "options", [pytest.param(v, id=k) for k, v in SOLVERS.items() if k != "spherical"]
)


@every_solver
@pytest.mark.parametrize("is_complex", [False, True])
def test_one_matrix_gives_its_eigenvalue_interval(options, is_complex):
    matrices = hermitian(np.random.default_rng(0), 1, 6, is_complex)
    low, high = np.linalg.eigvalsh(matrices[0])[[0, -1]]
    hull = Spectrahull(matrices)
    for query in np.linspace(low, high, 5):
        assert membership(hull, [query], **options).status == "inside"
    for query in (low - 0.5, high + 0.5):
        assert_brackets(project(hull, [query], **options), 0.5, options["tol"])


@every_solver
@pytest.mark.parametrize("length", [0.0, 0.5, 0.95, 1.0, 1.1, 30.0])
def test_pauli_matrices_give_the_unit_ball(options, length):
    result = project(Spectrahull(PAULI), length * np.array([2, -3, 6]) / 7, **options)
    assert result.status == ("inside" if length <= 1 else "outside")
    assert_proven(result, PAULI)
    if length > 1:
        assert_brackets(result, length - 1, options["tol"])


@pytest.mark.parametrize("solver", ["auto", "pool"])
def test_diagonal_matrices_give_the_convex_hull(solver):
    rng = np.random.default_rng(0)
    points, queries = rng.standard_normal((12, 3)), 0.6 * rng.standard_normal((25, 3))
    expected = Delaunay(points).find_simplex(queries) >= 0
    assert 0 < expected.sum() < len(queries)
    for hull in (PointHull(points), Spectrahull([np.diag(column) for column in points.T])):
        found = [membership(hull, query, solver=solver).status == "inside" for query in queries]
        assert found == expected.tolist()


@every_solver
def test_projection_on_the_simplex_is_a_threshold(options):
    result = project(PointHull(np.eye(4)), [1.0, 0.6, -0.5, 0.1], **options)
    distance = np.linalg.norm([0.3, 0.3, -0.5, 0.1])
    assert_brackets(result, distance, options["tol"])
    assert_allclose(result.point, [0.7, 0.3, 0, 0], atol=np.sqrt(2 * options["tol"]) * distance)


@pair_solver
def test_two_discs_have_their_known_distance(options):
    result = separate(disc([3.0, 4.0], 1.0), disc([0.0, 0.0], 2.0), **options)
    assert result.status == "separated"
    assert result.verify()
    assert_brackets(result, 2.0, options["tol"])
    assert_allclose(result.normal, [0.6, 0.8], atol=np.sqrt(options["tol"]))
    assert result.normal @ [3, 4] - 1 >= result.offsets[0] > result.offsets[1] >= 2


@pair_solver
def test_overlapping_discs_share_a_point(options):
    result = separate(disc([1.5, 2.0], 1.0), disc([0.0, 0.0], 2.0), **options)
    assert result.status == "intersecting"
    assert result.verify()
    assert np.linalg.norm(result.points[0] - [1.5, 2]) <= 1 + 1e-12
    assert np.linalg.norm(result.points[1]) <= 2 + 1e-12
    assert np.linalg.norm(np.subtract(*result.points)) <= options["tol"] * 5.5


@pair_solver
def test_first_separator_is_within_a_factor_of_two(options):
    result = separate(disc([3.0, 4.0], 2.5), disc([0.0, 0.0], 2.0), optimal=False, **options)
    assert result.verify()
    assert_brackets(result, 0.5, gap=0.5)


@every_solver
@pytest.mark.parametrize("distance", [0.3, 1.0, 100.0])
def test_witness_is_within_a_factor_of_two_of_the_distance(options, distance):
    rng = np.random.default_rng(1)
    matrices = hermitian(rng, 5, 4)
    result = membership(Spectrahull(matrices), beyond(rng, matrices, distance), **options)
    assert_proven(result, matrices)
    assert_brackets(result, distance, gap=0.5)
    assert np.linalg.norm(result.point - result.query) <= 2 * distance


@every_solver
def test_users_own_set_answers_membership_and_projection(options):
    ball = Ball([1, 2, 3], 2.0)
    inside, outside = membership(ball, [1, 1, 2], **options), project(ball, [4, 6, 3], **options)
    assert (inside.status, outside.status) == ("inside", "outside")
    assert inside.verify() and outside.verify()
    assert_brackets(outside, 3.0, options["tol"])


KINDS = {
    "own": lambda x: Ball([x, 0], 1.0),
    "spectrahull": lambda x: disc([x, 0.0], 1.0),
    "points": lambda x: PointHull([[x - 1, 0], [x + 1, 0], [x, 1], [x, -1]]),
}


@pytest.mark.parametrize("first", KINDS)
@pytest.mark.parametrize("second", KINDS)
def test_any_two_kinds_of_set_can_be_separated(first, second):
    result = separate(KINDS[first](0.0), KINDS[second](5.0))
    assert result.verify()
    assert_brackets(result, 3.0, 1e-6)
    assert separate(KINDS[first](0.0), KINDS[second](1.5)).status == "intersecting"


def test_two_spectrahulls_may_differ_in_order():
    triangle = Spectrahull([np.diag([3.0, 3, 5]), np.diag([-1.0, 1, 0])])
    assert_brackets(separate(disc([0.0, 0.0], 1.0), triangle), 2.0, 1e-6)
