"""Eigenvectors of Hermitian matrices, also where LAPACK's usual driver gives up."""

import numpy as np
from scipy import linalg

from ..utils._types import Array


def eigh(matrices: Array) -> tuple[Array, Array]:
    """`numpy.linalg.eigh`, of one matrix or a stack.

    Its divide and conquer can fail to converge among many equal eigenvalues. The slower QR
    iteration then takes over.
    """
    try:
        values, vectors = np.linalg.eigh(matrices)
    except np.linalg.LinAlgError:
        if not np.isfinite(matrices).all():
            raise
        if matrices.ndim == 2:
            return linalg.eigh(matrices, driver="ev")
        values, vectors = map(np.array, zip(*map(eigh, matrices), strict=True))
    return values, vectors
