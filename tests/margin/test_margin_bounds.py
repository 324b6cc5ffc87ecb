"""`margin_bounds_` against exact arithmetic, and at values of C where the hulls nearly meet."""

from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
from helpers import labelled_matrices, normal
from scipy.linalg import hadamard

from shmlearn import SpectraHullSeparator

scales_and_offsets = pytest.mark.parametrize(
    ("scale", "offset"), [(1, 0), (2.0**-300, 0), (2.0**300, 0), (1, 1.7e9), (2.0**-20, 3e7)]
)


def exact(array):
    return np.vectorize(Fraction, otypes=[object])(array)


def exact_gram(X, weights, share=0.0, gamma=0.7):
    """The inner products of the normalised samples; a kernel's to 60 digits."""
    rows, weights = exact(X.reshape(len(X), -1)), exact(weights)
    rows = rows - weights @ rows / weights.sum()
    gram = rows @ rows.T
    gram = gram / (weights @ gram.diagonal() / weights.sum())
    if not share:
        return gram
    exponents = Fraction(gamma) * (2 * gram - gram.diagonal() - gram.diagonal()[:, None])
    with localcontext(prec=60):
        kernel = [Fraction((Decimal(x.numerator) / x.denominator).exp()) for x in exponents.flat]
    return (1 - Fraction(share)) * gram + Fraction(share) * np.reshape(kernel, gram.shape)


def exact_solve(matrix, side):
    table = np.column_stack([matrix, side])
    for k in range(len(table)):
        pivot = k + np.flatnonzero(table[k:, k] != 0)[0]
        table[[k, pivot]] = table[[pivot, k]]
        row = table[k] / table[k, k]
        table -= np.outer(table[:, k], row)
        table[k] = row
    return table[:, -1]


def exact_square(gram, y, weights, C, support):
    """The squared distance for radius 0, once `support` has met the optimality conditions."""
    signs, sides = np.where(y == 1, 1, -1).astype(object), exact(1.0 * (y == [[0], [1]]))
    Q = gram * np.outer(signs, signs) + np.diag(1 / (Fraction(C) * exact(weights)))
    top = np.hstack([Q[np.ix_(support, support)], -sides[:, support].T])
    bottom = np.hstack([sides[:, support], exact(np.zeros((2, 2)))])
    solved = exact_solve(np.vstack([top, bottom]), exact(np.r_[0.0 * support, 1, 1]))
    shares, levels = solved[:-2], solved[-2:]
    assert (shares >= 0).all() and (Q[:, support] @ shares >= levels @ sides).all()
    return levels.sum()


def assert_holds(model, square):
    lower, upper = map(Fraction, model.margin_bounds_[0])
    assert lower**2 <= square <= upper**2
    assert upper - lower <= 1e-6 * upper


@scales_and_offsets
@pytest.mark.parametrize(("C", "share"), [(1, 0), (1e4, 0), (1e10, 0), (10, 0.8)])
def test_bounds_hold_the_exact_distance(C, share, scale, offset):
    X, y = labelled_matrices(n_samples=12, n=2, gain=1.1)
    X, weights = scale * X + offset, np.random.default_rng(0).integers(1, 8, 12) / 4
    model = SpectraHullSeparator(C, 0, "euclidean", kernel_share=share, tol=1e-15)
    model.fit(X, y, weights)
    gram = exact_gram(X, weights, share)
    assert_holds(model, exact_square(gram, y, weights, C, model.support_))


def test_a_large_feature_does_not_excuse_an_error_in_a_small_one():
    rng, y = np.random.default_rng(0), np.arange(12) % 2
    X = np.column_stack([1e4 * normal(rng, 12), y + normal(rng, 12) / 10, 1e-9 * normal(rng, 12)])
    model = SpectraHullSeparator(1e10, 0, tol=1e-15).fit(X, y)
    ones = np.ones(12)
    assert_holds(model, exact_square(exact_gram(X, ones), y, ones, 1e10, model.support_))


@scales_and_offsets
@pytest.mark.parametrize("C", [1.0, 1e10])
def test_bounds_hold_the_exact_distance_between_two_disturbed_samples(C, scale, offset):
    # The difference has eigenvalues 9, 7, 1 and -3, so r = 17 / 4 cuts them to 47/8, 47/8, 1, 0.
    turn = hadamard(4) / 2
    X = scale * np.array([np.zeros((4, 4)), turn @ np.diag([9, 7, 1, -3]) @ turn]) + offset
    model = SpectraHullSeparator(C, 0.25, "euclidean", tol=1e-15).fit(X, [0, 1])
    mean_square = Fraction(81 + 49 + 1 + 9, 4)
    assert_holds(model, (2 * Fraction(47, 8) ** 2 + 1) / mean_square + 2 / Fraction(C))


@pytest.mark.parametrize("radius", [0, 0.05, 0.5])
@pytest.mark.parametrize(
    "data",
    [{"n_samples": 120, "n": 3, "is_complex": True}, {"n_samples": 90, "n": 8}],
    ids=["overlapping", "barely overlapping"],
)
def test_large_C_converges_where_the_classes_meet(data, radius):
    X, y = labelled_matrices(gain=1.02, **data)
    scaled = []
    for C in (1e5, 1e10):
        model = SpectraHullSeparator(C, radius).fit(X, y)
        lower, upper = model.margin_bounds_[0]
        assert upper - lower <= 1e-6 * upper
        assert model.n_iter_[0] < 100
        scaled.append(upper * np.sqrt(C))
    # Only the slack coordinates keep these hulls apart, so the distance falls as 1 / √C.
    assert scaled[1] == pytest.approx(scaled[0], rel=0.05)
    with pytest.raises(ValueError, match="meet"):
        SpectraHullSeparator(np.inf, radius).fit(X, y)


@pytest.mark.parametrize("gap", [1e-2, 1e-4])
def test_hard_margin_finds_a_narrow_gap(gap):
    rng, y = np.random.default_rng(0), np.arange(300) % 2
    X = normal(rng, (300, 5))
    # The first rows lie on the two walls, and are the same points on both.
    X[1:20:2] = X[:20:2]
    X[:, 0] = (np.abs(X[:, 0]) * (np.arange(300) >= 20) + gap / 2) * (2 * y - 1)
    X = X @ np.linalg.qr(normal(rng, (5, 5)))[0]
    model = SpectraHullSeparator(np.inf, 0).fit(X, y)
    assert model.margin_bounds_[0] == pytest.approx(gap / np.sqrt(X.var(axis=0).sum()), rel=1e-6)
    assert model.score(X, y) == 1


@pytest.mark.parametrize("X", [[[1000, 0], [1000, 1e-12]], [[1e16, 1], [1e16 + 2, 1]]], ids=str)
def test_two_samples_that_differ_at_all_are_at_their_full_distance(X):
    assert_holds(SpectraHullSeparator(radius=0).fit(X, [0, 1]), 6)


@pytest.mark.parametrize("share", [0, 0.8])
@pytest.mark.parametrize("constant", [1e12, 1e100])
def test_bounds_hold_the_exact_distance_beside_a_huge_constant(constant, share):
    rng, y, ones = np.random.default_rng(0), np.arange(12) % 3, np.ones(12)
    X = np.column_stack([1e-3 * (normal(rng, (12, 2)) + y[:, None]), constant * ones])
    model = SpectraHullSeparator(5, 0, kernel_share=share, multi_class="ovr", tol=1e-15).fit(X, y)
    support = model.support_[model.dual_coef_[0] != 0]
    assert_holds(model, exact_square(exact_gram(X, ones, share), y == 0, ones, 5, support))
