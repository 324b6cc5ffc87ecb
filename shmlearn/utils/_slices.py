"""Large arrays, a slice at a time."""

from collections.abc import Iterator

# Entries in one slice of a large array: temporaries of this size stay in the cache.
_SLICE_ENTRIES = 2**17


def slices(n_rows: int, row_entries: int, entries: int = _SLICE_ENTRIES) -> Iterator[slice]:
    """Cut `n_rows` rows into runs of about `entries` entries."""
    step = max(1, entries // max(1, row_entries))
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))
