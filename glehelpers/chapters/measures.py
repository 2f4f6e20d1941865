"""The numbers that the chapters take from their runs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import validation as check
from .._base.validation import Array


def gather(results: Iterable[Any], field: str) -> Array:
    """Return one `field` of each of `results`, stacked, without the axes of length 1."""
    return np.squeeze([getattr(result, field) for result in results])


def sample_mean(samples: Any, axis: int = -1) -> tuple[Array, Array]:
    """Return the mean along `axis`, and its standard error."""
    values = np.asarray(samples)
    return values.mean(axis), values.std(axis, ddof=1) / np.sqrt(values.shape[axis])


def sample_variance(samples: Any, axis: int = -1) -> tuple[Array, Array]:
    """Return the variance along `axis`, and its standard error."""
    values = np.asarray(samples)
    return sample_mean((values - values.mean(axis, keepdims=True)) ** 2, axis)


def loglog_slope(x: ArrayLike, y: ArrayLike) -> float:
    """Return the least-squares slope of log y against log x."""
    xs, ys = check.vector("x", x), check.vector("y", np.ravel(y))
    check.same_length(x=xs, y=ys)
    check.positive("x", xs.min())
    check.positive("y", ys.min())
    return float(np.polyfit(np.log(xs), np.log(ys), 1)[0])


def slope_stderr(x: ArrayLike, y: ArrayLike, stderr: ArrayLike) -> float:
    """Return the standard error of `loglog_slope`, if the points have independent errors."""
    centred = np.log(x) - np.log(x).mean()
    relative = np.ravel(stderr) / np.ravel(y)
    return float(np.linalg.norm(centred * relative) / (centred @ centred))
