"""A limit on BLAS that other threads' `threadpool_limits` blocks may overlap in any order.

The OpenBLAS in NumPy's wheels has one setting for the whole process. A block that starts while we
hold it at 1 records that 1, and writes it back when it ends, perhaps long after we have left.
Nothing that we do on leaving can prevent that. So we borrow the setting, and wrap the two public
methods by which threadpoolctl reads and writes it. During a loan, a reading carries the user's own
setting with it, and a writing changes what we give back. At other times both pass straight through.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, wraps
from typing import Any

from threadpoolctl import LibController, ThreadpoolController


class _Reading(int):
    """A true count of threads, read during a loan. Writing it back restores `owed` too."""

    owed: int


class _Loan:
    """The one thread that has borrowed the process's settings, and what it owes, by library."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.lock = threading.RLock()
        self.borrower: int | None = None
        self.owed: dict[str, int] = {}


_loan = _Loan()
# Whether a library's setting is the whole process's. It is learnt when we first change it.
_is_shared: dict[str, bool] = {}

if hasattr(os, "register_at_fork"):
    # The borrower, or the holder of the lock, may be a thread that the child does not have.
    os.register_at_fork(after_in_child=_loan.reset)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def _plain_setter(kind: Any) -> Callable[[LibController, int], None]:
    """Make this kind of controller aware of loans, and return its own way to set the count."""
    read, write = kind.get_num_threads, kind.set_num_threads

    @wraps(read)
    def get_num_threads(self: LibController) -> int:
        with _loan.lock:
            count: int = read(self)
            if _loan.owed.get(self.filepath, count) == count:
                return count
            reading = _Reading(count)
            reading.owed = _loan.owed[self.filepath]
            return reading

    @wraps(write)
    def set_num_threads(self: LibController, num_threads: int) -> None:
        meant = num_threads.owed if isinstance(num_threads, _Reading) else num_threads
        with _loan.lock:
            if self.filepath in _loan.owed:
                _loan.owed[self.filepath] = meant
                write(self, num_threads)
            else:
                write(self, meant)

    kind.get_num_threads, kind.set_num_threads = get_num_threads, set_num_threads
    return write  # type: ignore[no-any-return]


@contextmanager
def limited_to_one(chosen: Callable[[str], object]) -> Iterator[None]:
    """Hold at one thread the libraries whose path is `chosen`, unless another thread holds them."""
    undo = ExitStack()
    try:
        with _loan.lock:
            _narrow(chosen, undo)
        yield
    finally:
        with _loan.lock:
            undo.close()


def _narrow(chosen: Callable[[str], object], undo: ExitStack) -> None:
    pools = _blas().lib_controllers
    if _loan.borrower not in (None, threading.get_ident()):
        # Only a setting that is this thread's own can be ours to change.
        pools = [pool for pool in pools if _is_shared.get(pool.filepath) is False]
    before = {pool: pool.num_threads for pool in pools}
    wide = [pool for pool in pools if chosen(pool.filepath) and before[pool] not in (1, None)]
    if not wide:
        return
    # Newer threadpoolctl lets only one thread write to OpenBLAS, from its first writing to the end
    # of its outermost block. This empty block gives that right back when we leave.
    undo.enter_context(_blas().select(filepath=[]).limit())
    if _loan.borrower is None:
        undo.callback(_repay)
    narrowed = [pool for pool in wide if _write_one(pool, before[pool], undo)]
    if any(_is_shared[pool.filepath] for pool in narrowed):
        _loan.borrower = threading.get_ident()
        # That right covers every library, so the loan must too, or a writing to one would be lost.
        for pool in pools:
            if _is_shared.get(pool.filepath):
                _loan.owed.setdefault(pool.filepath, before[pool])


def _write_one(pool: LibController, before: int, undo: ExitStack) -> bool:
    """Set one thread, and return whether that worked: another thread may have the sole right."""
    write = _plain_setter(pool.__class__)
    write(pool, 1)
    if pool.num_threads != 1:
        return False
    undo.callback(write, pool, before)
    if pool.filepath not in _is_shared:
        seen: list[int] = []
        # `__wrapped__` does not wait for the lock that this thread holds.
        other = threading.Thread(target=lambda: seen.append(pool.get_num_threads.__wrapped__(pool)))
        other.start()
        other.join()
        _is_shared[pool.filepath] = seen == [1]
    return True


def _repay() -> None:
    if _loan.borrower == threading.get_ident():
        owed, _loan.owed, _loan.borrower = _loan.owed, {}, None
        for pool in _blas().lib_controllers:
            if pool.filepath in owed:
                pool.set_num_threads(owed[pool.filepath])
