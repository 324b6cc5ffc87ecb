"""How much of a run may go to repairs that fail. It counts flops, so that a call repeats itself."""

from collections import Counter
from collections.abc import Iterator

from ...utils._types import Array
from ._system import PathSystem

# Failed repairs of one kind may take this share of the flops of the steps, and the second number,
# which is a few hundredths of a second, in any case.
_SHARE, _ALWAYS = 0.25, 1e9


class RepairBudget:
    """While a run goes on, no repair that it has made has been enough."""

    def __init__(self, system: PathSystem):
        self._system, self._rounds = system, Counter[str]()
        self._tried: set[str] = set()

    def allows(self, kind: str) -> bool:
        spent = self._rounds[kind] * self._system.repair_flops
        return kind not in self._tried or spent <= _SHARE * self._system.flops_so_far + _ALWAYS

    def rounds(self, kind: str, repair: Iterator[Array]) -> Iterator[Array]:
        """The repair's candidates, or none if its kind has been tried and has had its share."""
        for candidate in repair if self.allows(kind) else ():
            self._tried.add(kind)
            self._rounds[kind] += 1
            yield candidate

    def renew(self) -> None:
        """Allow one more repair of each kind, for the best iterate of a path that has ended."""
        self._tried.clear()
