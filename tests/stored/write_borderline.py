"""Add results of an earlier release whose proofs today's checker can only just accept, or refuse.

    PYTHONPATH=<that release> python tests/stored/write_borderline.py borderline_1

`borderline_1` is from the release before `strict`, and `borderline_2` from the one that brought
it. A folder that exists is never replaced. A file's name says whether its claim is true, which is
known from the problem. Only results that their own release verified are kept.
"""

import gzip
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np

import shmlearn as shm
from shmlearn.sdp import SDP, feasibility, solve


def diagonals(*rows):
    return [np.diag(np.array(row, float)) for row in rows]


def cases():
    """Each case's name, the statuses that would be true, and the result."""
    rng = np.random.default_rng(0)
    hull = shm.Spectrahull.from_vectors([rng.standard_normal(200) + 1j * rng.standard_normal(200)])
    yield "below_one_vector", "outside", shm.project(hull, [-1.0])
    yield "above_one_vector", "outside", shm.membership(hull, [1e4])
    yield "apart_from_one_vector", "separated", shm.separate(hull, shm.PointHull([[-1.0]]))
    # Whole numbers keep the matrix exactly of rank one, and its file small.
    vector = rng.choice([1, 1j, -1, -1j], 200)
    yield "negative_square", "infeasible", feasibility([np.outer(vector, vector.conj())], [-1])

    C, *A = (matrix + matrix.T for matrix in rng.standard_normal((4, 5, 5)))
    halves = [np.ones((5, 5)), *diagonals(*np.eye(5))]
    yield "turned_face", "optimal", solve(SDP(C, halves, [0, 1, 1, 1, 1, 1]))
    yield "zero_row", "optimal", solve(SDP(C, [halves[1], np.eye(5)], [0, 1]))
    yield "dependent", "infeasible", feasibility([*A, A[0] + A[1]], [1, 1, 1, 3])
    yield "singular_ray", "unbounded", solve(SDP(np.eye(5), [np.outer(C[0], C[0])], [1]))
    cost, *rows = diagonals([-1, -2, 1], [1, 1, -1], [0, 1, 0])
    yield "free_variable", "optimal", solve(SDP(cost, rows, [1, 2]))

    rows = diagonals([1, -1, 0, 0], [1, -1, 1, 0], [2, -2, 2, 0], [1, 1, 1, 1])
    yield "loose_cap", "infeasible", feasibility(rows, [1, -1, -2, 1e8])
    cost, *rows = diagonals(
        [-2, 3, 1, 1], [0, 0, 3, 0], [2, -2, 1, 0], [2, -2, -3, 0], [1, 1, 1, 1]
    )
    yield "cancelling_terms", "infeasible", solve(SDP(cost, rows, [3, 0, 0, 1e9]))
    yield "large_solution", "feasible", feasibility(diagonals([1e8, 1, -1], [1, -1e8, 0]), [0, 1])
    cost, *rows = diagonals([-1e8, 1, 0], [1, 0, 0], [0, 1, -1])
    yield "small_gain", "unbounded", solve(SDP(cost, rows, [1000, 1]))


def main(name):
    folder = Path(__file__).parent / name
    folder.mkdir()
    warnings.simplefilter("ignore")
    for case, truth, result in cases():
        if result.verify():
            path = folder / f"{str(result.status == truth).lower()}_{case}.pkl.gz"
            path.write_bytes(gzip.compress(pickle.dumps(result, protocol=4), mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
