"""MatrixLog.inverse_transform leads back to the samples."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import gram, normal
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

from shmlearn import MatrixLog

RNG = np.random.default_rng(0)
UNITS = np.array([1e-9, 1e-5, 1, 30])
REGULAR = gram(normal(RNG, (20, 4, 9)))
SAMPLES = {
    "regular": REGULAR,
    "complex": gram(normal(RNG, (20, 4, 9), is_complex=True)),
    "each singular": gram(normal(RNG, (20, 4, 2))),
    "singular mean": gram(normal(RNG, (4, 3), is_complex=True) @ normal(RNG, (20, 3, 9))),
    "dead channel": REGULAR * np.outer([1, 0, 1, 1], [1, 0, 1, 1]),
    "bands": np.stack([REGULAR, REGULAR[::-1] * np.outer([1, 1, 1, 0], [1, 1, 1, 0])], axis=1),
}


@pytest.mark.parametrize("output", ["matrices", "vectors"])
@pytest.mark.parametrize("reference", ["arithmetic", "geometric"])
@pytest.mark.parametrize("name", SAMPLES)
def test_samples_come_back_in_their_own_units(name, reference, output):
    scales = np.outer(UNITS, UNITS)
    X = SAMPLES[name] * scales
    model = MatrixLog(0.3, reference=reference, output=output).fit(X[:15])
    assert_allclose(model.inverse_transform(model.transform(X)) / scales, SAMPLES[name], atol=1e-5)


def test_rows_come_back_from_a_data_frame():
    X = RNG.lognormal(size=(10, 3)) * [1e-9, 0, 1]
    model = MatrixLog().set_output(transform="pandas")
    assert_allclose(model.inverse_transform(model.fit_transform(X)), X)


def test_zero_is_the_mean_less_the_floor_and_nothing_comes_out_negative():
    model = MatrixLog(0.25).fit(REGULAR)
    found = model.inverse_transform([np.zeros((4, 4)), -9 * np.eye(4)])
    assert_allclose(found, [0.75 * REGULAR.mean(axis=0), np.zeros((4, 4))])


@pytest.mark.parametrize("name", ["1/log_rows", "1/log_matrices", "2/log_vectors"])
def test_a_stored_model_has_an_inverse(name):
    path = Path(__file__).parents[1] / f"stored/format_{name}.pkl"
    with np.load(path.with_suffix(".npz")) as kept:
        found = pickle.loads(path.read_bytes()).inverse_transform(kept["expected_transform"])
        assert_allclose(found, kept["queries"])


def test_mistakes_are_named():
    with pytest.raises(NotFittedError):
        MatrixLog().inverse_transform(REGULAR)
    with pytest.raises(ValueError, match="9 columns, but transform gives 10"):
        MatrixLog(output="vectors").fit(REGULAR).inverse_transform(np.ones((2, 9)))
    with pytest.raises(ValueError, match=r"shape \(3, 3\)"):
        MatrixLog().fit(REGULAR).inverse_transform(REGULAR[:, :3, :3])
    with pytest.raises(ValueError, match="sample 0 overflows"):
        MatrixLog().fit(REGULAR).inverse_transform(1e4 * REGULAR)
