"""The results of `morris` and `sobol`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.display import Frame, Summary, over_time
from .._base.validation import Array
from ..results import Recorded, Run, cut_short_notes

_ERRORS_IN_INTERVAL = 1.96


@dataclass(frozen=True, eq=False, repr=False)
class Screening(Recorded):
    """The base of `Morris` and `Sobol`, whose indices have the shape (len(names), times).

    An attribute that ends in `_conf` is the half width of a 95% interval, for the index with
    unlimited points and paths. It covers the choice of points, the sampling of the paths, and
    the amount by which that noise inflates the index. The printed table and the plot take that
    half width over 1.96 as the standard error.

    Attributes
    ----------
    t : ndarray
        The times.
    names, bounds : tuple of str, and dict
        The parameter of each row, and its range.
    run : Run
        The settings of the call.
    cut_short : ndarray of bool, or None
        For a `PassageTime`, the times at which the mean of any point was cut short.
    notes : tuple of str
        As for an `Estimate`.
    """

    t: Array
    names: tuple[str, ...]
    bounds: dict[str, tuple[float, float]]
    run: Run
    cut_short: NDArray[np.bool_] | None = field(default=None, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    def _headline(self) -> tuple[str, Array, Array]:
        """Return the title, the values and the half widths of the index that tables show."""
        raise NotImplementedError

    def _with_stderr(self) -> tuple[str, Array, Array]:
        title, values, conf = self._headline()
        return title, values, conf / _ERRORS_IN_INTERVAL

    def _summary(self) -> Summary:
        title, values, errors = self._with_stderr()
        columns = dict(zip(self.names, zip(values, errors, strict=True), strict=True))
        title = f"{title} of {self.run.label} ({self.run})"
        notes = [*cut_short_notes(self.t, self.cut_short), *self.notes]
        return over_time(title, self.t, columns, notes=notes)

    def to_frame(self) -> Frame:
        """Return a pandas frame with a row for each parameter and time.

        Its `value` is `mu_star` or `total`, and `stderr` is that one's half width over 1.96.
        """
        _, values, errors = self._with_stderr()
        cut = {} if self.cut_short is None else {"cut_short": self.cut_short}
        axes = {"parameter": self.names, "t": self.t}
        return self._frame(axes, value=values, stderr=errors, **cut)

    def plot(self, ax: Any = None) -> Any:
        """Draw each parameter's index over time, on `ax` or new axes, and return them."""
        from .. import plots

        title, values, errors = self._with_stderr()
        return plots.curves(self.t, values, errors, labels=self.names, ylabel=title, ax=ax)


@dataclass(frozen=True, eq=False, repr=False)
class Morris(Screening):
    """The `Screening` that `morris` returns. An effect is per whole range of its parameter.

    Attributes
    ----------
    mu_star, mu_star_conf : ndarray
        The mean size of the elementary effects, and its half width.
    sigma : ndarray
        Their standard deviation, which shows curvature and interactions.
    """

    mu_star: Array
    sigma: Array
    mu_star_conf: Array

    def _headline(self) -> tuple[str, Array, Array]:
        return "Morris mu*", self.mu_star, self.mu_star_conf


@dataclass(frozen=True, eq=False, repr=False)
class Sobol(Screening):
    """The `Screening` that `sobol` returns.

    Attributes
    ----------
    first, first_conf : ndarray
        The fraction of the variance due to each parameter alone, and its half width.
    total, total_conf : ndarray
        The fraction due to it with all its interactions, and its half width.
    """

    first: Array
    total: Array
    first_conf: Array
    total_conf: Array

    def _headline(self) -> tuple[str, Array, Array]:
        return "Total Sobol index", self.total, self.total_conf
