"""Eigenvectors where LAPACK's divide and conquer does not converge."""

import numpy as np
import pytest

from shmlearn import make_epoch_pipeline
from shmlearn.datasets import make_epochs
from shmlearn.linalg._eigh import eigh


def never_converges(matrices):
    raise np.linalg.LinAlgError("Eigenvalues did not converge")


@pytest.mark.parametrize("shape", [(), (3,), (2, 3)])
def test_another_driver_takes_over(shape, monkeypatch):
    monkeypatch.setattr(np.linalg, "eigh", never_converges)
    parts = np.random.default_rng(0).standard_normal((2, *shape, 6, 6))
    turns, spectrum = np.linalg.qr(parts[0] + 1j * parts[1])[0], np.array([1, 1, 1, 1, 2, 5.0])
    matrices = (turns * spectrum) @ turns.conj().swapaxes(-1, -2)
    values, vectors = eigh(matrices)
    assert np.allclose(values, spectrum)
    assert np.allclose(matrices @ vectors, vectors * spectrum)


def test_an_epoch_fit_survives_the_failure(monkeypatch):
    epochs, y = make_epochs(40, 3)
    expected = make_epoch_pipeline().fit(epochs, y).decision_function(epochs)
    monkeypatch.setattr(np.linalg, "eigh", never_converges)
    assert np.allclose(make_epoch_pipeline().fit(epochs, y).decision_function(epochs), expected)
