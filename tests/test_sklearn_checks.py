"""scikit-learn's own conformance checks."""

from sklearn.base import is_outlier_detector
from sklearn.utils.estimator_checks import parametrize_with_checks

from shmlearn import (
    ConvexHullMembership,
    MatrixLog,
    NearestHullClassifier,
    SpectrahullMembership,
    SpectrahullRegressor,
    SpectraHullSeparator,
    SpectrahullVertices,
)

ESTIMATORS = [
    SpectraHullSeparator(),
    ConvexHullMembership(),
    SpectrahullMembership(),
    SpectrahullVertices(),
    SpectrahullVertices(gamma=0.05, max_vertices=6),
    SpectrahullRegressor(),
    SpectrahullRegressor(signed=True),
    NearestHullClassifier(),
    MatrixLog(),
]


def expected_failures(estimator):
    reason = "wants a training point called an outlier, but each lies in the hull"
    checks = ("check_outliers_train", "check_outliers_fit_predict")
    return dict.fromkeys(checks, reason) if is_outlier_detector(estimator) else {}


@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_estimator_passes(estimator, check):
    check(estimator)
