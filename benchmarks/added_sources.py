"""What `radius` does when one source is added to every test matrix.

A source's size is how far it raises log det(W A Wᴴ + floor I), as in `certified_radius`.
"""

from collections.abc import Iterator

import numpy as np

from shmlearn import SpectraHullSeparator

from . import data
from .harness import Row, require
from .tasks import index_splits

RADII = (0.0, 0.05, 0.2, 0.5)
RANDOM_SIZE, WORST_SIZE = 3.0, 1.0

SETS = (
    ("eeg", "split"),
    ("ssvep_exo", "subject"),
    ("emg_myo", "split"),
    ("uea_racket", "split"),
    ("inertial_utd", "split"),
)


def _whitened(model: SpectraHullSeparator, X: np.ndarray) -> np.ndarray:
    return model.whitener_ @ X @ model.whitener_.T + model.floor * np.eye(X.shape[1])


def with_sources(
    model: SpectraHullSeparator, X: np.ndarray, directions: np.ndarray, size: float
) -> np.ndarray:
    """Each matrix plus a source along its direction, which is in whitened coordinates."""
    columns = directions[..., None]
    gains = columns.swapaxes(1, 2) @ np.linalg.solve(_whitened(model, X), columns)
    sources = np.linalg.pinv(model.whitener_) @ columns
    return X + np.expm1(size) / gains * (sources @ sources.swapaxes(1, 2))


def survivors(model: SpectraHullSeparator, X: np.ndarray, y: np.ndarray, size: float) -> np.ndarray:
    """Which samples are still right under each of the most harmful sources that are tried.

    Against each other class, those are the filter that speaks most for it, and that filter as the
    sample's square root sees it.
    """
    count, codes = len(model.classes_), np.searchsorted(model.classes_, y)
    against = np.zeros((count, count, X.shape[1]))
    vectors, (earlier, later) = np.linalg.eigh(model.coef_)[1], np.triu_indices(count, 1)
    against[earlier, later], against[later, earlier] = vectors[..., -1], vectors[..., 0]
    values, basis = np.linalg.eigh(_whitened(model, X))
    roots = (basis * np.sqrt(values)[:, None]) @ basis.swapaxes(1, 2)
    right = model.predict(X) == y
    for shift in range(1, count):
        filters = against[codes, (codes + shift) % count]
        for directions in (filters, (roots @ filters[..., None])[..., 0]):
            right &= model.predict(with_sources(model, X, directions, size)) == y
    return right


def radius() -> Iterator[Row]:
    """The accuracy with no source, a random one and the worst found; and the share certified."""
    for name, protocol in SETS:
        arrays = data.labelled_matrices(data.folder(), name)
        train, test = next(index_splits(arrays, protocol))
        test = test[:: 1 + len(test) // 1000]
        X, y, table = arrays["X"][test], arrays["y"][test], []
        for share in RADII:
            model = SpectraHullSeparator(radius=share).fit(arrays["X"][train], arrays["y"][train])
            draws = np.random.default_rng(0).standard_normal((5, *X.shape[:2]))
            noisy = [model.predict(with_sources(model, X, one, RANDOM_SIZE)) == y for one in draws]
            right, worst = model.predict(X) == y, survivors(model, X, y, WORST_SIZE)
            proven = right & (model.certified_radius(X) > WORST_SIZE)
            require(not (proven & ~worst).any(), "a source within the certificate changed a class")
            table.append([100 * np.mean(found) for found in (right, noisy, worst, proven)])
        cells = (" / ".join(f"{score:.0f}" for score in found) for found in table)
        yield Row(
            f"`{name}`", "", {f"`radius={r:g}`": c for r, c in zip(RADII, cells, strict=True)}
        )
