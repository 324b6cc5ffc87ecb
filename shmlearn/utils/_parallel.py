"""Independent tasks on the active joblib back end."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from numbers import Integral
from threading import Event
from typing import Any, TypeVar

from joblib import Parallel, delayed, parallel_config
from joblib.parallel import get_active_backend

from ._threads import abandoned_on, one_blas_thread

Task = TypeVar("Task")
Result = TypeVar("Result")


def check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, a positive integer, or -1 for all; got {n_jobs!r}.")


def count_workers(n_jobs: int | None) -> int:
    """How many tasks can run at once."""
    check_jobs(n_jobs)
    backend, configured = get_active_backend(prefer="threads")
    # Dask offers the whole cluster whatever is asked, even to each fit of a grid search on it.
    if n_jobs == 1 or (n_jobs is None and hasattr(backend, "client") and _in_dask_task()):
        return 1
    return int(backend.effective_n_jobs(n_jobs or configured or 1))


def _in_dask_task() -> bool:
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True


def map_tasks(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    n_jobs: int | None,
    report: Callable[[Task, Result], None] = lambda task, result: None,
) -> list[Result]:
    """`function(task)` for each task, in order. The calling thread `report`s each as it arrives.

    Threads share `function` and take one task at a time. A process gets one copy of it, with a
    whole run of tasks. The copy rides inside the job, where Dask's scheduler can send it again if
    the worker dies; scattered data would be lost with the worker.
    """
    results: list[Result] = []

    def collect(run: list[Result]) -> None:
        for result in run:
            report(tasks[len(results)], result)
            results.append(result)

    workers = min(count_workers(n_jobs), len(tasks))
    backend, _ = get_active_backend(prefer="threads")
    if workers <= 1:
        for task in tasks:
            collect([function(task)])
    elif getattr(backend, "uses_threads", False):
        over = Event()
        with one_blas_thread(), _start_method_left_open():
            try:
                _dispatch([partial(_in_thread, function, t, over) for t in tasks], workers, collect)
            finally:
                over.set()
    else:
        hosts = len(backend.client.nthreads()) if hasattr(backend, "client") else workers
        count = min(hosts, workers) or workers
        cuts = [len(tasks) * k // count for k in range(count + 1)]
        runs = [tasks[a:b] for a, b in pairwise(cuts)]
        threads = -(-workers // count)
        _dispatch([partial(_in_process, function, run, threads) for run in runs], workers, collect)
    return results


@contextmanager
def _start_method_left_open() -> Iterator[None]:
    """joblib's pool of threads fixes multiprocessing's start method, though it needs none."""
    was_open = multiprocessing.get_start_method(allow_none=True) is None
    try:
        yield
    finally:
        default = multiprocessing.get_all_start_methods()[0]
        if was_open and multiprocessing.get_start_method(allow_none=True) == default:
            multiprocessing.set_start_method(None, force=True)


def _dispatch(jobs: Sequence[Any], workers: int, collect: Callable[[Any], None]) -> None:
    backend, _ = get_active_backend(prefer="threads")
    streams = getattr(backend, "supports_return_generator", False)
    # scikit-learn's Parallel resets the process's warning filters in each task, so threads race.
    outputs = Parallel(
        workers, prefer="threads", batch_size=1, return_as="generator" if streams else "list"
    )(delayed(job)() for job in jobs)
    try:
        for output in outputs:
            collect(output)
    except BaseException as error:
        # A traceback that is kept would keep the generator, and so the workers, going.
        if streams:
            outputs.throw(error)
        raise


def _in_thread(function: Callable[[Task], Result], task: Task, over: Event) -> list[Result]:
    with abandoned_on(over):
        return [function(task)]


def _in_process(
    function: Callable[[Task], Result], tasks: Sequence[Task], threads: int
) -> list[Result]:
    with parallel_config(backend="threading"):
        return map_tasks(function, tasks, threads)
