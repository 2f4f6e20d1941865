"""Observables: what is read from each path before the paths are averaged.

An observable is one of the names in `OBSERVABLES`, a `PassageTime` or a `Survival`, or your own
function f(x, v). The book calls it f, in (1.3).
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ._base import validation as check
from ._base.validation import Array
from .models import Model

# The observables that have a name, each with the recorded quantity that it is computed from.
# `_engine/evaluators.py` computes them.
OBSERVABLES = {
    "x": "x",
    "v": "v",
    "vacf": "v",  # The velocity autocorrelation, V·V₀/⟨V₀²⟩.
    "pacf": "x",  # The position autocorrelation, X·X₀/⟨X₀²⟩.
    "msd": "x",  # The squared displacement, (X − X₀)².
    "x_mean": "x_mean",  # The average of X over the time so far.
    "v_mean": "v_mean",
    "vacf_fft": "v",  # The VACF, averaged over time origins along each path.
    "pacf_fft": "x",
}


@dataclass(frozen=True, repr=False)
class Passage:
    """The base of the observables that watch for a path's first arrival at `target`."""

    target: float | tuple[float, float]
    _: KW_ONLY
    coordinate: int | None = None
    # Whether the engine allows for arrivals between two steps, in a model with no velocity.
    _counts_touches: ClassVar[bool] = True

    def __post_init__(self) -> None:
        checked = check.interval if np.ndim(self.target) else check.number
        object.__setattr__(self, "target", checked("target", self.target))
        if self.coordinate is not None:
            index = check.integer("coordinate", self.coordinate, minimum=0)
            object.__setattr__(self, "coordinate", index)

    def limits(self, starts: Array) -> tuple[Array, Array]:
        """Return (low, high), between which a path from each of `starts` has not arrived."""
        if isinstance(self.target, tuple):
            return np.full_like(starts, self.target[0]), np.full_like(starts, self.target[1])
        above = starts > self.target
        return np.where(above, self.target, -math.inf), np.where(above, math.inf, self.target)

    def require_ahead_of(self, model: Model) -> None:
        """Raise `ValueError` unless `model` has the coordinate and starts before the target."""
        known = model.size == 1 if self.coordinate is None else self.coordinate < model.size
        if not known:
            noun = "coordinate" if model.size == 1 else "coordinates"
            raise ValueError(
                f"{self!r} needs coordinate=, an index from 0 to {model.size - 1}, for a model "
                f"of {model.size} {noun}"
            )
        if self._side(model) == "arrived":
            raise ValueError(
                f"the start x0={model.x0} is already at the target of {self!r}, or past it; "
                "move one of them"
            )

    def sees_alike(self, a: Model, b: Model) -> bool:
        """Whether the two models start on the same side of the target."""
        return self._side(a) == self._side(b)

    def _side(self, model: Model) -> str:
        """Say where the paths of `model` start, relative to the target."""
        if model.equilibrium:
            return "anywhere"
        start = np.atleast_1d(model.x0)[self.coordinate or 0]
        low, high = self.limits(np.array(start))
        if not low < start < high:
            return "arrived"
        return "below" if high < math.inf else "above"

    def __repr__(self) -> str:
        index = "" if self.coordinate is None else f", coordinate={self.coordinate}"
        return f"{type(self).__name__}({self.target}{index})"


@dataclass(frozen=True, repr=False)
class PassageTime(Passage):
    """The observable min(T, t), where T is the time of the first step at or past `target`.

    Its mean is the mean first-passage time once t is so late that all paths have arrived. The
    run ends when they have, so t can be generous if they all do. The result's `cut_short` says
    where t was too early.

    At mass 0, and in an OU process, a path can reach the target and turn back within one step.
    To make up for those arrivals, the library moves the target closer by 0.58 standard
    deviations of a step, as in (18.6). Do not move it yourself.

    Parameters
    ----------
    target : float, or (low, high)
        A pair means leaving that interval at either end. Positions are not wrapped, so an angle
        that can go either way round needs a pair.
    coordinate : int, optional
        Which of several coordinates to watch, from 0.

    Examples
    --------
    >>> import glehelpers as gle
    >>> model = gle.GLE(gle.Prony([1.0], [0.1]), gle.DoubleWell(), kT=1.0, x0=-1, thermal=True)
    >>> across = gle.PassageTime(1.0)
    >>> gle.expectation(model, across, times=[5, 1e6], dt=0.02, paths=1000).cut_short
    array([ True, False])
    """

    @staticmethod
    def is_cut_short(t: Array, mean: Array, waiting: Array) -> NDArray[np.bool_]:
        """Return where the paths that have not arrived by `t` make up over 1% of the `mean`.

        `waiting` is the fraction of such paths.
        """
        return (waiting * t > 0.01 * mean) | (waiting == 1)


@dataclass(frozen=True, repr=False)
class Survival(Passage):
    """The observable that is 1 while a path has not reached `target`, and 0 once it has.

    Its mean at the time t is the survival probability P(T > t), for the passage time T.

    Parameters
    ----------
    target, coordinate
        As for `PassageTime`.

    Examples
    --------
    >>> import glehelpers as gle
    >>> flight = gle.Langevin(beta=0.0, kT=0.0, v0=1.0)
    >>> gle.expectation(flight, gle.Survival(1.0), times=[0.5, 2.0], dt=0.1, paths=2).value
    array([1., 0.])
    """


Observable = str | Passage | Callable[[Array, Any], Any]
