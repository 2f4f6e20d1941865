"""Argument checks. Each error names the argument, its value and the way out."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


def number(name: str, value: Any) -> float:
    """Return `value` as a finite float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a float above 0."""
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    """Return `value` as a float of at least 0."""
    if number(name, value) < 0:
        raise ValueError(f"{name} must be 0 or more, got {value}")
    return float(value)


def integer(name: str, value: Any, minimum: int = 1) -> int:
    """Return `value` as an int of at least `minimum`. A whole float such as 1e4 counts."""
    if number(name, value) % 1 or value < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool. Text such as "False" is refused, since it would be true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: Any, valid: Collection[str]) -> str:
    """Return `value` if it is one of the `valid` names."""
    listed = ", ".join(valid)
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a name, got {value!r}; choose from: {listed}")
    if value not in valid:
        raise ValueError(f"unknown {name} {value!r}; choose from: {listed}")
    return value


def finite_array(name: str, values: ArrayLike) -> Array:
    """Return a float copy of `values`, of any shape, with every entry finite."""
    try:
        given = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be an array of numbers, but its rows differ") from None
    if given.dtype.kind not in "iuf":
        raise TypeError(f"{name} must hold real numbers, got {values!r:.80}")
    array = given.astype(float)
    if not (finite := np.isfinite(array)).all():
        bad = finite.argmin()
        raise ValueError(f"{name} must be finite, got {array.flat[bad]} at index {bad}")
    return array


def elapsed(name: str, values: ArrayLike) -> Array:
    """Return a float copy of `values`, of any shape, with every entry finite and 0 or more."""
    times = finite_array(name, values)
    if (times < 0).any():
        raise ValueError(f"{name} must be 0 or more, got {times.min()}")
    return times


def vector(name: str, values: ArrayLike) -> Array:
    """Return a read-only, finite, non-empty 1-D copy of `values`. A number is one entry."""
    array = np.atleast_1d(finite_array(name, values))
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a flat, non-empty list, got shape {array.shape}")
    array.flags.writeable = False
    return array


def same_length(**arrays: Array) -> None:
    """Require that the named arrays have one length."""
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(array)}" for name, array in arrays.items())
        raise ValueError(f"{' and '.join(arrays)} must have the same length, but {lengths}")


def interval(name: str, value: Any) -> tuple[float, float]:
    """Return `value` as (low, high) with low < high."""
    ends = vector(name, value)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise ValueError(f"{name} must be (low, high) with low < high, got {value!r}")
    return float(ends[0]), float(ends[1])


def step_counts(times: ArrayLike, dt: float, name: str = "times") -> NDArray[np.int64]:
    """Return how many steps of `dt` lead to each of `times`, which must rise along its grid."""
    dt = positive("dt", dt)
    t = vector(name, times)
    if t.min() < 0:
        raise ValueError(f"{name} must be 0 or more, got {t.min()}")
    if t.max() > dt * 1e12:
        raise ValueError(f"{name} up to {t.max()} need over 1e12 steps of dt={dt}; raise dt")
    ratio = t / dt
    counts = np.rint(ratio).astype(np.int64)
    off_grid = np.abs(ratio - counts) > 1e-6 + 1e-12 * counts
    if off_grid.any():
        first = off_grid.argmax()
        raise ValueError(
            f"{name} must be multiples of dt={dt}, got {t[first]}; "
            f"the nearest is {counts[first] * dt:.12g}"
        )
    unsorted = np.diff(counts) <= 0
    if unsorted.any():
        first = unsorted.argmax()
        raise ValueError(
            f"{name} must be sorted and increasing, got {t[first + 1]} after {t[first]}"
        )
    return counts
