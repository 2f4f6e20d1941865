"""The spread that uncertain parameters cause in a prediction."""

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import validation as check
from .._base.display import (
    Frame,
    Summary,
    significant_digits,
    spread_evenly,
    table_notes,
    time_labels,
    with_error,
)
from .._base.validation import Array
from .._engine.checks import differing_parameters
from .._engine.noise import resolve_seed
from .._engine.plan import Plan
from ..kernels import Prony
from ..models import Model, require_model
from ..observables import Observable
from ..results import Recorded, Run, cut_short_notes
from ..screening._draws import drawn_parameters, listed_models
from ..screening._study import lacks_variance, notes_on, outputs_of

_SAMPLES = 256
# One draw may carry this share of the variance before the table doubts it.
_OUTLIER = 0.1


def propagate(
    model: Model,
    observable: Observable,
    uncertain: Mapping[str, Any] | Iterable[Model | Prony],
    *,
    samples: int | None = None,
    times: ArrayLike,
    dt: float,
    paths: int,
    coupling: str = "common",
    seed: int | None = None,
    executor: Executor | None = None,
    burn_in: float = 0.0,
    duration: float | None = None,
) -> "Propagation":
    """Find how far uncertain parameters spread the mean of `observable`.

    Many models run on common noise. What noise is left between them is measured, and taken out
    of the spread by (8.7).

    Parameters
    ----------
    model, observable, times, dt, seed, executor, burn_in, duration
        As for `expectation`.
    uncertain : dict or list
        A dict maps names from ``model.parameters`` to ``(low, high)``, which is uniform, or to
        a frozen scipy distribution. The parameters are then independent, and a draw outside the
        range of one is refused. For parameters that go together, list the models, as
        ``fit.resample`` does. They run as they are, each from its own start. A kernel in the
        list stands for `model` with that kernel. If it is a refit of an MSD with
        ``stiffness="fit"``, the `Harmonic` well of `model` is made stiffer or softer by the
        same factor as the trap was in that refit.
    samples : int, optional
        The number of draws: by default 256, and best a power of two, as they are a scrambled
        Sobol sequence. For a list it is the most to use, chosen at random, and by default all.
    paths : int
        The number of paths for each model. Memory does not grow with it.
    coupling : "common", "force" or "independent"
        As for `sensitivity`. "force" suits refitted kernels, whose modes need not line up.

    Returns
    -------
    Propagation
        The mean `value`, the `std` that the parameters cause, and its `interval`.

    Examples
    --------
    >>> import glehelpers as gle
    >>> model = gle.OU(theta=1.0, mu=0.0, sigma=0.3, x0=2.0)
    >>> result = gle.propagate(model, "x", {"x0": (1, 3)}, times=[1.0], dt=1, paths=100)
    >>> result.std.round(2)  # that of x0, 0.577, over e
    array([0.21])
    """
    model, seed = require_model("model", model), resolve_seed(seed)
    run = Run((model,), observable, dt, paths, seed, coupling, 1.0, burn_in, duration)
    if coupling == "steered":
        raise ValueError('coupling="steered" is for two nearby models; use "common" or "force"')
    plan, draws = Plan.checked(run, times, executor, coupled=True), {}
    if samples is not None:
        samples = check.integer("samples", samples, 2)
    if isinstance(uncertain, Mapping):
        draws = drawn_parameters(run, uncertain, samples or _SAMPLES)
        points = np.transpose([*draws.values()]).tolist()
        models = [model.replace(**dict(zip(draws, point, strict=True))) for point in points]
    else:
        models = listed_models(model, uncertain)
        if samples is not None and samples < len(models):
            chosen = np.random.default_rng(seed).choice(len(models), samples, replace=False)
            models = [models[i] for i in np.sort(chosen)]

    means, errors, cut_short = outputs = outputs_of(plan, models)
    lacking = lacks_variance(plan, outputs)
    notes = notes_on(plan, models, list(draws) or differing_parameters(models), lacking)
    value, shared_errors = means.mean(axis=0), errors.mean(axis=1)
    # Sobol points are balanced about their mean, so it costs them no degree of freedom.
    freedom = len(models) if draws else len(models) - 1
    std, std_stderr, reliable = _spread(means, errors - shared_errors[:, None], freedom)
    reliable &= ~lacking
    raw = np.sqrt(np.sum((means - value) ** 2, axis=0) / freedom)
    shrinking = np.divide(std, raw, out=np.zeros_like(std), where=raw > 0)
    predictions = value + shrinking * (means - value)
    stderr = np.linalg.norm(shared_errors, axis=0)
    spread = std, std_stderr, reliable, predictions
    return Propagation(plan.t, value, stderr, *spread, draws, run, cut_short, notes=notes)


