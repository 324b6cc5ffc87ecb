"""Every form in which points and matrices can be given."""

import pickle
import tracemalloc

import numpy as np
import pytest
from helpers import (
    FORMS,
    assert_brackets,
    assert_proven,
    beyond,
    hermitian,
    member,
    normal,
    operator_hull,
)
from numpy.testing import assert_allclose
from scipy import sparse

from shmlearn import PointHull, Spectrahull, membership, project, reduce_rank

fast_solvers = pytest.mark.parametrize("solver", ["auto", "pool"])

DEGENERATE = {
    "generic": lambda A: A,
    "zero": lambda A: 0 * A,
    "order one": lambda A: A[:, :1, :1],
    "one matrix": lambda A: A[:1],
    "repeated": lambda A: A[[0, 0, 1, 1]],
    "dependent": lambda A: np.array([A[0], A[1], A[0] - 2 * A[1], 0 * A[0]]),
    "diagonal": lambda A: A * np.eye(5),
    "commuting": lambda A: np.array([A[0], A[0] @ A[0], np.eye(5)]),
    "uneven scales": lambda A: A * np.logspace(-4, 1, 4)[:, None, None],
}


@fast_solvers
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("case", DEGENERATE)
def test_every_form_decides_inside_boundary_and_outside(case, form, is_complex, solver):
    rng = np.random.default_rng(0)
    matrices = DEGENERATE[case](hermitian(rng, 4, 5, is_complex))
    hull = FORMS[form](matrices)
    for query in (member(rng, matrices), beyond(rng, matrices, 0.0)):
        result = membership(hull, query, solver=solver)
        assert result.status == "inside"
        assert_proven(result, matrices)
        assert_proven(reduce_rank(result), matrices)
    result = project(hull, beyond(rng, matrices, 0.5), solver=solver)
    assert_proven(result, matrices)
    assert_brackets(result, 0.5, 1e-6)


@fast_solvers
@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (3, 7), (7, 3)])
def test_vectors_stand_for_their_outer_products(shape, is_complex, solver):
    rng = np.random.default_rng(0)
    vectors = normal(rng, shape, is_complex)
    matrices = vectors[:, :, None] * vectors.conj()[:, None, :]
    hull = Spectrahull.from_vectors(vectors)
    assert_proven(membership(hull, member(rng, matrices), solver=solver), matrices)
    assert_brackets(project(hull, beyond(rng, matrices, 1.0), solver=solver), 1.0, 1e-6)


@fast_solvers
def test_origin_is_inside_when_the_vectors_leave_a_null_space(solver):
    for seed in range(20):
        vectors = normal(np.random.default_rng(seed), (1, 2), is_complex=True)
        result = membership(Spectrahull.from_vectors(vectors), [0.0], solver=solver, max_iter=100)
        assert result.status == "inside"
        assert result.verify()


@fast_solvers
def test_huge_offset_leaves_the_distance(solver):
    rng = np.random.default_rng(0)
    matrices = hermitian(rng, 4, 5)
    hull = Spectrahull(matrices + 1e8 * np.eye(5))
    result = project(hull, beyond(rng, matrices, 1.0) + 1e8, solver=solver)
    assert result.verify()
    assert result.distance_bounds[0] <= 1 + 1e-7
    assert_allclose(result.distance_bounds, 1.0, rtol=1e-4)


LARGE = 3000


