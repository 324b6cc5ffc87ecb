"""Row products and adjoints, of one array or of a stack."""

import numpy as np

from ..utils._types import Array


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each dense matrix; a view if the matrices are real."""
    return matrices.conj().swapaxes(-1, -2)


def dots(left: Array, right: Array, *, out: Array | None = None) -> Array:
    """Σ_i left[..., i] · right[..., i], with no conjugate and no array of the terms."""
    return np.einsum("...i,...i->...", left, right, out=out)
