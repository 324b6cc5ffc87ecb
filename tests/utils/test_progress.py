"""`verbose` draws a bar that tells the truth, and the default prints nothing."""

import re

import numpy as np
import pytest
from helpers import disc, hermitian, labelled_matrices
from sklearn.exceptions import ConvergenceWarning

import shmlearn as shm
from shmlearn import sdp

RNG = np.random.default_rng(0)
POINTS, QUERIES = RNG.standard_normal((60, 3)), 1.5 * RNG.standard_normal((12, 3))
MATRICES = hermitian(RNG, 3, 4)
TWO, THREE = labelled_matrices(), labelled_matrices(n_classes=3)
DISCS = disc([0, 0], 1), disc([3, 1], 1)
CONSTRAINTS = np.array([np.eye(4), *MATRICES[1:]])
RHS = np.trace(CONSTRAINTS, axis1=1, axis2=2)
PROGRAM, GRAPH = sdp.SDP(MATRICES[0], CONSTRAINTS, RHS), shm.datasets.make_graph(12, 4)

WORK = {
    "membership": lambda **v: shm.membership(DISCS[0], [0.5, 0.2], **v),
    "project": lambda **v: shm.project(DISCS[0], [2, 1], **v),
    "separate": lambda **v: shm.separate(*DISCS, **v),
    "two classes": lambda **v: shm.SpectraHullSeparator(**v).fit(*TWO),
    "class pairs": lambda **v: shm.SpectraHullSeparator(**v).fit(*THREE),
    "pairs on threads": lambda **v: shm.SpectraHullSeparator(n_jobs=2, **v).fit(*THREE),
    "path": lambda **v: shm.SpectraHullSeparatorCV(**v).fit(*THREE),
    "folds": lambda **v: shm.SpectraHullSeparatorCV(cv=2, n_jobs=2, **v).fit(*THREE),
    "fit_hulls": lambda **v: shm.SpectraHullSeparator(**v).fit_hulls(*DISCS),
    "regressor": lambda **v: shm.SpectrahullRegressor(**v).fit(MATRICES, [3, 2, 1]),
    "nearest hull": lambda **v: shm.NearestHullClassifier(**v).fit(*TWO).predict(TWO[0]),
    "distance": lambda **v: shm.ConvexHullMembership(**v).fit(POINTS).distance(QUERIES),
    "certify": lambda **v: shm.ConvexHullMembership(**v).fit(POINTS).certify(QUERIES),
    "spectral": lambda **v: shm.SpectrahullMembership(**v).fit(MATRICES).project(QUERIES),
    "vertices": lambda **v: shm.SpectrahullVertices(**v).fit(POINTS),
    "few vertices": lambda **v: shm.SpectrahullVertices(0.1, **v).fit(POINTS),
    "net": lambda **v: shm.SpectrahullVertices(max_vertices=8, **v).fit(MATRICES),
    "feasibility": lambda **v: sdp.feasibility(CONSTRAINTS, RHS + np.array([0, 0.5, 0]), **v),
    "solve": lambda **v: sdp.solve(PROGRAM, **v),
    "bisection": lambda **v: sdp.solve(PROGRAM, method="bisection", tol=1e-2, **v),
    "max_cut": lambda **v: sdp.max_cut(GRAPH, **v),
}


def last_bar(capfd):
    out, err = capfd.readouterr()
    assert not out
    return err.strip().split("\r")[-1]


def shown_gap(bar):
    return float(re.search(r"gap=([^\]]+)\]", bar)[1])


@pytest.mark.parametrize("name", WORK)
def test_work_is_silent_until_asked_for_a_bar_with_its_gap(name, capfd):
    WORK[name]()
    assert capfd.readouterr() == ("", "")
    WORK[name](verbose=1)
    assert np.isfinite(shown_gap(last_bar(capfd)))


@pytest.mark.parametrize(("cv", "count"), [(None, 3 * (4 + 1)), (2, 3 * (2 * 4 + 1))])
def test_the_search_counts_every_pair_of_every_candidate(cv, count, capfd):
    shm.SpectraHullSeparatorCV((1, 10), floors=(0.1, 1), cv=cv, verbose=1).fit(*THREE)
    assert f"{count}/{count}" in last_bar(capfd)


def test_the_gap_shown_is_that_between_the_bounds(capfd):
    result = shm.project(DISCS[0], [2, 1], solver="pool", tol=1e-2, verbose=1)
    # The bounds before the last step, or those that end the run.
    gaps = [pytest.approx(upper - lower, rel=0.01) for lower, upper in result.history[-2:]]
    assert shown_gap(last_bar(capfd)) in gaps


def test_queries_show_the_widest_gap_of_all_chunks(capfd):
    model = shm.SpectrahullMembership(1e-2, solver="pool", n_jobs=2, verbose=1).fit(MATRICES)
    gaps = [np.ptp(result.distance_bounds) for result in model.certify(QUERIES)]
    bar = last_bar(capfd)
    assert "12/12" in bar
    assert shown_gap(bar) == pytest.approx(max(gaps), rel=0.01)


def test_predict_has_no_gap_and_counts_undecided_rows(capfd):
    model = shm.ConvexHullMembership(max_steps=1, n_jobs=2, verbose=1).fit(np.eye(6))
    with pytest.warns(ConvergenceWarning):
        undecided = np.count_nonzero(model.predict((1 + np.eye(6)) / 7) == 0)
    bar = last_bar(capfd)
    assert f"undecided={undecided}]" in bar
    assert "gap" not in bar


def test_convex_weights_count_undecided_rows(capfd):
    shm.SpectrahullVertices().fit(POINTS).set_params(verbose=1).transform(QUERIES)
    assert re.search(r"12/12.*undecided=0\]", last_bar(capfd))
