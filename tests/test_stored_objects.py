"""Hulls, programs and results that earlier versions pickled load whole, and still verify."""

import gzip
import importlib.util
import json
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator
from stored.write_objects import describe

import shmlearn
from shmlearn.core._budget import Budget

ROOT = Path(__file__).resolve().parent.parent
EXPECTED = {
    listing.with_name(f"{case}.pkl"): entry
    for listing in sorted(ROOT.glob("tests/stored/objects_*/expected.json"))
    for case, entry in json.loads(listing.read_text("utf-8")).items()
}

# Each load is the first thing that imports shmlearn: a fork happens before any import of it. The
# first argument is a folder for bytecode, so that the package is compiled only once.
FRESH_LOADS = """
import os, pickle, sys, traceback
import scipy.optimize, scipy.sparse, sklearn.base, sklearn.model_selection

sys.pycache_prefix, sys.dont_write_bytecode = sys.argv[1], False

def load(path):
    with open(path, "rb") as file:
        item = pickle.load(file)
    print(type(item).__name__, item.verify() if hasattr(item, "verify") else None, flush=True)

for path in sys.argv[2:]:
    if not hasattr(os, "fork"):
        load(path)
    elif not os.fork():
        try:
            load(path)
        except BaseException:
            traceback.print_exc()
        os._exit(0)
    else:
        os.wait()
"""


def assert_holds(found, kept):
    """Every stored value is there. A later version may have added fields."""
    if isinstance(kept, dict):
        for name, value in kept.items():
            assert_holds(found[name], value)
    elif isinstance(kept, list):
        for pair in zip(found, kept, strict=True):
            assert_holds(*pair)
    elif isinstance(kept, float):
        assert_allclose(found, kept, rtol=1e-9, atol=1e-9)
    else:
        assert found == kept


@pytest.mark.parametrize("path", EXPECTED, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_object_has_its_stored_values_and_can_be_stored_again(path):
    item = pickle.loads(path.read_bytes())
    assert_holds(describe(item), EXPECTED[path]["values"])
    assert_holds(describe(pickle.loads(pickle.dumps(item))), EXPECTED[path]["values"])


def test_each_stored_object_loads_in_a_fresh_process_and_verifies_as_it_did(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", FRESH_LOADS, tmp_path, *EXPECTED],
        env={**os.environ, "PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    wanted = [f"{entry['kind']} {entry['verifies']}" for entry in EXPECTED.values()]
    assert done.stdout.splitlines() == wanted, done.stderr


@pytest.mark.parametrize(
    "path",
    sorted(ROOT.glob("tests/stored/borderline_*/*.pkl.gz")),
    ids=lambda path: f"{path.parent.name}-{path.name}",
)
def test_an_old_result_verifies_just_if_it_is_true_and_without_a_step(path, monkeypatch):
    monkeypatch.delattr(Budget, "__init__")
    result = pickle.loads(gzip.decompress(path.read_bytes()))
    assert result.verify() == path.name.startswith("true")
    assert pickle.loads(pickle.dumps(result)).verify() == path.name.startswith("true")


def test_an_old_plane_that_cuts_its_hull_is_refused():
    path = ROOT / "tests/stored/borderline_1/true_above_one_vector.pkl.gz"
    result = pickle.loads(gzip.decompress(path.read_bytes()))
    vars(result)["offset"] += 1e-9 * abs(result.offset)
    assert not result.verify()


def test_every_public_class_that_is_no_estimator_is_stored():
    public = [getattr(m, name) for m in (shmlearn, shmlearn.sdp) for name in m.__all__]
    kinds = {k.__name__ for k in public if isinstance(k, type) and not issubclass(k, BaseEstimator)}
    assert kinds - {entry["kind"] for entry in EXPECTED.values()} == {"ConvexSet"}


def test_tools_can_look_up_the_modules_that_old_pickles_name():
    for old in ("hulls._points", "sdp._sdpa", "sdp.files._graph"):
        assert importlib.util.find_spec(f"shmlearn.{old}").name == f"shmlearn.{old}"
