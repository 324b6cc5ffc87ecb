"""Files written by earlier versions still load, and give the answers they gave."""

import copy
import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone
from stored import write

import shmlearn
from shmlearn.sdp import SDP, read_sdpa, solve, write_sdpa
from shmlearn.utils._estimator import PICKLE_FORMAT

STORED = Path(__file__).parent / "stored"
CURRENT = STORED / f"format_{PICKLE_FORMAT}"
PUBLIC = [getattr(shmlearn, name) for name in shmlearn.__all__]
ESTIMATORS = {kind for kind in PUBLIC if isinstance(kind, type) and issubclass(kind, BaseEstimator)}


def each(pattern):
    paths = sorted(STORED.glob(f"format_*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=[f"{p.parent.name}-{p.stem}" for p in paths])


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        found = super().find_class(module, name)
        foreign = module.split(".")[0] in ("numpy", "scipy", "builtins")
        assert foreign or found in {*ESTIMATORS, shmlearn.Spectrahull, shmlearn.PointHull}
        return found


def load(data):
    return PublicOnly(io.BytesIO(data)).load()


def assert_answers(estimator, path):
    with np.load(path.with_suffix(".npz")) as kept:
        methods = [key.removeprefix("expected_") for key in kept if key.startswith("expected_")]
        assert methods
        for method in methods:
            # A projection onto a curved boundary is sure only to the square root of `tol`.
            tol = 1e-2 if method == "project" and hasattr(estimator, "hull_") else 1e-5
            answer = write.answer(estimator, method, kept["queries"])
            expected = kept[f"expected_{method}"]
            # Format 2 knew only the cautious bound on a kernel. A certificate may not shrink.
            is_widened = path.parent.name == "format_2" and hasattr(estimator, "kernel_coef_")
            if is_widened and method.startswith("certified"):
                answer = np.minimum(answer, expected)
            assert_allclose(answer, expected, tol, tol, err_msg=method)


@pytest.fixture(scope="module")
def fresh():
    return {name: estimator for name, estimator, _, _ in write.cases()}


@each("*.pkl")
def test_a_stored_estimator_gives_its_stored_answers(path):
    assert_answers(load(path.read_bytes()), path)


@each("se*.pkl")
def test_a_stored_separator_shows_its_coefficients_and_can_be_cloned_and_stored_again(path):
    model = load(path.read_bytes())
    assert_answers(load(pickle.dumps(model)), path)
    if path.parent.name in ("format_1", "format_2"):
        options = clone(model).get_params()
        assert (options["band_weights"], options["multi_class"]) == (None, "ovo")
    if hasattr(model, "support_"):
        assert model.dual_coef_.shape == (len(model.coef_), len(model.support_))
        assert_allclose(np.abs(model.dual_coef_).sum(axis=1), 2)
    if model.kernel_share:
        assert model.kernel_coef_.shape == (len(model.coef_), len(model.kernel_points_))
    if model.geometry_ == "log" and path.stem != "self_tuning_views":
        products = model.filters_.conj() @ model.patterns_.swapaxes(-1, -2)
        assert_allclose(products - np.eye(model.n_features_in_), 0, atol=1e-9)


def test_every_estimator_and_case_is_stored(fresh):
    assert {path.stem for path in CURRENT.glob("*.pkl")} == set(fresh)
    assert {type(estimator) for estimator in fresh.values()} == ESTIMATORS


def test_new_pickles_name_only_public_classes_and_hold_the_stored_fields(fresh):
    for name, estimator in fresh.items():
        stored = load((CURRENT / f"{name}.pkl").read_bytes())
        assert set(vars(load(pickle.dumps(estimator)))) == set(vars(stored)), name


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_a_copy_keeps_its_sparse_hull(fresh, duplicate):
    name = "membership_sparse_matrices"
    assert_answers(duplicate(fresh[name]), CURRENT / f"{name}.pkl")


def test_a_stored_regressor_keeps_its_proof():
    for path in STORED.glob("format_*/regressor_*.pkl"):
        assert load(path.read_bytes()).result_.verify(), path.name


def test_a_newer_format_is_refused(fresh, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("shmlearn.utils._estimator.PICKLE_FORMAT", PICKLE_FORMAT + 1)
        data = pickle.dumps(fresh["convex_rows"])
    with pytest.raises(ValueError, match="newer shmlearn"):
        pickle.loads(data)


@each("*.dat-s")
def test_a_stored_program_is_read_solved_and_written_alike(path, tmp_path):
    with np.load(path.with_suffix(".npz")) as file:
        kept = dict(file)
    problem = read_sdpa(path)
    assert_array_equal(problem.objective.toarray(), kept["objective"])
    assert_array_equal([matrix.toarray() for matrix in problem.matrices], kept["matrices"])
    assert_array_equal(problem.rhs, kept["rhs"])
    assert solve(problem).objective == pytest.approx(kept["optimum"], rel=1e-3)
    sizes = kept["block_sizes"].tolist()
    again = SDP(kept["objective"], kept["matrices"], kept["rhs"], block_sizes=sizes)
    write_sdpa(again, tmp_path / path.name)
    assert (tmp_path / path.name).read_text() == path.read_text()


def test_the_script_adds_a_format_and_never_overwrites_one(tmp_path):
    write.main([tmp_path])
    folder = tmp_path / CURRENT.name
    assert {path.name for path in folder.iterdir()} == {path.name for path in CURRENT.iterdir()}
    (folder / "convex_rows.pkl").write_bytes(b"kept")
    with pytest.raises(SystemExit, match="raise PICKLE_FORMAT"):
        write.main([tmp_path])
    assert (folder / "convex_rows.pkl").read_bytes() == b"kept"
