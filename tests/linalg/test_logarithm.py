"""The logarithm by products, against matrices whose logarithm is known."""

import numpy as np
import pytest
from helpers import normal
from numpy.testing import assert_allclose

from shmlearn.linalg import _logarithm
from shmlearn.linalg._products import adjoint


def with_spectra(values, is_complex):
    """Matrices with these eigenvalues, and their logarithms with a floor of 0.3."""
    shape = (*values.shape, values.shape[1])
    bases = np.linalg.qr(normal(np.random.default_rng(0), shape, is_complex))[0]
    logs = np.log(np.maximum(values, 0) + 0.3)
    return [(bases * part[:, None]) @ adjoint(bases) for part in (values, logs)]


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("n", [4, 7, 27, 64])
@pytest.mark.parametrize("widest", _logarithm._WIDTHS)
def test_the_series_is_right_over_its_whole_range_and_needs_no_eigenvectors(
    widest, n, is_complex, monkeypatch
):
    count = 2**14 // n**2 + 20
    values = np.random.default_rng(1).exponential(size=(count, n)) * (np.arange(n) > 1)
    values[:, 0], values[:, 2] = 0.3 * widest, np.geomspace(1e-9, 0.3 * widest, count)
    values *= np.minimum(0.999 * 0.3 * (widest - 1) / np.linalg.norm(values, axis=1), 1)[:, None]
    matrices, expected = with_spectra(values, is_complex)
    monkeypatch.delattr(_logarithm, "_by_eigenvectors")
    assert_allclose(_logarithm.floored_log(matrices, 0.3), expected, rtol=0, atol=1e-15 * widest)


@pytest.mark.parametrize("outlier", [-1e-7, -0.5, 121, 5e3, 1e5])
def test_a_negative_or_a_huge_eigenvalue_is_right_too(outlier):
    values = np.random.default_rng(1).exponential(size=(100, 12))
    values[7, 0] = outlier
    matrices, expected = with_spectra(values, False)
    assert_allclose(_logarithm.floored_log(matrices, 0.3), expected, rtol=0, atol=1e-9)
