"""Covariances, SymmetricDilation and MatrixLog against their formulas."""

import numpy as np
import pytest
from helpers import gram, labelled_matrices, normal
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from shmlearn import Covariances, MatrixLog, SymmetricDilation

both_fields = pytest.mark.parametrize("is_complex", [False, True])


@both_fields
def test_covariances_agree_with_numpy(is_complex):
    epochs = 5 + normal(np.random.default_rng(0), (4, 3, 20), is_complex)
    epochs.flags.writeable = False
    for given in (epochs, [x[:, k:] for k, x in enumerate(epochs)]):
        expected = [np.cov(x, bias=True) for x in given]
        assert_allclose(Covariances().fit_transform(given), expected, atol=1e-13)
    assert_allclose(Covariances(assume_centered=True).fit_transform(epochs), gram(epochs))


def test_constant_channel_has_exactly_no_variance():
    epochs = np.random.default_rng(0).standard_normal((2, 3, 7))
    epochs[:, 1] = 0.1
    assert_array_equal(Covariances().fit_transform(epochs)[:, 1], 0)


def test_integer_epochs_do_not_overflow():
    epochs = np.array([[[30_000, -30_000]]], np.int16)
    assert_allclose(Covariances().fit_transform(epochs), [[[9e8]]])


@both_fields
def test_dilation_has_the_singular_values_with_both_signs(is_complex):
    matrices = normal(np.random.default_rng(0), (5, 2, 3), is_complex)
    dilated, values = SymmetricDilation().fit_transform(matrices), np.linalg.svd(matrices)[1]
    assert_array_equal(dilated[:, :2, 2:], matrices)
    assert_array_equal(dilated, dilated.conj().swapaxes(1, 2))
    expected = np.hstack([-values, np.zeros((5, 1)), values[:, ::-1]])
    assert_allclose(np.linalg.eigvalsh(dilated), expected, atol=1e-13)


@both_fields
def test_matrix_log_is_the_logarithm_of_the_whitened_matrix(is_complex):
    X, _ = labelled_matrices(n_samples=6, is_complex=is_complex)
    weights = np.arange(1.0, 7)
    log = MatrixLog(floor=0.01).fit(X, sample_weight=weights)
    whitened = log.whitener_ @ X @ log.whitener_.conj().T
    assert_allclose(np.average(whitened, axis=0, weights=weights), np.eye(4), atol=1e-12)
    assert_allclose(expm(log.transform(X)), whitened + 0.01 * np.eye(4), atol=1e-12)


def test_matrix_log_reads_rows_as_diagonals():
    logs = MatrixLog().fit_transform([[1, 0, 6e-20], [3, 0, 2e-20]])
    assert_allclose(logs, np.log(np.array([[0.5, 0, 1.5], [1.5, 0, 0.5]]) + 1e-3))


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_singular_mean_is_whitened_on_its_range(dtype):
    epochs = np.random.default_rng(0).standard_normal((30, 5, 40)).astype(dtype)
    X = gram(epochs - epochs.mean(axis=1, keepdims=True))
    W = MatrixLog().fit(X).whitener_
    assert_allclose(np.linalg.eigvalsh(W @ X.mean(axis=0) @ W.T), [0, 1, 1, 1, 1], atol=1e-5)


def test_huge_trial_enters_the_mean_at_ten_times_the_median():
    X = np.multiply.outer([1e6, 1, 1, 1, 1], np.eye(2))
    assert_allclose(MatrixLog().fit(X).whitener_, np.eye(2) / np.sqrt(14 / 5), atol=1e-12)


ONES = np.ones((2, 3, 3))
NAN = ONES * np.array([1, np.nan])[:, None, None]


@pytest.mark.parametrize(
    ("transformer", "X", "message"),
    [
        (Covariances(), ONES[0], r"x\[None\]"),
        (Covariances(), [], "at least one"),
        (Covariances(), [np.ones((3, 5)), np.ones((5, 3))], "sample 1 has shape.*transpose"),
        (Covariances(), NAN, "NaN in sample 1"),
        (Covariances(), list(NAN), "NaN in sample 1"),
        (SymmetricDilation(), ONES[0], "reshape"),
        (SymmetricDilation(), NAN, "NaN in sample 1"),
        (MatrixLog(), [np.eye(2), [[1, 2], [2, 1]]], "sample 1 .* not positive semidefinite"),
        (MatrixLog(), NAN, "NaN in sample 1"),
    ],
)
def test_bad_data_is_explained(transformer, X, message):
    with pytest.raises(ValueError, match=message):
        transformer.fit_transform(X)


@pytest.mark.parametrize("kind", [Covariances, SymmetricDilation, MatrixLog])
def test_other_channels_are_refused_after_a_fit(kind):
    with pytest.raises(ValueError, match="training channels"):
        kind().fit(ONES).transform(ONES[:, :2, :2])


@pytest.mark.parametrize(("kind", "name"), [(Covariances, "assume_centered"), (MatrixLog, "floor")])
@pytest.mark.parametrize("method", ["fit", "transform"])
def test_bad_parameter_is_named(kind, name, method):
    with pytest.raises(ValueError, match=name):
        getattr(kind().fit(ONES).set_params(**{name: -1}), method)(ONES)
