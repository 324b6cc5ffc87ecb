"""Keep BLAS threads from fighting with `n_jobs`, and stop threads that no one waits for."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from ._blas_limit import limited_to_one

# On operands with fewer entries than this, BLAS threads cost more than they gain.
_WORTH_THREADS = 2**22

# The wheels of NumPy and SciPy each bring a BLAS, whose idle threads spin and hold up the other's.
# The large products are NumPy's, so it is SciPy's copy that gives way.
_SCIPYS_OWN = r"[/\\]scipy([/\\]\.dylibs|\.libs)[/\\]"

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def one_blas_thread(only: str = "") -> AbstractContextManager[None]:
    """Limit BLAS to one thread; with `only`, just the libraries whose path matches it."""
    # A job's caller holds the process's limit. A job that outlives Ctrl-C must not prolong it.
    return limited_to_one(only, shared=_abandoned.get() is None)


def blas_threads_for(entries: float) -> AbstractContextManager[None]:
    """The right number of BLAS threads for repeated work on an array of this many entries."""
    return one_blas_thread("" if entries < _WORTH_THREADS else _SCIPYS_OWN)


@contextmanager
def abandoned_on(event: threading.Event) -> Iterator[None]:
    """End this thread's work at its next step once `event` is set: Ctrl-C cannot reach it."""
    token = _abandoned.set(event)
    try:
        yield
    finally:
        _abandoned.reset(token)


def stop_if_abandoned() -> None:
    event = _abandoned.get()
    if event is not None and event.is_set():
        raise CancelledError
