"""The results of the sampling calls. Each prints as a table, plots, and records its run."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._base.display import Displayable, Frame, Summary, frame, over_time
from ._base.validation import Array
from .models import Model
from .observables import Observable, Passage

__all__ = [
    "Difference",
    "Estimate",
    "Expectation",
    "Recorded",
    "Run",
    "Sensitivity",
    "Trajectories",
]

_PLOTTED_PATHS = 5


@dataclass(frozen=True)
class Run:
    """The settings that made a result. The same call with this `seed` gives the same numbers.

    Attributes
    ----------
    models : tuple
        The model, or the two models of a difference.
    observable, dt, paths, seed, coupling, correlation, burn_in, duration
        The arguments of the call.
    """

    models: tuple[Model, ...]
    observable: Observable | None
    dt: float
    paths: int
    seed: int
    coupling: str | None = None
    correlation: float = 1.0
    burn_in: float = 0.0
    duration: float | None = None

    @property
    def model(self) -> Model:
        """The model, or the first of the two in a difference."""
        return self.models[0]

    @property
    def label(self) -> str:
        """The observable's name."""
        if isinstance(self.observable, str | Passage):
            return str(self.observable)
        name = getattr(self.observable, "__name__", "")
        return name if name.isidentifier() else "f(x, v)"

    def __str__(self) -> str:
        coupling = f", {self.coupling} coupling" if self.coupling else ""
        if self.correlation != 1:
            coupling += f" with correlation {self.correlation:g}"
        return f"{int(self.paths):,} paths, dt = {self.dt:g}{coupling}, seed {self.seed}"


def cut_short_notes(t: Array, cut_short: NDArray[np.bool_] | None) -> list[str]:
    """Return the note that a table shows under a mean passage time that is `cut_short`."""
    if cut_short is None or not cut_short.any():
        return []
    last = t[np.atleast_2d(cut_short).any(axis=0)][-1]
    note = f"The mean is cut short up to t = {last:g}: too many paths have not arrived.\n  "
    if last == t[-1]:
        note += "Ask for a later time, which costs nothing once they have. "
    return [note + "See .cut_short."]


