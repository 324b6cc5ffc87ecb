"""`verify` accepts a true proof and nothing else."""

from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
from helpers import PAULI, Ball, disc

from shmlearn import PointHull, Spectrahull, membership, project, separate

# Each holds the ball of radius 0.57 about the origin and lies in that of radius 1.
HULLS = {
    "points": lambda s: PointHull(s * np.vstack([np.eye(3), -np.eye(3)])),
    "spectrahull": lambda s: Spectrahull(s * PAULI),
    "own": lambda s: Ball([0, 0, 0], s),
}

ANY = {
    "negative weights": lambda r: {"weights": -r.weights},
    "heavy weights": lambda r: {"weights": 1.001 * r.weights},
    "NaN weights": lambda r: {"weights": np.nan * r.weights},
    "no weights": lambda r: {"weights": r.weights[:0], "atoms": r.atoms[:0]},
    "missing atom": lambda r: {"atoms": r.atoms[1:]},
    "foreign atoms": lambda r: {"atoms": r.atoms + 7},
    "moved point": lambda r: {"point": 0.999 * r.point},
    "no far atom": lambda r: {"far_atom": None},
    "NaN query": lambda r: {"query": np.nan * r.query},
    "short query": lambda r: {"query": r.query[:2]},
    "other dimension": lambda r: {"hull": PointHull(np.ones((9, 2)))},
    "undecided": lambda r: {"status": "undecided"},
}
INSIDE = ANY | {
    "called outside": lambda r: {"status": "outside"},
    "smaller set": lambda r: {"hull": Ball([0, 0, 0], np.linalg.norm(r.query) / 2)},
    "moved query": lambda r: {"query": 9 * r.query},
    "moved query and bounds": lambda r: {"query": 9 * r.query, "distance_bounds": (0, np.inf)},
}
OUTSIDE = ANY | {
    "called inside": lambda r: {"status": "inside", "distance_bounds": (0, np.inf)},
    "endless tol": lambda r: {"status": "inside", "distance_bounds": (0, np.inf), "tol": 5.0},
    "flipped normal": lambda r: {"normal": -r.normal},
    "tilted normal": lambda r: {"normal": r.normal + np.array([0.1, 0, 0])},
    "zero normal": lambda r: {"normal": 0 * r.normal, "offset": 0.0},
    "no normal": lambda r: {"normal": None},
    "no offset": lambda r: {"offset": None},
    "plane cuts the hull": lambda r: {"offset": 0.999 * r.offset},
    "plane behind the query": lambda r: {"offset": 9 * r.offset},
    "raised lower bound": lambda r: {"distance_bounds": (1.01 * r.distance_bounds[1], np.inf)},
    "cut upper bound": lambda r: {"distance_bounds": (0, 0.99 * r.distance_bounds[0])},
    "query in the hull": lambda r: {"query": r.point / 2},
}


@pytest.mark.parametrize("scale", [1e-25, 1.0, 1e25])
@pytest.mark.parametrize("kind", HULLS)
@pytest.mark.parametrize(
    ("status", "query", "changes"),
    [("inside", [0.2, 0.1, -0.3], INSIDE), ("outside", [1.0, 1.2, -0.9], OUTSIDE)],
    ids=["inside", "outside"],
)
def test_tampered_membership_is_rejected(kind, scale, status, query, changes):
    result = project(HULLS[kind](scale), scale * np.array(query))
    assert result.status == status
    assert result.verify() is True
    assert [
        name for name, edit in changes.items() if replace(result, **edit(result)).verify()
    ] == []


def test_tampered_separation_is_rejected():
    result = separate(disc([3.0, 4.0], 1.0), disc([0.0, 0.0], 2.0))
    assert result.verify() is True
    high, low = result.offsets
    changes = [
        {"status": "intersecting", "distance_bounds": (0, 3)},
        {"hulls": result.hulls[::-1]},
        {"hulls": (result.hulls[0], disc([0.0, 0.0], 2.1))},
        {"hulls": (result.hulls[0], Spectrahull(PAULI))},
        {"points": result.points[::-1]},
        {"weights": (result.weights[0], 2 * result.weights[1])},
        {"normal": -result.normal},
        {"offsets": (high + 0.01, low)},
        {"offsets": (high, low - 0.01)},
        {"offsets": (3.0, 3.0)},
        {"offsets": None},
        {"distance_bounds": (2.1, 2.2)},
    ]
    assert [change for change in changes if replace(result, **change).verify()] == []


def test_common_point_is_no_proof_of_separation():
    result = separate(disc([1.0, 0.0], 1.0), disc([0.0, 0.0], 2.0))
    assert result.verify() is True
    assert not replace(result, status="separated").verify()
    assert not replace(result, hulls=(disc([9.0, 0.0], 1.0), result.hulls[1])).verify()


def test_proof_is_checked_against_the_input_as_it_is_now():
    points = np.eye(3)
    result = membership(PointHull(points), [2, 2, 2])
    assert result.verify()
    points[:] = 3 * np.eye(3) + 1
    assert not result.verify()


def test_proof_may_be_restored_from_lists():
    result = project(PointHull(np.eye(3)), [2, 2, 1])
    names = ("point", "weights", "atoms", "normal", "query")
    assert replace(result, **{name: getattr(result, name).tolist() for name in names}).verify()


def test_result_is_frozen_and_keeps_its_own_query():
    query = np.array([0.1, 0.2, 0.3])
    result = membership(Spectrahull(PAULI), query)
    query[:] = 5
    assert result.verify()
    assert len(repr(result)) < 100
    with pytest.raises(FrozenInstanceError):
        result.status = "outside"
