"""A scorer gets `sample_weight` as its `set_score_request` says."""

import numpy as np
import pytest
from helpers import labelled_matrices
from sklearn import config_context
from sklearn.metrics import make_scorer

import shmlearn as shm

X, Y = labelled_matrices()


def is_weighted(y, predicted, sample_weight=None):
    return float(sample_weight is not None)


@pytest.mark.parametrize("cv", [None, 2])
@pytest.mark.parametrize(("asked", "given"), [(True, 1), (False, 0), ("other_weights", 0)])
def test_a_scorer_gets_the_weights_only_if_it_has_not_declined_them(asked, given, cv):
    with config_context(enable_metadata_routing=True):
        scorer = make_scorer(is_weighted).set_score_request(sample_weight=asked)
        model = shm.SpectraHullSeparatorCV((1,), cv=cv, scoring=scorer, n_jobs=2)
        model.fit(X, Y, sample_weight=np.linspace(1, 2, len(Y)))
    assert model.best_score_ == given
