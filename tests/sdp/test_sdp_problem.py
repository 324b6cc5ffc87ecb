import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from shmlearn.sdp import SDP

COST = np.array([[1.0, 2, 0], [2, 0, 0], [0, 0, -3]])
EYE = np.eye(3)


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, np.float32, sparse.csr_array, sparse.coo_matrix]
)
def test_dense_and_sparse_input_give_one_problem(form):
    problem = SDP(form(COST), [form(EYE), form(COST)], [1, 2])
    assert isinstance(problem.objective, sparse.csr_array)
    assert_array_equal(problem.objective.toarray(), COST, strict=True)
    assert_array_equal([matrix.toarray() for matrix in problem.matrices], [EYE, COST])
    assert_array_equal(problem.rhs, np.array([1.0, 2.0]), strict=True)
    assert (problem.sense, problem.block_sizes) == ("max", (3,))


def test_hermitian_matrices_stay_complex():
    pauli = np.array([[0, -1j], [1j, 0]])
    problem = SDP(pauli, [sparse.csr_array(pauli)], [0])
    assert_array_equal(problem.objective.toarray(), pauli)
    assert_array_equal(problem.matrices[0].toarray(), pauli)


@pytest.mark.parametrize("nothing", [[], (), np.empty((0, 3, 3))])
def test_a_problem_may_have_no_constraints(nothing):
    problem = SDP(COST, nothing, [])
    assert (len(problem.matrices), problem.matrices.n, problem.rhs.shape) == (0, 3, (0,))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_array])
def test_the_users_arrays_stay_theirs(form):
    cost, matrix, rhs = form(COST.copy()), form(EYE.copy()), np.ones(1)
    problem = SDP(cost, [matrix], rhs)
    for array in (cost, matrix, rhs):
        (array.data if sparse.issparse(array) else array)[...] = 7
    assert_array_equal(problem.objective.toarray(), COST)
    assert_array_equal(problem.matrices[0].toarray(), EYE)
    assert problem.rhs[0] == 1


@pytest.mark.parametrize(
    "clone", [lambda p: p, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_problem_and_its_copies_are_immutable(clone):
    problem = clone(SDP(COST, [EYE], [1], "min", block_sizes=np.array([2, -1])))
    assert repr(problem) == "SDP(sense='min', n=3, constraints=1, blocks=2)"
    assert problem.block_sizes == (2, -1)
    assert_array_equal(problem.objective @ EYE, COST)
    with pytest.raises(AttributeError):
        problem.sense = "max"
    for array in (problem.rhs, problem.objective.data, problem.matrices.values):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objective": [1, 2, 3]}, "objective must be one non-empty square"),
        ({"objective": np.triu(COST)}, "objective.*not symmetric"),
        ({"objective": COST * np.nan}, "objective contains NaN"),
        ({"objective": sparse.coo_array(([1e308] * 2, ([2, 2], [2, 2])))}, "objective contains"),
        ({"matrices": [np.eye(2)]}, "2 x 2 but objective is 3 x 3"),
        ({"matrices": EYE}, "single matrix"),
        ({"matrices": sparse.eye_array(3)}, "single matrix"),
        ({"matrices": None}, "matrices"),
        ({"rhs": [1, 2]}, r"rhs must have shape \(1,\)"),
        ({"rhs": [1j]}, "rhs must be real"),
        ({"sense": "minimise"}, "sense must be one of"),
        ({"block_sizes": 3}, "sequence of non-zero integers"),
        ({"block_sizes": [3, 0]}, "non-zero integers"),
        ({"block_sizes": [1.5, 1.5]}, "non-zero integers"),
        ({"block_sizes": [2, -2]}, "cover 4 rows"),
        ({"block_sizes": [1, 2]}, r"objective has an entry at \(0, 1\)"),
        ({"block_sizes": [-2, 1]}, r"objective has an entry at \(0, 1\)"),
        ({"block_sizes": [2, 1], "matrices": [np.ones((3, 3))]}, r"matrices\[0\] has an entry"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        SDP(**{"objective": COST, "matrices": [EYE], "rhs": [1]} | change)
