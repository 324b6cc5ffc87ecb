"""What holds for every input: a proof, and an answer that ignores units and axes."""

import numpy as np
from helpers import (
    FORMS,
    assert_brackets,
    assert_proven,
    beyond,
    hermitian,
    labelled_matrices,
    member,
    normal,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from shmlearn import PointHull, Spectrahull, SpectraHullSeparator, membership, project, separate

quick = settings(max_examples=40, derandomize=True, database=None, deadline=None)

rngs = st.integers(0, 2**32).map(np.random.default_rng)
sizes = st.integers(1, 5)
scales = st.sampled_from([1e-25, 1e25]) | st.integers(-25, 25).map(lambda power: 10.0**power)
solvers = st.sampled_from(["auto", "pool"])


def small_integers(*shape):
    """Such entries are full of ties, repeats and exact zeros."""
    return arrays(float, shape, elements=st.integers(-2, 2), fill=st.nothing())


def rotation(rng, n, is_complex=False):
    return np.linalg.qr(normal(rng, (n, n), is_complex))[0]


@quick
@given(st.data(), sizes, sizes, st.sampled_from(list(FORMS)), solvers)
def test_every_answer_about_a_spectrahull_is_proven(data, m, n, form, solver):
    halves, query = data.draw(small_integers(m, n, n)), data.draw(small_integers(m))
    matrices = halves + halves.swapaxes(1, 2)
    assert_proven(membership(FORMS[form](matrices), query, solver=solver), matrices)


@quick
@given(st.data(), sizes, sizes, sizes, solvers, st.booleans())
def test_every_separation_of_point_hulls_is_proven(data, m, j, k, solver, optimal):
    a, b = data.draw(small_integers(j, m)), data.draw(small_integers(k, m))
    result = separate(PointHull(a), PointHull(b), solver=solver, optimal=optimal)
    assert result.verify()
    if result.status == "separated":
        high, low = result.offsets
        assert (a @ result.normal).min() >= high > low >= (b @ result.normal).max()
    else:
        ends = [w @ p[i] for p, w, i in zip((a, b), result.weights, result.atoms, strict=True)]
        assert np.linalg.norm(ends[0] - ends[1]) <= 1e-6 * 4 * np.sqrt(m)


@quick
@given(rngs, sizes, sizes, st.booleans(), scales, solvers)
def test_answers_do_not_change_with_scale(rng, m, n, is_complex, scale, solver):
    matrices = hermitian(rng, m, n, is_complex)
    hull = Spectrahull(scale * matrices)
    inside = membership(hull, scale * member(rng, matrices), solver=solver)
    outside = project(hull, scale * beyond(rng, matrices, 0.25), solver=solver)
    assert (inside.status, outside.status) == ("inside", "outside")
    assert inside.verify() and outside.verify()
    assert_brackets(outside, 0.25 * scale, 1e-6)


@quick
@given(rngs, sizes, sizes, st.booleans(), solvers)
def test_answers_do_not_change_with_a_rotation(rng, m, n, is_complex, solver):
    matrices = hermitian(rng, m, n, is_complex)
    outer, inner = rotation(rng, m), rotation(rng, n, is_complex)
    hull = Spectrahull(np.tensordot(outer, inner @ matrices @ inner.conj().T, 1))
    assert membership(hull, outer @ member(rng, matrices), solver=solver).status == "inside"
    assert_brackets(project(hull, outer @ beyond(rng, matrices, 0.25), solver=solver), 0.25, 1e-6)


@quick
@given(rngs, scales, st.sampled_from(["euclidean", "log"]), st.booleans())
def test_scores_do_not_change_with_scale_or_rotation(rng, scale, geometry, is_complex):
    X, y = labelled_matrices(n_samples=16, n=3, is_complex=is_complex)
    turn = rotation(rng, 3, is_complex)
    moved = scale * turn @ X @ turn.conj().T
    model = SpectraHullSeparator(geometry=geometry, tol=1e-10)
    expected = model.fit(X, y).decision_function(X)
    assert_allclose(model.fit(moved, y).decision_function(moved), expected, atol=1e-6)
