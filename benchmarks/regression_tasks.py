"""Four tasks that predict a number from epochs, and one that does so from matrices."""

from sklearn.metrics import r2_score
from sklearn.model_selection import KFold

from . import data, epoch_tasks
from .tasks import Split

TASKS = (
    ("ppg_troika", "subject"),
    ("ecg_age", "pooled"),
    ("emg_grip", "split"),
    ("air_benzene", "split"),
)


def splits(name: str, protocol: str) -> list[Split]:
    return epoch_tasks.splits(name, protocol, "regression")


def brain_age() -> list[Split]:
    arrays = data.labelled_matrices(data.folder(), "fmri_abide")
    X, age = arrays["X"], arrays["age"].astype(float)
    folds = KFold(3, shuffle=True, random_state=0).split(X)
    return [Split(X[train], age[train], X[test], age[test], r2_score) for train, test in folds]
