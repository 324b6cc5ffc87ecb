"""The recommended way from epochs to a class."""

from sklearn.pipeline import Pipeline, make_pipeline

from ..preprocessing import TemporalCovariances
from ._separator_cv import SpectraHullSeparatorCV


def make_epoch_pipeline(*, n_jobs: int | None = None, verbose: int = 0) -> Pipeline:
    """A classifier of raw multichannel epochs, with nothing to tune.

    `TemporalCovariances` turns each epoch into one matrix that holds its waveform and two that
    hold its rhythms. `SpectraHullSeparatorCV` learns how much each of these views counts, and
    separates each class from the rest.

    Parameters
    ----------
    n_jobs : int, default=None
        As in `SpectraHullSeparatorCV`.
    verbose : int, default=0
        If positive, show a progress bar.

    Returns
    -------
    Pipeline
        An ordinary pipeline, with the steps "temporalcovariances" and "spectrahullseparatorcv".

    Examples
    --------
    >>> from shmlearn import make_epoch_pipeline
    >>> from shmlearn.datasets import make_epochs
    >>> epochs, y = make_epochs(120)
    >>> model = make_epoch_pipeline().fit(epochs[:80], y[:80])
    >>> model.score(epochs[80:], y[80:]) > 0.7
    True
    """
    return make_pipeline(
        TemporalCovariances(),
        SpectraHullSeparatorCV(
            band_weights="auto", multi_class="ovr", n_jobs=n_jobs, verbose=verbose
        ),
    )
