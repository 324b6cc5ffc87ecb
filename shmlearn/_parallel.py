"""Independent tasks on the active joblib back end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import pairwise
from numbers import Integral
from typing import Any, TypeVar

from joblib.parallel import get_active_backend
from sklearn.utils.parallel import Parallel, delayed

from ._threads import one_blas_thread

Result = TypeVar("Result")


def check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, a positive integer, or -1 for all; got {n_jobs!r}.")


def count_workers(n_jobs: int | None) -> int:
    check_jobs(n_jobs)
    backend, configured = get_active_backend(prefer="threads")
    return int(backend.effective_n_jobs(n_jobs or configured or 1))


def map_tasks(
    function: Callable[[Any], Result], tasks: Sequence[Any], n_jobs: int | None
) -> Iterator[Result]:
    """Yield `function(task)` for each task, in order.

    Threads share `function` and take one task at a time. Any other worker gets one copy of it, with
    a whole run of tasks. The copy rides inside the job, where Dask's scheduler can send it again if
    the worker dies; scattered data would be lost with the worker.
    """
    workers = min(count_workers(n_jobs), len(tasks))
    if workers <= 1:
        yield from map(function, tasks)
        return
    backend, _ = get_active_backend(prefer="threads")
    shared = getattr(backend, "uses_threads", False)
    jobs = len(tasks) if shared else workers
    cuts = [len(tasks) * k // jobs for k in range(jobs + 1)]
    runs = (partial(_run, function, tasks[a:b]) for a, b in pairwise(cuts))
    streams = getattr(backend, "supports_return_generator", False)
    parallel = Parallel(
        workers, prefer="threads", batch_size=1, return_as="generator" if streams else "list"
    )
    with one_blas_thread() if shared else nullcontext():
        for results in parallel(delayed(run)() for run in runs):
            yield from results


def _run(function: Callable[[Any], Result], tasks: Sequence[Any]) -> list[Result]:
    return [function(task) for task in tasks]
