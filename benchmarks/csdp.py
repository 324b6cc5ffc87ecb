"""CSDP, called through its library so that starting and reading are not timed.

It runs in a process of its own, since it reads its settings from the working folder, brings its
own BLAS, and ends the process on some errors.
"""

import ctypes
import ctypes.util
import os
import subprocess
import sys
import tempfile
import time
from ctypes import byref, c_double, c_int, c_void_p
from pathlib import Path


class _BlockMatrix(ctypes.Structure):
    _fields_ = (("count", c_int), ("blocks", c_void_p))


def run_csdp(path: Path, tol: float) -> tuple[float, float]:
    """CSDP's optimum, or NaN if it reports a failure; and the least time of its solver."""
    if ctypes.util.find_library("sdp") is None:
        raise FileNotFoundError("CSDP is missing; on Debian, install coinor-csdp and libopenblas0")
    with tempfile.TemporaryDirectory() as folder:
        settings = f"axtol={tol}\natytol={tol}\nobjtol={tol}\nprintlevel=0\n"
        Path(folder, "param.csdp").write_text(settings, encoding="ascii")
        done = subprocess.run(
            [sys.executable, __file__, path.resolve()],
            cwd=folder,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise FileNotFoundError(f"CSDP did not run: {done.stderr.strip() or done.stdout.strip()}")
    value, seconds = map(float, done.stdout.split()[-2:])
    return value, seconds


def _solve_once(library: ctypes.CDLL, path: str) -> tuple[float, float]:
    n, k, b, constraints, y = c_int(), c_int(), c_void_p(), c_void_p(), c_void_p()
    C, X, Z, primal, dual = _BlockMatrix(), _BlockMatrix(), _BlockMatrix(), c_double(), c_double()
    if library.read_prob(path.encode(), *map(byref, (n, k, C, b, constraints)), 0):
        raise SystemExit(f"it could not read {path}")
    given, start = (n, k, C, b, constraints), time.perf_counter()
    library.initsoln(*given, *map(byref, (X, y, Z)))
    status = library.easy_sdp(*given, c_double(0), *map(byref, (X, y, Z, primal, dual)))
    seconds = time.perf_counter() - start
    library.free_prob(*given, X, y, Z)
    return primal.value if status == 0 else float("nan"), seconds


def _main(path: str) -> None:
    library = ctypes.CDLL(ctypes.util.find_library("sdp"))
    if not hasattr(library, "openblas_get_config"):
        raise SystemExit("it does not use OpenBLAS; on Debian, install libopenblas0")
    runs: list[tuple[float, float]] = []
    while len(runs) < 50 and sum(seconds for _, seconds in runs) < 2:
        runs.append(_solve_once(library, path))
    print(*min(runs, key=lambda run: run[1]))


if __name__ == "__main__":
    _main(sys.argv[1])
