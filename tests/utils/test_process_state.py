"""Bars and jobs leave the process as it was."""

import os
import subprocess
import sys

BARS = """
import multiprocessing, threading
import numpy as np
from tqdm import tqdm
import shmlearn

before = dict(vars(tqdm))
points = np.random.default_rng(0).standard_normal((30, 2))
shmlearn.ConvexHullMembership(verbose=1).fit(points).distance(2 * points)
assert multiprocessing.get_start_method(allow_none=True) is None
assert threading.active_count() == 1
assert dict(vars(tqdm)) == before
shmlearn.ConvexHullMembership(verbose=1, n_jobs=2).fit(points).distance(2 * points)
multiprocessing.set_start_method("spawn")
shmlearn.ConvexHullMembership(verbose=1, n_jobs=2).fit(points).distance(2 * points)
assert multiprocessing.get_start_method() == "spawn"
"""


def test_bars_and_jobs_leave_the_start_method_and_tqdm_to_the_user():
    path = {"PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run(
        [sys.executable, "-c", BARS], env=os.environ | path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert "30/30" in run.stderr
