"""Progress bars, shown only on request."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ._threads import stop_if_abandoned


@contextmanager
def progress(
    verbose: int, label: str, total: int | None = None, unit: str = "it"
) -> Iterator[Callable[[int, float | str], None]]:
    """Yield `advance(steps, gap)`, which moves a bar on standard error if `verbose`.

    Work that has no gap passes a text to show in its place. Every solver calls `advance` at each
    step, so this is also where a worker thread learns that its caller was interrupted.
    """
    if not verbose:
        yield lambda steps, gap: stop_if_abandoned()
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=unit) as bar:

        def advance(steps: int, gap: float | str) -> None:
            stop_if_abandoned()
            bar.set_postfix_str(gap if isinstance(gap, str) else f"gap={gap:.2e}", refresh=False)
            bar.update(steps)

        yield advance