def _spread(
    means: Array, errors: Array, freedom: int
) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Return the models' spread (8.7), its standard error, and where it stands above that.

    `errors` are those of `Outputs`, less the part that all the models share.
    """
    deviations = means - means.mean(axis=0)
    overlaps = np.einsum("gmt,hmt->ght", errors, errors) / freedom
    variance = np.sum(deviations**2, axis=0) / freedom - np.trace(overlaps)
    # The noise moves the variance through its product with the deviations, and its own square.
    products = 2 * np.einsum("mt,gmt->gt", deviations, errors) / freedom
    between = overlaps[~np.eye(len(errors), dtype=bool)]
    error = np.sqrt(np.sum(products**2, axis=0) + 2 * len(errors) ** 2 * between.var(axis=0))
    std = np.sqrt(np.maximum(variance, 0))
    rounding = np.ptp(means, axis=0) <= 1e-13 * np.abs(means).max(axis=0)
    # The delta method, but for a variance that is too near 0 for it.
    std_stderr = error / np.maximum(2 * std, np.sqrt(error)).clip(1e-300)
    return std * ~rounding, std_stderr * ~rounding, (variance > 2 * error) | rounding


@dataclass(frozen=True, eq=False, repr=False)
class Propagation(Recorded):
    """The result of `propagate`. A prediction is one model's mean of the observable.

    The errors are those of the paths alone, found from 16 groups of them. The choice of draws
    adds its own: n listed models fix the mean to `std`/√n, and `std` to about 1/√(2n) of
    itself. As many Sobol points usually do far better.

    Attributes
    ----------
    t : ndarray
        The times.
    value, stderr : ndarray
        The mean of the predictions, and the standard error that the paths' noise gives it.
    std, std_stderr : ndarray
        Their standard deviation without that noise, and its standard error.
    reliable : ndarray of bool
        False where the spread is lost in the noise. Only its upper bound is then known.
        It is also False where a noisy run has given the same value on every path.
    predictions : ndarray
        Of shape (samples, times), and shrunk towards `value` until they spread by `std`.
    draws : dict
        The value of each uncertain parameter in each sample. It is empty for a list of models.
    run : Run
        The settings of the call.
    cut_short : ndarray of bool, or None
        For a `PassageTime`, the times at which the mean of any model was cut short.
    notes : tuple of str
        As for an `Estimate`.
    """

    t: Array
    value: Array
    stderr: Array
    std: Array
    std_stderr: Array
    reliable: NDArray[np.bool_]
    predictions: Array
    draws: dict[str, Array]
    run: Run
    cut_short: NDArray[np.bool_] | None = None
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    def interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Return the range that holds the middle fraction `level` of the predictions.

        It shows the parameters alone, and the paths' noise can shift it by about `stderr`.
        Where the spread is not `reliable`, it is an outer bound.

        Parameters
        ----------
        level : float
            Between 0 and 1. It needs at least 1/(1 − level) samples.

        Returns
        -------
        low, high : ndarray
            The quantiles at each time.
        """
        if not 0 < check.number("level", level) < 1:
            raise ValueError(f"level must lie between 0 and 1, as 0.95 does, got {level}")
        if len(self.predictions) < (needed := _samples_for(level)):
            raise ValueError(
                f"an interval at level={level} needs at least {needed} samples, and there "
                f"are {len(self.predictions)}"
            )
        # Sobol points sit one in each of n equal shares. Random ones cut out n + 1 on average.
        method: Any = "hazen" if self.draws else "weibull"
        tails = (1 - level) / 2, (1 + level) / 2
        found = np.quantile(self.predictions, tails, axis=0, method=method)
        bound = np.outer([*map(NormalDist().inv_cdf, tails)], self.std + 2 * self.std_stderr)
        low, high = np.where(self.reliable, found, self.value + bound)
        return low, high

    def _shown_interval(self) -> tuple[float, Array, Array]:
        """Return the highest usual level that the samples allow, and its interval."""
        samples = len(self.predictions)
        level = next(x for x in (0.95, 0.9, 0.8, 0.5) if samples >= _samples_for(x))
        return level, *self.interval(level)

    def _summary(self) -> Summary:
        level, low, high = self._shown_interval()
        shown = spread_evenly(len(self.t))
        rows = [["t", "mean +/- noise", "std +/- noise", f"{level:.0%} interval"]]
        for i, time in zip(shown, time_labels(self.t[shown]), strict=True):
            digits = significant_digits(max(abs(low[i]), abs(high[i])), (high - low)[i], 3)
            std, interval = self.std[i], f"{low[i]:.{digits}g} to {high[i]:.{digits}g}"
            spread = [f"{std:.3g} +/- {self.std_stderr[i]:.2g}", interval]
            if not self.reliable[i] and not self.std_stderr[i]:
                spread = ["unknown", "unknown"]
            elif not self.reliable[i]:
                spread = [f"under {std + 2 * self.std_stderr[i]:.2g}", f"within {interval}"]
            rows.append([time, with_error(self.value[i], self.stderr[i]), *spread])

        samples = len(self.predictions)
        over = (
            f"{samples} draws of {', '.join(self.draws)}" if self.draws else f"{samples} models"
        )
        title = f"Spread of {self.run.label} over {over} ({self.run})"
        return Summary(title, rows, table_notes(len(shown), len(self.t), self._notes()))

    def _notes(self) -> list[str]:
        notes = [*cut_short_notes(self.t, self.cut_short), *self.notes]
        samples, lost = len(self.predictions), np.sum(~self.reliable & (self.std_stderr > 0))
        if lost:
            notes.append(
                f"At {lost} of {len(self.t)} times the spread is lost in the noise of the "
                "paths. If its bound is too high, use more paths."
            )
        elif self.stderr.max() > self.std.max() > 0:
            notes.append("The noise of the mean exceeds the spread, and shifts each interval.")
        widest = (self.predictions - self.value)[:, self.std.argmax()] ** 2
        if not self.draws:
            error = 1 / math.sqrt(2 * samples)
            notes.append(f"{samples} models fix the spread only to about {error:.0%}.")
        elif widest.max() > _OUTLIER * widest.sum():
            notes.append("A few draws carry the std, so it may be far off. Use more samples.")
        return notes

    def to_frame(self) -> Frame:
        """Return a pandas frame with a row for each time.

        `low` and `high` bound the table's interval, whose `level` is a column too.
        """
        level, low, high = self._shown_interval()
        return self._frame({"t": self.t}).assign(low=low, high=high, level=level)

    def plot(self, ax: Any = None) -> Any:
        """Draw the mean ± two standard errors inside the table's interval. Return the axes.

        Give `ax` to draw on your own axes.
        """
        from .. import plots

        level, low, high = self._shown_interval()
        labels = ["mean, with the noise of the paths"]
        ax = plots.curves(
            self.t, [self.value], [self.stderr], labels=labels, ylabel=self.run.label, ax=ax
        )

        style = {"color": "black", "linewidth": 0.8, "marker": "_" if len(self.t) < 12 else ""}
        ax.plot(self.t, low, label=f"{level:.0%} interval, from the parameters", **style)
        ax.plot(self.t, high, **style)
        ax.legend(fontsize="small")
        return ax


def _samples_for(level: float) -> int:
    """Return the fewest samples of which one lies outside an interval at this `level`."""
    return math.ceil(1 / (1 - level) - 1e-9)
