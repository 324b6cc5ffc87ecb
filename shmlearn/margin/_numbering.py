"""The order of the pairs of classes: (0, 1), (0, 2), …, (1, 2), …"""

import numpy as np

from ..utils._types import Array


def pair_codes(n_classes: int) -> tuple[Array, Array]:
    """The earlier and the later class of each pair."""
    codes = np.arange(n_classes)
    earlier, later = np.nonzero(codes[:, None] < codes)
    return earlier, later


def own_pairs(codes: Array, n_classes: int) -> tuple[Array, Array]:
    """For each sample and class, the pair of that class and the sample's, and the sample's side.

    Against its own class the side is 0.
    """
    earlier, later = pair_codes(n_classes)
    pairs = np.zeros((n_classes, n_classes), np.intp)
    pairs[earlier, later] = pairs[later, earlier] = np.arange(len(later))
    return pairs[codes], np.sign(codes[:, None] - np.arange(n_classes))
