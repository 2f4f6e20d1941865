"""What the sampling calls return. Each prints as a table, plots, and records its run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .models import Model
from .observables import Observable
from .validation import Array

_TABLE_ROWS = 6
_PLOTTED_PATHS = 5


@dataclass(frozen=True)
class Run:
    """What made a result. Passing `seed` again gives the same bits."""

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
        if isinstance(self.observable, str):
            return self.observable
        name = getattr(self.observable, "__name__", "")
        return name if name.isidentifier() else "f(x, v)"

    def __str__(self) -> str:
        coupling = f", {self.coupling} coupling" if self.coupling else ""
        return f"{self.paths:,} paths, dt = {self.dt:g}{coupling}, seed {self.seed}"


class Recorded:
    """A result that knows its `run`."""

    run: Run

    @property
    def seed(self) -> int:
        """The seed that was given, or the one that was drawn."""
        return self.run.seed


def table(t: Array, columns: Mapping[str, tuple[Array, Array]], doubtful: Any = False) -> str:
    """A few evenly spread times of each column's value ± error. Long tables are turned."""
    shown = np.unique(np.linspace(0, len(t) - 1, _TABLE_ROWS).round().astype(int))
    marks = np.broadcast_to(doubtful, (len(columns), len(t)))
    turned = len(columns) > 3
    if turned:
        shown = np.unique(shown[[len(shown) // 5, len(shown) // 2, -1]])
    cells = [["t", *(f"{t[i]:.6g}" for i in shown)]]
    for (name, (value, error)), mark in zip(columns.items(), marks, strict=True):
        cells.append(
            [name, *(f"{value[i]:.4g} ± {error[i]:.2g}{'*' * int(mark[i])}" for i in shown)]
        )
    rows = cells if turned else [list(row) for row in zip(*cells, strict=True)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join(map(str.rjust, row, widths)) for row in rows]
    if marks.any():
        lines.append(
            f"* Unreliable error bars at {marks.any(axis=0).sum()} of {len(t)} times: a few "
            "rare paths carry the variance.\n  Use more paths, or a larger eps. See .reliable."
        )
    return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Recorded):
    """A Monte Carlo mean `value` at the times `t`, with its standard error `stderr`.

    `effective_paths` is the number of paths that carry the variance, (Σd²)²/Σd⁴ for the
    deviations d. `reliable` is False where they are so few that `stderr` cannot be trusted.
    """

    t: Array
    value: Array
    stderr: Array
    effective_paths: Array
    reliable: NDArray[np.bool_]
    run: Run

    def _title(self) -> str:
        return f"{type(self).__name__} of {self.run.label}"

    def _labels(self) -> list[str]:
        return [self.run.label]

    def __repr__(self) -> str:
        pairs = zip(np.atleast_2d(self.value), np.atleast_2d(self.stderr), strict=True)
        columns = dict(zip(self._labels(), pairs, strict=True))
        return f"{self._title()} ({self.run})\n{table(self.t, columns, ~self.reliable)}"

    def plot(self, ax: Any = None) -> Any:
        """Draw the estimate with a band of two standard errors, and return the axes."""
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
    """The result of `expectation`. `variance` is that of one path. Shapes are (times,)."""

    variance: Array
    variance_stderr: Array


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Estimate):
    """The result of `difference`. `var_diff` is the paper's Var[D]. Shapes are (times,)."""

    var_diff: Array
    var_diff_stderr: Array

    @property
    def s_star(self) -> float:
        """The paper's S* = Σ value²/stderr. A term 0/0 counts as 0, and x/0 as infinite."""
        noisy = self.stderr > 0
        if self.value[~noisy].any():
            return math.inf
        return float(np.sum(self.value[noisy] ** 2 / self.stderr[noisy]))


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Estimate):
    """The result of `sensitivity`. Shapes are (len(wrt), times).

    `var_diff` is the paper's Var[D], the variance of one path's undivided difference.
    `eps` and `stencils` hold what was used for each name in `wrt`.
    """

    var_diff: Array
    var_diff_stderr: Array
    wrt: tuple[str, ...]
    eps: Array
    stencils: tuple[str, ...]

    def _labels(self) -> list[str]:
        return list(self.wrt)


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories(Recorded):
    """The result of `simulate`, in shape (paths, times) or (paths, times, coordinates).

    `v` is None for an OU process. `x_mean` and `v_mean` are None unless asked for.
    """

    t: Array
    run: Run
    x: Array
    v: Array | None = None
    x_mean: Array | None = None
    v_mean: Array | None = None

    def _first_coordinate(self, values: Array) -> Array:
        return values if values.ndim == 2 else values[..., 0]

    def __repr__(self) -> str:
        traces = {"x": self.x, "v": self.v}
        first = {n: self._first_coordinate(a) for n, a in traces.items() if a is not None}
        columns = {name: (a.mean(axis=0), a.std(axis=0)) for name, a in first.items()}
        return f"Trajectories, as mean ± spread ({self.run})\n{table(self.t, columns)}"

    def plot(self, ax: Any = None) -> Any:
        """Draw the first coordinate of the first few paths, and return the axes."""
        from . import plots

        x = self._first_coordinate(self.x)[:_PLOTTED_PATHS]
        labels = [f"path {i + 1}" for i in range(len(x))]
        return plots.curves(self.t, x, np.zeros_like(x), labels=labels, ylabel="x", ax=ax)
