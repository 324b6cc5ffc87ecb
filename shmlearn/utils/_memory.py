"""How much memory this process may still take. A system may grant more, and end it later."""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np

# So little is not worth the system's calls.
_TRIFLE = 2**26

# A container's limit, under either version of Linux's control groups.
_CONTAINER = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(needed: float, work: str, mend: str) -> None:
    """Refuse `work` that needs so many more bytes."""
    if needed > _TRIFLE and needed > (room := _room()):
        raise ValueError(
            f"{work} would need about {needed / 1e9:.3g} GB, which does not fit in memory: this "
            f"process has room for {room / 1e9:.3g} GB. {mend}"
        )


def _room() -> float:
    """In bytes. Windows does not say, but it refuses an allocation that it cannot honour."""
    try:
        import resource
    except ImportError:
        return np.inf
    page, mapped, data = os.sysconf("SC_PAGE_SIZE"), 0, 0
    with suppress(OSError):
        mapped, *_, data, _ = map(int, Path("/proc/self/statm").read_text().split())
    rooms = [os.sysconf("SC_PHYS_PAGES") * page]
    for kind, used in ((resource.RLIMIT_AS, mapped), (resource.RLIMIT_DATA, data)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            rooms.append(limit - used * page)
    for path in _CONTAINER:
        with suppress(OSError, ValueError):
            rooms.append(int(Path(path).read_text()))
    return min(rooms)