class Recorded(Displayable):
    """The base of every result that keeps the `run` that made it, and `notes` on that run."""

    run: Run
    notes: tuple[str, ...] = ()

    @property
    def seed(self) -> int:
        """The seed that was given, or the one that was drawn."""
        return self.run.seed

    def _frame(self, axes: dict[str, Any], **columns: Any) -> Frame:
        """Return a frame of `columns`, and of each other array with a value for each row."""
        shape = tuple(len(axis) for axis in axes.values())
        for name, value in vars(self).items():
            if name != "t" and isinstance(value, np.ndarray) and value.shape == shape:
                columns.setdefault(name, value)
        settings = {
            k: v for k, v in vars(self.run).items() if k not in ("models", "observable")
        }
        if self.run.observable is not None:
            settings["observable"] = self.run.label
        if self.notes:
            settings["notes"] = "\n".join(self.notes)
        # As plain numbers, they can be saved with the frame.
        return frame(axes, columns, **{k: np.asarray(v).item() for k, v in settings.items()})


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Recorded):
    """A Monte Carlo mean: the base of `Expectation`, `Sensitivity` and `Difference`.

    Attributes
    ----------
    t : ndarray
        The times.
    value, stderr : ndarray
        The estimate, and its standard error.
    effective_paths : ndarray
        The number of paths that carry the variance: (Σd²)²/Σd⁴, for the deviations d.
    reliable : ndarray of bool
        False where those paths are so few that `stderr` cannot be trusted, and where a noisy
        run has given the same value on every path.
    run : Run
        The settings of the call.
    weight_spread : ndarray or None
        When steered, the standard deviation of log W in (11.4). As it nears 1, a few weights
        carry the estimate, and `effective_paths` falls.
    cut_short : ndarray of bool, or None
        For a `PassageTime`, True where paths that have not arrived make up over 1% of the mean.
    advice : str
        How to mend an error bar that is not reliable. The table shows it where needed.
    notes : tuple of str
        What the call found when it checked its own settings, such as an ε or a Δt that is too
        large. The table shows them. A run with suitable settings has none.

    Examples
    --------
    >>> import glehelpers as gle
    >>> result = gle.expectation(gle.OU(1.0, 0.0, 0.3, 2.0), "x", times=[1, 2], dt=1, paths=100)
    >>> result.to_frame().columns[:3].tolist()
    ['t', 'value', 'stderr']
    >>> ax = result.plot()
    """

    t: Array
    value: Array
    stderr: Array
    effective_paths: Array
    reliable: NDArray[np.bool_]
    run: Run
    weight_spread: Array | None = dataclasses.field(default=None, kw_only=True)
    cut_short: NDArray[np.bool_] | None = dataclasses.field(default=None, kw_only=True)
    advice: str = dataclasses.field(default="Use more paths.", kw_only=True)
    notes: tuple[str, ...] = dataclasses.field(default=(), kw_only=True)

    def _title(self) -> str:
        return f"{type(self).__name__} of {self.run.label}"

    def _labels(self) -> list[str]:
        return [self.run.label]

    def _summary(self) -> Summary:
        pairs = zip(np.atleast_2d(self.value), np.atleast_2d(self.stderr), strict=True)
        columns = dict(zip(self._labels(), pairs, strict=True))
        title = f"{self._title()} ({self.run})"
        notes = [*cut_short_notes(self.t, self.cut_short), *self.notes]
        return over_time(title, self.t, columns, ~self.reliable, notes, self.advice)

    def to_frame(self) -> Frame:
        """Return a pandas frame with a row for each time, and the run's settings in `attrs`.

        Any `notes` are there too. A CSV file does not keep `attrs`, but
        ``frame.assign(**frame.attrs)`` makes them columns.
        """
        return self._frame({"t": self.t})

    def plot(self, ax: Any = None) -> Any:
        """Draw the estimate ± two standard errors, on `ax` or new axes, and return them."""
        from . import plots

        return plots.curves(
            self.t,
            np.atleast_2d(self.value),
            np.atleast_2d(self.stderr),
            labels=self._labels(),
            ylabel=self._title(),
            coupling=self.run.coupling,
            reliable=np.atleast_2d(self.reliable),
            ax=ax,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Expectation(Estimate):
    """The `Estimate` that `expectation` returns. Its arrays have shape (times,).

    Attributes
    ----------
    variance, variance_stderr : ndarray
        The variance of the observable on one path, and its standard error.
    """

    variance: Array
    variance_stderr: Array


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Estimate):
    """The `Estimate` that `difference` returns. Its arrays have shape (times,).

    Attributes
    ----------
    var_diff, var_diff_stderr : ndarray
        Var[D], the variance of the difference on one pair of paths, and its standard error.
    """

    var_diff: Array
    var_diff_stderr: Array

    @property
    def s_star(self) -> float:
        """The paper's S* = Σ value²/stderr, (4.5). 0/0 counts as 0, and x/0 as infinite."""
        noisy = self.stderr > 0
        if self.value[~noisy].any():
            return math.inf
        return float(np.sum(self.value[noisy] ** 2 / self.stderr[noisy]))


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Estimate):
    """The `Estimate` that `sensitivity` returns. Its arrays have shape (len(wrt), times).

    Attributes
    ----------
    var_diff, var_diff_stderr : ndarray
        Var[D], the variance of one pair's undivided difference, and its standard error.
    wrt : tuple of str
        The parameter of each row.
    eps, stencils : ndarray and tuple of str
        The perturbation and the stencil that were used for each parameter.
    """

    var_diff: Array
    var_diff_stderr: Array
    wrt: tuple[str, ...]
    eps: Array
    stencils: tuple[str, ...]

    def _labels(self) -> list[str]:
        return list(self.wrt)

    def to_frame(self) -> Frame:
        """Return a pandas frame with a row for each parameter and time."""
        found = self._frame({"parameter": self.wrt, "t": self.t})
        found["eps"] = np.repeat(self.eps, len(self.t))
        found["stencil"] = np.repeat(self.stencils, len(self.t))
        return found


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories(Recorded):
    """The paths that `simulate` returns.

    Attributes
    ----------
    t : ndarray
        The times.
    x, v : ndarray
        Positions and velocities, in shape (paths, times), with a last axis for several
        coordinates. `v` is None for an OU process, and at mass 0.
    x_mean, v_mean : ndarray or None
        Their running time averages, if those were asked for.
    run : Run
        The settings of the call.
    notes : tuple of str
        As for an `Estimate`.
    """

    t: Array
    run: Run
    x: Array
    v: Array | None = None
    x_mean: Array | None = None
    v_mean: Array | None = None
    notes: tuple[str, ...] = dataclasses.field(default=(), kw_only=True)

    def _first_coordinate(self, values: Array) -> Array:
        return values if values.ndim == 2 else values[..., 0]

    def _summary(self) -> Summary:
        traces = {"x": self.x, "v": self.v}
        first = {n: self._first_coordinate(a) for n, a in traces.items() if a is not None}
        columns = {name: (a.mean(axis=0), a.std(axis=0)) for name, a in first.items()}
        which = f" of the first of {self.x.shape[2]} coordinates" if self.x.ndim == 3 else ""
        title = f"Trajectories{which}, as mean +/- spread ({self.run})"
        return over_time(title, self.t, columns, notes=self.notes)

    def to_frame(self) -> Frame:
        """Return a pandas frame with a row for each path, time and, if several, coordinate.

        Paths and coordinates are counted from 0, as in `x`.
        """
        axes = {"path": np.arange(len(self.x)), "t": self.t}
        if self.x.ndim == 3:
            axes["coordinate"] = np.arange(self.x.shape[2])
        return self._frame(axes)

    def plot(self, ax: Any = None) -> Any:
        """Draw the first coordinate of a few paths, on `ax` or new axes, and return them."""
        from . import plots

        x = self._first_coordinate(self.x)[:_PLOTTED_PATHS]
        labels = [f"path {i + 1}" for i in range(len(x))]
        return plots.curves(self.t, x, np.zeros_like(x), labels=labels, ylabel="x", ax=ax)
