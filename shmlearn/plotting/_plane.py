"""The plane in which sets are drawn, and their outlines in it."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._tolerances import RESOLUTION
from ..core._convex_set import ConvexSet
from ..utils._types import Array

# An outline falls short of its set by at most this share of the set's extent: less than a pixel.
_FLATNESS = 2e-4
# Well above what that accuracy needs. It ends the search on a set whose answers are inexact.
_MOST_CORNERS = 2048
# Extreme points of each set from which its widest directions are estimated.
_N_PROBES = 32


class Plane(NamedTuple):
    """The point x is drawn at ``basis @ x``; `labels` names the two axes."""

    basis: Array
    labels: tuple[str, str]

    def contains(self, vector: Array) -> bool:
        """Whether a hyperplane with this normal is seen edge on, as a line."""
        rest = vector - self.basis.T @ (self.basis @ vector)
        return bool(np.abs(rest).max() <= RESOLUTION * np.abs(vector).max())


def choose_plane(hulls: Sequence[ConvexSet], normal: Array | None, coordinates: Any) -> Plane:
    """The given coordinates, or else the widest plane that contains `normal`."""
    dim = hulls[0].dim
    if coordinates is None and dim == 1:
        return Plane(np.array([[1.0], [0.0]]), ("coordinate 0", ""))
    if coordinates is not None or dim == 2:
        i, j = (0, 1) if coordinates is None else _check_coordinates(coordinates, dim)
        basis = np.zeros((2, dim))
        basis[0, i] = basis[1, j] = 1.0
        return Plane(basis, (f"coordinate {i}", f"coordinate {j}"))
    directions = np.random.default_rng(0).standard_normal((_N_PROBES, dim))
    probes = np.array([hull.extreme_point(d) for hull in hulls for d in directions], dtype=float)
    probes -= probes.mean(axis=0)
    if normal is None:
        return Plane(_widest(probes), ("widest direction", "second widest direction"))
    along = normal / np.linalg.norm(normal)
    # Flat sets may have no spread across the normal; QR still returns a direction across it.
    wide = _widest(probes - np.outer(probes @ along, along))[0]
    across = np.linalg.qr(np.column_stack([along, wide]))[0][:, 1]
    return Plane(np.array([along, across]), ("along the normal", "across the normal"))


def outline(hull: ConvexSet, basis: Array) -> Array:
    """The corners of the set's projection, anticlockwise. A flat set gives two, a point one."""

    def farthest(outward: Array) -> Array:
        direction = -outward @ basis
        return basis @ hull.extreme_point(direction if direction.any() else basis[0])

    pending = [farthest(outward) for outward in np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])]
    slack = _FLATNESS * np.ptp(pending, axis=0) + RESOLUTION * np.abs(pending).max()
    corners = [pending[-1]]
    pending.reverse()
    # Each edge is either confirmed by the extreme point beyond it, or split at that point.
    while pending:
        edge = pending[-1] - corners[-1]
        if (np.abs(edge) <= slack).all():
            pending.pop()
            continue
        outward = np.array([edge[1], -edge[0]]) / np.hypot(*edge)
        point = farthest(outward)
        beyond = outward @ (point - corners[-1]) > np.abs(outward) @ slack
        if beyond and len(corners) + len(pending) < _MOST_CORNERS:
            pending.append(point)
        else:
            corners.append(pending.pop())
    return np.array(corners[1:] or corners)


def _widest(centred: Array) -> Array:
    return np.linalg.svd(centred, full_matrices=False)[2][:2]


def _check_coordinates(coordinates: Any, dim: int) -> tuple[int, int]:
    pair = list(coordinates) if np.iterable(coordinates) else []
    valid = all(isinstance(k, Integral) and 0 <= int(k) < dim for k in pair)
    if len(pair) != 2 or not valid or pair[0] == pair[1]:
        raise ValueError(
            f"coordinates must be two different integers from 0 to {dim - 1}; got {coordinates!r}."
        )
    return int(pair[0]), int(pair[1])
