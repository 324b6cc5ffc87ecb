"""Checks on options, made once at the door."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._types import Seed


def check_number(
    value: Any, name: str, low: float, high: float = np.inf, *, ends: str = "[)"
) -> float:
    """Return `value` as a float, if it lies in the interval; `ends` says which ends are closed."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        above = number >= low if ends[0] == "[" else number > low
        if above and (number <= high if ends[1] == "]" else number < high):
            return number
    raise ValueError(
        f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}; got {value!r}."
    )


def check_count(value: Any, name: str, low: int = 1) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= low:
        return int(value)
    raise ValueError(f"{name} must be an integer of at least {low}; got {value!r}.")


def check_tol(tol: Any) -> float:
    return check_number(tol, "tol", 0, 1, ends="()")


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_flag(value: Any, name: str) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be True or False; got {value!r}.")


def generator(random_state: Seed) -> np.random.Generator:
    """Return a generator. None gives a fixed stream, so that a repeated call repeats its answer."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    seed = 0 if random_state is None else check_count(random_state, "random_state", 0)
    return np.random.default_rng(seed)
