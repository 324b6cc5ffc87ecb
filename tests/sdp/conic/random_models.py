"""Seeded CVXPY models that mix all four cones, with a planted status."""

import cvxpy as cp
import numpy as np


def _hermitian(rng, n, is_complex):
    matrix = rng.standard_normal((n, n)) + (1j * rng.standard_normal((n, n)) if is_complex else 0)
    return (matrix + matrix.conj().T) / 2


def _inner(matrix, variable):
    product = cp.sum(cp.multiply(matrix.conj(), variable))
    return cp.real(product) if product.is_complex() else product


def mixed_model(seed, status="optimal", *, repeats=False, is_complex=False, decades=0):
    """A model on a vector, a matrix and a scalar, whose constraints hold strictly at one point.

    An optimal one is confined to a ball. An infeasible one asks for too much of a bounded quantity,
    and in an unbounded one the scalar loosens every cone and lowers the cost. The units of the rows
    and of the vector's entries are up to `decades` powers of ten from one.
    """
    rng = np.random.default_rng(seed)
    n, order = rng.integers(2, 14), rng.integers(2, 6)
    units = 10.0 ** rng.uniform(-decades, decades, n)
    x, t = cp.multiply(units, cp.Variable(n)), cp.Variable()
    X = cp.Variable((order, order), **{"hermitian" if is_complex else "symmetric": True})
    x0, root = rng.standard_normal(n), _hermitian(rng, order, is_complex)
    X0 = root @ root / order + np.eye(order) / 2

    def unit():
        return 10.0 ** rng.uniform(-decades, decades)

    def vanishing(count):
        """Affine functions that are 0 at the planted point."""
        rows = rng.standard_normal((count, n)) * (rng.random((count, n)) < rng.uniform(0.3, 1))
        traces = [_inner(_hermitian(rng, order, is_complex), X - X0) for _ in range(count)]
        return rows @ (x - x0) + cp.hstack(traces)

    constraints = [X >> 0]
    if count := rng.integers(repeats, n + order):
        equations = vanishing(count)
        constraints.append(unit() * equations == 0)
        if repeats:
            constraints += [-3 * equations[0] == 0, rng.standard_normal(count) @ equations == 0]
    count = rng.integers(1, 6)
    constraints.append(unit() * (vanishing(count) - rng.uniform(0.1, 2, count) - t) <= 0)
    for _ in range(rng.integers(1, 3)):
        count, scale = rng.integers(1, 12), unit()
        centre = rng.standard_normal(count)
        radius = np.linalg.norm(centre) + rng.uniform(0.1, 2) + t
        constraints.append(cp.SOC(scale * radius, scale * (vanishing(count) + centre)))
    size = rng.integers(2, 7)
    pencil = sum((x[k] - x0[k]) * _hermitian(rng, size, is_complex) for k in range(n))
    constraints.append(unit() * (pencil + (1 + t) * np.eye(size)) >> 0)
    cost = rng.standard_normal(n) @ x + _inner(_hermitian(rng, order, is_complex), X)
    trace = _inner(np.eye(order), X)
    if status == "unbounded":
        cost -= t
    else:
        constraints += [cp.norm(x - x0) <= 3, trace <= 2 * np.trace(X0).real, t <= 1]
    if status == "infeasible":
        constraints.append(cp.sum(x - x0) - trace >= 3 * np.sqrt(n) + rng.uniform(0.01, 1))
    cost = unit() * (cost + rng.standard_normal())
    return cp.Problem(cp.Minimize(cost) if seed % 2 else cp.Maximize(-cost), constraints)
