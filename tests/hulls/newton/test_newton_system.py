"""The short way to Newton's system gives the same system as the long one."""

import numpy as np
import pytest
from helpers import hermitian
from numpy.testing import assert_allclose
from scipy import sparse

from shmlearn.hulls.newton._factor import FactorModel
from shmlearn.linalg._composed_families import MixedFamily, fastest_family
from shmlearn.linalg._sparse_stack import SparseStack


@pytest.mark.parametrize("is_mixed", [False, True])
@pytest.mark.parametrize("n_dense", [0, 2])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_sparse_family_has_the_gram_matrix_of_its_jacobian(is_complex, n_dense, is_mixed):
    rng, m, n = np.random.default_rng(0), 90, 40
    A = hermitian(rng, m, n, is_complex)
    A[n_dense:] *= hermitian(rng, m - n_dense, n) > 2
    A[[5, -1]] = 0
    family = fastest_family(SparseStack(*A.nonzero(), A[A != 0], m, n))
    if is_mixed:
        family = MixedFamily(family, sparse.csr_array(rng.normal(size=(m - 3, m))))
    patch = FactorModel(family, None, rng)
    patch.search(rng.normal(size=family.m))
    patch.take_pivots(None)
    diagonal = 1 / (patch.linearise()[0] + 0.1)
    jacobian = patch.jacobian()
    expected = jacobian * diagonal @ jacobian.T
    assert np.isfinite(patch.gram_flops)
    assert_allclose(patch.gram(diagonal), expected, rtol=0, atol=1e-12 * expected.max())
