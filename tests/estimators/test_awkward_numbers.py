"""Stand-ins for infinity, slightly indefinite samples, and rounding in an imaginary part."""

import numpy as np
import pandas as pd
import pytest
from helpers import labelled_epochs, labelled_matrices
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone

import shmlearn as shm

EPOCHS, Y = labelled_epochs()
CORRELATIONS = np.array([np.corrcoef(x) for x in EPOCHS])
DIAGONAL = np.eye(4, dtype=bool)
FISHER = np.arctanh(np.where(DIAGONAL, 0, CORRELATIONS))

CLASSIFIERS = [shm.SpectraHullSeparator(), shm.NearestHullClassifier()]
ON_MATRICES = [
    *CLASSIFIERS,
    shm.SpectrahullRegressor(),
    shm.SpectrahullMembership(),
    shm.SpectrahullVertices(max_vertices=4),
    shm.MatrixLog(),
    shm.Recenter(),
    shm.SymmetricDilation(),
]


@pytest.mark.parametrize("model", ON_MATRICES, ids=repr)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("sign", [1, -1])
def test_infinity_after_nan_to_num_is_located(model, dtype, sign):
    on = np.where(DIAGONAL, sign * np.inf, FISHER).astype(dtype)
    with pytest.raises(ValueError, match=r"sample 0, entry \[0, 0\], on the diagonal.*to 0"):
        clone(model).fit(np.nan_to_num(on), Y)
    off = CORRELATIONS.astype(dtype)
    off[5, 1, 2] = off[5, 2, 1] = sign * np.inf
    with pytest.raises(ValueError, match=r"sample 5, entry \[1, 2\], off the diagonal"):
        clone(model).fit(np.nan_to_num(off), Y)


@pytest.mark.parametrize("value", [np.inf, 1e20, -1e100, np.finfo(float).max / 2])
@pytest.mark.parametrize("bands", [False, True])
def test_any_diagonal_that_swamps_the_rest_is_named(value, bands):
    X = np.where(DIAGONAL, value, FISHER)
    with pytest.raises(ValueError, match="set the diagonal to 0"):
        shm.NearestHullClassifier().fit(X[:, None] if bands else X, Y)


STAND_INS = np.nan_to_num(np.where(DIAGONAL, np.inf, FISHER))


@pytest.mark.parametrize(
    ("model", "X"),
    [
        (shm.SpectraHullSeparator(), STAND_INS.reshape(40, -1)),
        (shm.NearestHullClassifier(), sparse.csr_array(STAND_INS.reshape(40, -1))),
        (shm.ConvexHullMembership(), STAND_INS.reshape(40, -1)),
        (shm.SpectrahullRegressor(), [sparse.csr_array(A) for A in STAND_INS]),
        (shm.Covariances(), STAND_INS),
        (shm.Covariances(), list(STAND_INS)),
    ],
)
def test_stand_ins_are_found_in_rows_sparse_matrices_and_epochs(model, X):
    with pytest.raises(ValueError, match="nan_to_num"):
        model.fit(X, Y)


@pytest.mark.parametrize("model", CLASSIFIERS, ids=repr)
@pytest.mark.parametrize("shape", [(40, 4, 4), (40, 16)])
def test_stand_ins_are_refused_in_queries(model, shape):
    with pytest.raises(ValueError, match="nan_to_num"):
        clone(model).fit(FISHER.reshape(shape), Y).predict(STAND_INS.reshape(shape))


@pytest.mark.parametrize("model", CLASSIFIERS, ids=repr)
@pytest.mark.parametrize("units", [1e150, np.sqrt(np.finfo(np.float32).max), [1e50, 1, 1, 1e-50]])
def test_huge_units_are_no_fault(model, units):
    X = np.where(DIAGONAL, 1, CORRELATIONS)
    scaled = X * np.outer(np.ones(4) * units, np.ones(4) * units)
    expected = clone(model).fit(X[:30], Y[:30]).predict(X[30:])
    assert_array_equal(clone(model).fit(scaled[:30], Y[:30]).predict(scaled[30:]), expected)


def test_data_scaled_up_to_the_largest_float_and_huge_diagonal_matrices_are_taken():
    X = np.where(DIAGONAL, 1, CORRELATIONS).astype(np.float32)
    for plain, scale in [(X, np.finfo(np.float32).max), (X * DIAGONAL, 1e30)]:
        expected = shm.MatrixLog().fit_transform(plain)
        assert_allclose(shm.MatrixLog().fit_transform(plain * scale), expected, atol=1e-5)


@pytest.mark.parametrize("model", [shm.MatrixLog(), shm.NearestHullClassifier()], ids=repr)
def test_slightly_indefinite_sample_counts_as_its_clipped_self(model):
    X, y = labelled_matrices()
    values, vectors = np.linalg.eigh(X[7])
    X[7] = (vectors * [0, *values[1:]]) @ vectors.T
    spoiled = X.copy()
    spoiled[7] -= 1e-3 * values[-1] * np.outer(vectors[:, 0], vectors[:, 0])
    with pytest.warns(UserWarning, match="sample 7") as caught:
        fitted = clone(model).fit(spoiled[:30], y[:30])
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="sample 7"):
        found = fitted.transform(spoiled)
    assert_allclose(found, clone(model).fit(X[:30], y[:30]).transform(X), atol=0.02)


PROJECTORS = np.array([np.diag(row) for row in np.eye(3)])
HULL = shm.Spectrahull(PROJECTORS)

# Each takes the diagonal of a density matrix, and gives it back.
DOORS = {
    "membership": lambda b: shm.membership(HULL, b).point,
    "project": lambda b: shm.project(shm.PointHull(np.eye(3)), b).point,
    "SDP": lambda b: shm.sdp.SDP(np.eye(3), PROJECTORS, b).rhs,
    "feasibility": lambda b: shm.sdp.feasibility(PROJECTORS, b).matrix().diagonal(),
    "regressor": lambda b: shm.SpectrahullRegressor().fit(PROJECTORS, b).coef_.diagonal(),
    "queries": lambda b: shm.SpectrahullMembership().fit(HULL).project([b])[0],
    "frame": lambda b: shm.ConvexHullMembership().fit(np.eye(3)).project(pd.DataFrame([b]))[0],
    "sparse": lambda b: shm.ConvexHullMembership().fit(np.eye(3)).project(sparse.csr_array([b]))[0],
}


@pytest.mark.parametrize("door", DOORS)
def test_rounding_in_an_imaginary_part_is_dropped_and_a_true_one_refused(door):
    traces = [0.4 + 2e-17j, 0.6, -3e-17j]
    for given in (traces, np.array([0.4 + 3e-8j, 0.6, 1e-8j], np.complex64)):
        assert_allclose(DOORS[door](given), [0.4, 0.6, 0], atol=1e-4)
    for scale in (1, 1e-30):
        with pytest.raises(ValueError, match=r"must be real|Complex data"):
            DOORS[door](scale * np.array([0.4 + 1e-9j, 0.6, 0]))


def test_nearly_real_targets_are_scored():
    y = pd.Series([0.4 + 2e-17j, 0.6, 0])
    assert shm.SpectrahullRegressor().fit(PROJECTORS, y).score(PROJECTORS, y) == pytest.approx(1)
