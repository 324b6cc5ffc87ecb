"""A net of extreme points of a spectrahull: AVTA on a growing sample of them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._tolerances import VERTEX
from ..core._oracle import Oracle
from ..core.batch._avta import avta, least_diameter
from ..core.batch._cloud import Cloud
from ..core.batch._coordinates import isotropic_coordinates
from ..core.batch._loop import Question, chunk_rows, locate_all
from ..utils._slices import slices
from ..utils._types import Array

# Extreme points drawn in each round, at least; and the most rounds.
_SAMPLE, _ROUNDS = 128, 12

# The estimate climbs from this many of the farthest fresh points, this many steps.
_CLIMBERS, _CLIMBS = 16, 3


class Net(NamedTuple):
    vectors: Array
    points: Array
    error: float
    diameter: float


def extreme_net(
    hull: Oracle,
    gamma: float,
    limit: int,
    rng: np.random.Generator,
    advance: Callable[[int, float], None],
) -> Net:
    """At most `limit` extreme points whose hull seems within `gamma` × diameter of the whole.

    The error is the largest distance found among fresh extreme points, so it is an estimate from
    below: the true maximum is over infinitely many.
    """

    def extremes(directions: Array) -> tuple[Array, Array]:
        found = [hull.search(direction, rng) for direction in directions]
        return np.array([f.atom for f in found]), np.array([f.point for f in found])

    vectors, points = extremes(rng.standard_normal((_SAMPLE, hull.dim)))
    for _ in range(_ROUNDS):
        cloud = Cloud(points, isotropic_coordinates(points))
        diameter = least_diameter(cloud)
        # A little inside the target, since fresh points will lie farther out than these.
        rows = avta(cloud, max(0.8 * gamma * diameter, VERTEX), limit, greedy=True).rows
        net, unit = (
            Cloud(points[rows], isotropic_coordinates(points[rows])),
            cloud.coordinates.scale[0],
        )
        chosen, exhausted, error = vectors[rows], len(rows) > len(points) / 2, 0.0
        directions = rng.standard_normal((max(_SAMPLE, 2 * len(rows)), hull.dim))
        for _ in range(_CLIMBS):
            fresh_vectors, fresh = extremes(directions)
            vectors, points = np.vstack([vectors, fresh_vectors]), np.vstack([points, fresh])
            distances, witnesses = _measure(net, fresh)
            error, directions = (
                max(error, distances.max()),
                witnesses[np.argsort(-distances)[:_CLIMBERS]],
            )
        advance(1, error)
        if error <= max(gamma * diameter, VERTEX) * unit or (len(rows) == limit and not exhausted):
            break
    return Net(chosen, net.points, float(error), float(diameter * unit))


def _measure(net: Cloud, points: Array) -> tuple[Array, Array]:
    """Each point's distance from the net's hull and its witness's direction, in user's units."""
    distances, directions = [], []
    for part in slices(len(points), 1, chunk_rows(net.points.shape)):
        answers = locate_all(net, points[part], Question(0.0, VERTEX))
        distances.append(answers.upper * net.coordinates.scale[0])
        directions.append(net.coordinates.normals(answers.directions, points[part]))
    return np.concatenate(distances), np.vstack(directions)
