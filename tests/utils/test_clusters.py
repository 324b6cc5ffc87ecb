"""Worker processes, from loky and from a Dask cluster on loopback, give the serial results."""

import os
from itertools import chain

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import hermitian, labelled_matrices
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context, get_config
from sklearn.model_selection import GridSearchCV, StratifiedKFold

import shmlearn as shm
from shmlearn.margin._pairs import ClassPairs
from shmlearn.queries._point_index import PointIndex

WORKERS, THREADS = 2, 2
RNG = np.random.default_rng(0)
POINTS, QUERIES = RNG.standard_normal((20_000, 6)), 1.5 * RNG.standard_normal((200, 6))
MATRICES = hermitian(RNG, 6, 5)
# Enough samples for joblib to scatter the indices of a fold, as it does any array above 1 kB.
X, Y = labelled_matrices(n_samples=950, n=5, n_classes=5, n_times=12, gain=1.5)
FOLDS = list(StratifiedKFold(2).split(X, Y))
GRID = {"C": [0.1, 1.0], "radius": [0.0, 0.1]}


def pairs(n_jobs):
    # With a kernel, each of the ten pairs fills a stack.
    return shm.SpectraHullSeparator(kernel_share=0.5, n_jobs=n_jobs).fit(X, Y).decision_function(X)


def path(n_jobs):
    return shm.SpectraHullSeparatorCV((1, 10), n_jobs=n_jobs).fit(X, Y).predict_proba(X)


def rest(n_jobs):
    # With landmarks, each class's margin is a job.
    bands = np.tile(np.stack([X[:, :2, :2], X[:, 3:, 3:]], axis=1), (4, 1, 1, 1))
    options = {"kernel_share": 0.5, "band_weights": "auto", "multi_class": "ovr", "n_jobs": n_jobs}
    model = shm.SpectraHullSeparator(100, 0, **options).fit(bands, np.tile(Y, 4))
    return model.decision_function(bands[:50])


def folds(n_jobs):
    model = shm.SpectraHullSeparatorCV((1, 10), cv=3, scoring="neg_log_loss", n_jobs=n_jobs)
    return model.fit(X[:100], Y[:100]).cv_results_["mean_test_score"]


def chunks(n_jobs):
    # Little enough memory to cut the queries into many more chunks than there are workers.
    with config_context(working_memory=0.02):
        model = shm.ConvexHullMembership(n_jobs=n_jobs).fit(POINTS)
        assert len(QUERIES) / model._index.chunk_rows > 4 * WORKERS * THREADS
        return model.distance(QUERIES)


def spectral(n_jobs):
    return shm.SpectrahullMembership(n_jobs=n_jobs).fit(MATRICES).distance(QUERIES[:8])


def grid(n_jobs):
    search = GridSearchCV(shm.SpectraHullSeparator(), GRID, cv=FOLDS, n_jobs=n_jobs, refit=False)
    return search.fit(X, Y).cv_results_["mean_test_score"]


def assert_serial(answer, work):
    assert_allclose(answer, work(1), rtol=1e-9, atol=1e-9, equal_nan=False)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with (
        LocalCluster(
            host="127.0.0.1",
            n_workers=WORKERS,
            threads_per_worker=THREADS,
            processes=True,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
            memory_limit=0,
        ) as cluster,
        Client(cluster, timeout=120) as client,
    ):
        # The memory manager would drop the spare copies of what a grid search scatters.
        client.amm.stop()
        yield client


@pytest.fixture
def client(cluster):
    cluster.wait_for_workers(WORKERS, timeout=120)
    return cluster


