"""Progress bars, shown only on request."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(
    verbose: int, label: str, total: int | None = None, unit: str = "it"
) -> Iterator[Callable[[int, float], None]]:
    """Yield `advance(steps, gap)`, which moves a bar on standard error if `verbose`."""
    if not verbose:
        yield lambda steps, gap: None
        return
    from tqdm import tqdm

    with tqdm(desc=label, total=total, unit=unit) as bar:

        def advance(steps: int, gap: float) -> None:
            bar.set_postfix_str(f"gap={gap:.2e}", refresh=False)
            bar.update(steps)

        yield advance
