"""A limit of one BLAS thread, which calls that overlap in time share.

The OpenBLAS in NumPy's wheels has one setting for the whole process. If each call saved and
restored it, a call that began under another's limit would restore that limit for good. So the first
call saves the user's setting, and the last one to end restores it.
"""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

from threadpoolctl import LibController, ThreadpoolController


class _Limit(NamedTuple):
    """A library that is held at one thread, its setting before that, and the calls that hold it."""

    library: LibController
    before: int
    calls: set[object]


class _Limits:
    """The limits in force, by library and, where the setting may be a thread's own, by thread."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock = threading.RLock()
        self._limits: dict[tuple[str, int | None], _Limit] = {}

    def hold(self, libraries: list[LibController], call: object) -> None:
        with self._lock:
            counts = {}
            for library in libraries:
                key = library.filepath, None if _is_shared(library) else threading.get_ident()
                count = library.num_threads
                if key in self._limits:
                    self._limits[key].calls.add(call)
                if count not in (1, None):
                    # The record comes first, so that `release` finds it after an interruption.
                    self._limits.setdefault(key, _Limit(library, count, {call}))
                    counts[library] = 1
            _set_threads(counts)

    def release(self, call: object) -> None:
        """It is safe to call this again, or after a `hold` that was cut short."""
        with self._lock:
            limits = self._limits.copy()
            for limit in limits.values():
                limit.calls.discard(call)
            ended = {key: limit for key, limit in limits.items() if not limit.calls}
            # A count other than 1 is one that the user has set meanwhile.
            _set_threads({lib: before for lib, before, _ in ended.values() if lib.num_threads == 1})
            for key in ended:
                self._limits.pop(key, None)


_in_force = _Limits()

if hasattr(os, "register_at_fork"):
    # The calls, and the holder of the lock, may be in threads that the child does not have.
    os.register_at_fork(after_in_child=_in_force.forget)


@contextmanager
def limited_to_one(paths: str, *, shared: bool = True) -> Iterator[None]:
    """Hold at one thread the BLAS libraries whose path matches the pattern `paths`.

    Without `shared`, leave out those that are known to have one setting for the whole process.
    """
    call = object()
    try:
        _in_force.hold(_libraries(paths, shared), call)
        yield
    finally:
        try:
            _in_force.release(call)
        except BaseException:
            # Ctrl-C came during the release itself.
            _in_force.release(call)
            raise


@cache
def _libraries(paths: str, shared: bool) -> list[LibController]:
    return [
        library
        for library in _controller("blas").lib_controllers
        if re.search(paths, library.filepath) and (shared or not _is_shared(library))
    ]


@cache
def _controller(user_api: str) -> ThreadpoolController:
    return ThreadpoolController().select(user_api=user_api)


def _is_shared(library: LibController) -> bool:
    return bool(library.internal_api == "openblas" and library.threading_layer != "openmp")


def _set_threads(counts: dict[LibController, int]) -> None:
    if not counts:
        return
    # In threadpoolctl 3.8, a thread that sets OpenBLAS keeps the sole right to do so until it
    # leaves a block. This block limits no library, and lets a call in another thread restore.
    with _controller("none").limit():
        for library, count in counts.items():
            library.set_num_threads(count)
