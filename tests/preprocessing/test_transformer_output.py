"""MatrixLog's options, data frames, and scikit-learn's checks of both."""

import os
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from helpers import labelled_epochs, labelled_matrices
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm, logm, sqrtm
from sklearn import config_context
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from shmlearn import Covariances, MatrixLog, Recenter, SymmetricDilation

# Without this, scikit-learn 1.6.0 cannot import its checks beside pyRiemann's array-api-compat.
with mock.patch.dict(os.environ, SCIPY_ARRAY_API="1"):
    from sklearn.utils.estimator_checks import parametrize_with_checks

X, Y = labelled_matrices()


@parametrize_with_checks([Recenter(), MatrixLog(output="vectors")])
def test_transformer_passes(estimator, check):
    check(estimator)


@pytest.mark.parametrize("is_complex", [False, True])
def test_vectors_keep_inner_products_and_are_named_for_their_entries(is_complex):
    matrices, _ = labelled_matrices(is_complex=is_complex)
    bands = np.stack([matrices, matrices[::-1]], axis=1)
    logs = np.stack([MatrixLog().fit_transform(bands[:, k]) for k in range(2)], axis=1)
    assert_allclose(MatrixLog().fit_transform(bands), logs)
    frame = MatrixLog(output="vectors").set_output(transform="pandas").fit_transform(bands)
    assert frame.shape == (40, 32 if is_complex else 20)
    assert_allclose(frame @ frame.T, np.einsum("abij,cbji->ac", logs, logs).real, atol=1e-12)
    assert_allclose(frame["band0_x2_x2"], logs[:, 0, 2, 2].real)
    assert_allclose(frame["band1_x1_x3"], np.sqrt(2) * logs[:, 1, 1, 3].real)
    if is_complex:
        assert_allclose(frame["band1_x1_x3_imag"], np.sqrt(2) * logs[:, 1, 1, 3].imag)


def test_geometric_reference_takes_two_steps_from_the_arithmetic_one():
    V = np.linalg.inv(sqrtm(X.mean(axis=0)))
    for _ in range(2):
        V = expm(-np.mean([logm(V @ A @ V.T + 0.1 * np.eye(4)) for A in X], axis=0) / 2) @ V
    assert_allclose(MatrixLog(reference="geometric").fit(X).whitener_, V, atol=1e-10)


def test_vectors_feed_other_models():
    assert make_pipeline(MatrixLog(output="vectors"), SVC()).fit(X, Y).score(X, Y) == 1
    sizes = np.linalg.slogdet(X)[1]
    ridge = make_pipeline(MatrixLog(1e-12, output="vectors"), Ridge(1e-9)).fit(X[:30], sizes[:30])
    assert_allclose(ridge.predict(X[30:]), sizes[30:], atol=1e-6)


def test_complex_samples_have_no_place_in_real_vectors():
    with pytest.raises(ValueError, match=r"astype\(complex\)"):
        MatrixLog(output="vectors").fit(X).transform(labelled_matrices(is_complex=True)[0])


@pytest.mark.parametrize("name", ["reference", "output"])
def test_bad_option_is_named(name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        MatrixLog(**{name: "riemann"}).fit(X)


@pytest.mark.parametrize("kind", [Covariances, SymmetricDilation, MatrixLog, Recenter])
@pytest.mark.parametrize("box", [np.array, lambda X: pd.Series(list(X))])
def test_stacks_pass_a_pandas_setting_as_arrays(kind, box):
    expected = kind().fit_transform(X)
    assert_array_equal(kind().set_output(transform="pandas").fit_transform(box(X)), expected)
    with config_context(transform_output="pandas"):
        assert_array_equal(kind().fit_transform(box(X)), expected)
        assert_array_equal(kind().fit(box(X)).transform(box(X)), expected)


@pytest.mark.parametrize("model", [MatrixLog(), MatrixLog(output="vectors"), Recenter()], ids=repr)
def test_rows_keep_their_columns_and_index(model):
    frame = pd.DataFrame(X[:, :2, 0] ** 2, columns=["a", "b"], index=range(5, 45))
    model = clone(model).set_output(transform="pandas")
    for found in (model.fit_transform(frame), model.transform(frame)):
        assert found.columns.equals(frame.columns)
        assert found.index.equals(frame.index)


def test_pipeline_from_epochs_names_its_columns():
    pipeline = make_pipeline(Covariances(), Recenter(), MatrixLog(output="vectors"))
    frame = pipeline.set_output(transform="pandas").fit_transform(labelled_epochs(n=2)[0])
    assert list(frame.columns) == ["x0_x0", "x0_x1", "x1_x1"]
    assert list(pipeline.get_feature_names_out(["C3", "C4"])) == ["C3_C3", "C3_C4", "C4_C4"]