def large_disc(form):
    """Blocks of Pauli matrices, of which the largest gives the unit disc. They are turned, so that
    no proof can take them apart."""
    sizes = sparse.diags_array(np.append(1.0, np.linspace(0.1, 0.5, LARGE // 2 - 1)))
    turn = sparse.block_diag([[[1.0]], *[[[0.6, 0.8], [-0.8, 0.6]]] * (LARGE // 2 - 1), [[1.0]]])
    blocks = [sparse.kron(sizes, pauli) for pauli in ([[0, 1], [1, 0]], [[1, 0], [0, -1]])]
    matrices = [sparse.csr_array(turn @ A @ turn.T) for A in blocks]
    return Spectrahull(matrices) if form == "sparse" else operator_hull(matrices)


@fast_solvers
@pytest.mark.parametrize("form", ["sparse", "operator", "vectors"])
def test_large_structured_family_forms_no_dense_matrix(form, solver):
    if form == "vectors":
        # Orthonormal vectors give the triangle with corners 0, e_1 and e_2.
        basis = np.linalg.qr(np.random.default_rng(0).standard_normal((LARGE, 2)))[0]
        hull, distance = Spectrahull.from_vectors(basis.T), 1.1 / np.sqrt(2)
    else:
        hull, distance = large_disc(form), 0.5
    tracemalloc.start()
    try:
        inside = membership(hull, [0.3, 0.4], solver=solver)
        outside = project(hull, [0.9, 1.2], solver=solver, tol=1e-2)
        assert inside.verify() and outside.verify()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * LARGE**2 / 10
    assert (inside.status, inside.probabilistic) == ("inside", False)
    assert_brackets(outside, distance, 1e-2)
    assert outside.probabilistic == ("probabilistic" in repr(outside)) == (form != "vectors")
    assert outside.failure_probability < 1e-8


def test_small_operator_has_a_certain_proof():
    result = membership(operator_hull(hermitian(np.random.default_rng(0), 3, 20)), [50, 0, 0])
    assert (result.status, result.probabilistic) == ("outside", False)


@pytest.mark.parametrize("solver", ["auto", "pool", "triangle"])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array, sparse.coo_matrix])
def test_point_hull_names_its_rows(container, solver):
    points = np.array([[0, 0, 0], [2, 0, 0], [0, 2, 0], [2, 0, 0], [1, 1, 0], [2, 2, 0]])
    result = project(PointHull(container(points)), [1.5, 0.5, 3], solver=solver)
    assert_brackets(result, 3.0, 1e-6)
    assert_allclose(result.weights @ points[result.atoms], result.point, atol=1e-12)
    assert (points @ result.normal).min() >= result.offset > result.normal @ result.query


def test_point_hull_reads_a_memory_map_in_place(tmp_path):
    np.save(tmp_path / "points.npy", np.eye(3))
    points = np.load(tmp_path / "points.npy", mmap_mode="r")
    hull = PointHull(points)
    assert np.shares_memory(hull.points, points)
    assert_brackets(project(hull, np.zeros(3)), 3**-0.5, 1e-6)


def test_results_verify_after_pickling():
    matrices = hermitian(np.random.default_rng(0), 3, 4)
    hulls = FORMS["dense"](matrices), FORMS["sparse"](matrices), PointHull(matrices[:, 0].T)
    for hull in (*hulls, Spectrahull.from_vectors(matrices[:, 0])):
        assert pickle.loads(pickle.dumps(project(hull, [20, 0, 0]))).verify()


@pytest.mark.parametrize("form", ["dense", "sparse"])
@pytest.mark.parametrize("scale", [1e-25, 1.0, 1e25])
def test_asymmetry_is_refused_unless_it_is_rounding(form, scale):
    for bad in ([[1, 2], [2.1, 1]], [[1e8, 0.5], [0.51, 1e-8]], [[1, 1j], [1j, 1]]):
        with pytest.raises(ValueError, match="matrix 1 is not symmetric"):
            FORMS[form](scale * np.array([np.eye(2), bad]))
    hull = FORMS[form](scale * np.array([[[0, 1 - 1e-7], [1 + 1e-7, 0]]]))
    assert_allclose(hull.extreme_point([1.0]), [-scale], rtol=1e-12)


@pytest.mark.parametrize(
    ("build", "values", "message"),
    [
        (Spectrahull, [], "at least one matrix"),
        (Spectrahull, np.eye(2), r"A\[None\]"),
        (Spectrahull, sparse.eye_array(2), r"pass \[A\]"),
        (Spectrahull, [np.eye(2), np.eye(3)], "matrix 1 has shape"),
        (Spectrahull, [sparse.eye_array(2), np.eye(3)], "matrix 1 has shape"),
        (Spectrahull, [np.eye(2), [[1, 2], [3]]], "matrix 1 must be a regular array"),
        (Spectrahull, [sparse.eye_array(2), [[1, 2], [3]]], "matrix 1 must be a regular array"),
        (Spectrahull, [np.eye(2), np.full((2, 2), np.nan)], "NaN in matrix 1"),
        (Spectrahull, [np.eye(2), sparse.eye_array(2) * np.inf], "infinity in matrix 1"),
        (Spectrahull.from_vectors, [1.0, 2.0], "2-D"),
        (PointHull, [[1j, 0]], "must be real"),
        (PointHull, sparse.csr_array([[1.0], [np.nan]]), "NaN in point 1"),
    ],
)
def test_bad_input_is_named(build, values, message):
    with pytest.raises(ValueError, match=message):
        build(values)


def test_operator_whose_two_functions_disagree_is_refused():
    with pytest.raises(ValueError, match="same Hermitian matrices"):
        Spectrahull.from_operator(lambda U: [np.sum(U**2)], lambda y, U: 2 * y * U, m=1, n=3)
