"""Keep BLAS threads from fighting with each other and with `n_jobs`."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# NumPy and SciPy each bring a pool of spinning BLAS threads. On operands with fewer entries than
# this, the two pools lose more to each other than they gain.
_WORTH_THREADS = 2**22

_lock = threading.Lock()
_holders = 0
_limit: Any = None


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread. The limit is the process's, so the last holder lifts it."""
    global _holders, _limit
    with _lock:
        if not _holders:
            _limit = _blas().limit(limits=1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.restore_original_limits()


def blas_threads_for(entries: float) -> AbstractContextManager[None]:
    """The right number of BLAS threads for repeated work on an array of this many entries."""
    return one_blas_thread() if entries < _WORTH_THREADS else nullcontext()
