"""A fixed diagonal on which MAX CUT's sweeps would crawl."""

import numpy as np

from shmlearn.sdp import SDP, solve


def test_ill_conditioned_objective_is_handed_to_the_interior_point_step():
    n, rng = 30, np.random.default_rng(1)
    # The cost is semidefinite and vanishes on these phases, so the optimum is that of the shift.
    phases = np.exp(2j * np.pi * rng.random(n))
    root = (rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n))) * np.logspace(0, -4, n)
    root -= np.outer(phases, phases.conj() @ root) / n
    cost = root @ root.conj().T + 1e-3 * np.eye(n)
    problem = SDP(cost, [np.diag(row) for row in np.eye(n)], np.ones(n), "min")
    result = solve(problem, tol=1e-7, max_iter=40)
    assert result.status == "optimal" and result.verify()
    assert abs(result.objective / (1e-3 * n) - 1) < 1e-6