@pytest.fixture
def watch(client, tmp_path):
    """Count the calls of a method on each worker. One worker may be made to die at a given call."""

    def install(owner, name, folder, fatal):
        original, calls = getattr(owner, name), []

        def watched(*arguments, **options):
            calls.append(None)
            with open(folder / f"calls-{os.getpid()}", "a") as file:
                file.write(".")
            if fatal and len(calls) >= fatal:
                try:
                    (folder / "died").mkdir()
                except FileExistsError:
                    pass
                else:
                    os._exit(1)
            return original(*arguments, **options)

        owner.unwatched = name, original
        setattr(owner, name, watched)

    def remove():
        for owner in PointIndex, ClassPairs:
            if hasattr(owner, "unwatched"):
                setattr(owner, *owner.unwatched)
                del owner.unwatched

    def watch(owner, name, fatal=None):
        client.run(install, owner, name, tmp_path, fatal)
        return lambda: [path.stat().st_size for path in tmp_path.glob("calls-*")]

    yield watch
    client.run(remove)


@pytest.mark.parametrize("work", [pairs, path, folds, chunks, spectral, grid])
def test_loky_gives_the_serial_results(work):
    with parallel_config(backend="loky"):
        answer = work(2)
    assert_serial(answer, work)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_scikit_learns_configuration_reaches_the_folds(backend):
    def scorer(model, X, y):
        return get_config()["working_memory"]

    model = shm.SpectraHullSeparatorCV([1.0], cv=2, scoring=scorer, n_jobs=2)
    with parallel_config(backend=backend), config_context(working_memory=77):
        assert model.fit(X[:100], Y[:100]).best_score_ == 77


def test_loky_pickles_the_points_once_for_each_worker(monkeypatch):
    copies, original = [], PointIndex.__reduce__
    monkeypatch.setattr(PointIndex, "__reduce__", lambda self: copies.append(1) or original(self))
    with parallel_config(backend="loky"):
        chunks(2)
    assert len(copies) == 2


def test_proofs_from_processes_verify_and_share_one_hull(tmp_path):
    np.save(tmp_path / "points.npy", POINTS)
    model = shm.ConvexHullMembership(n_jobs=2).fit(np.load(tmp_path / "points.npy", mmap_mode="r"))
    with parallel_config(backend="loky"):
        results = model.certify(QUERIES[:10])
    assert all(result.verify() and result.hull is results[0].hull for result in results)
    assert_array_equal([result.query for result in results], QUERIES[:10])


@pytest.mark.parametrize("work", [pairs, path, rest, folds, chunks, spectral, grid])
def test_dask_gives_the_serial_results(work, client):
    with parallel_config(backend="dask"):
        answer = work(-1)
    assert_serial(answer, work)


def test_the_points_travel_once_to_each_worker_not_to_each_thread(client, watch):
    def sent():
        return sum(stream.byte_count for stream in client.cluster.scheduler.stream_comms.values())

    unpicklings, before = watch(PointIndex, "__init__"), sent()
    with parallel_config(backend="dask"):
        chunks(-1)
    assert sum(unpicklings()) == WORKERS
    assert sent() - before < (WORKERS + 0.5) * POINTS.nbytes


def test_one_job_stays_at_home_and_a_fit_of_a_grid_search_on_its_worker(client, watch):
    fights = watch(ClassPairs, "follow_path")
    with parallel_config(backend="dask"):
        pairs(1)
    assert not fights()

    def fit_on_a_worker():
        with parallel_config(backend="dask"):
            pairs(None)

    client.submit(fit_on_a_worker).result()
    assert fights() == [10]


@pytest.mark.parametrize(
    ("work", "owner", "name"),
    [
        (pairs, ClassPairs, "follow_path"),
        (chunks, PointIndex, "classify"),
        (grid, ClassPairs, "follow_path"),
    ],
)
def test_a_worker_that_dies_midway_changes_nothing(work, owner, name, client, watch, tmp_path):
    watch(owner, name, fatal=3)
    # scikit-learn passes these as arguments, which joblib would leave on one worker only.
    spare = [X, Y, *chain(*FOLDS)] if work is grid else None
    with parallel_config(backend="dask", scatter=spare):
        answer = work(-1)
    assert (tmp_path / "died").exists()
    assert_serial(answer, work)
