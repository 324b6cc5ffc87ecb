"""Pickles of the estimators that keep a spectrahull."""

from typing import Any, ClassVar

from ...hulls._spectrahull import Spectrahull, matrices_of
from ...linalg._families import SparseFamily
from ...linalg._sparse_stack import SparseStack
from ...utils._estimator import Estimator


class HullHolder(Estimator):
    """Saves a hull of sparse matrices as plain arrays, so that no private class is in the file."""

    _hull_attribute: ClassVar[str]

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        hull = state.get(self._hull_attribute)
        if isinstance(hull, Spectrahull) and isinstance(family := matrices_of(hull), SparseFamily):
            stack = family.stack
            entries = stack.index_of, stack.rows, stack.cols, stack.values
            state[self._hull_attribute] = (*entries, stack.m, stack.n)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        saved = state.get(self._hull_attribute)
        if isinstance(saved, tuple):
            state = {**state, self._hull_attribute: Spectrahull(SparseStack(*saved))}
        super().__setstate__(state)
