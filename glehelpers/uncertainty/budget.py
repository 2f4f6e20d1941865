"""The error budget of an estimate: its sampling error, and its biases in Δt and in ε."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.display import (
    Frame,
    Summary,
    spread_evenly,
    table_notes,
    time_labels,
    with_error,
)
from .._base.validation import Array
from ..estimators import expectation, sensitivity
from ..models import Model
from ..observables import Observable
from ..results import Estimate, Sensitivity, cut_short_notes
from ..stencils import Eps
from ._biases import biases_of
from ._verdicts import verdict


def error_budget(
    model: Model,
    observable: Observable,
    wrt: str | Iterable[str] | None = None,
    *,
    times: ArrayLike,
    dt: float,
    paths: int,
    eps: Eps = None,
    stencil: str = "central",
    coupling: str = "common",
    seed: int | None = None,
    executor: Executor | None = None,
    burn_in: float = 0.0,
    duration: float | None = None,
) -> "ErrorBudget":
    """Estimate a mean or a sensitivity, with its sampling error and its biases apart.

    The same paths run again at Δt/2 and Δt/4, on the same noise by (8.2), and with ε/2 and ε/4.
    Each bias is extrapolated from its two changes by (8.3), and must agree with direct runs at
    ε/1000 and Δt/16. In all, that takes about ten times the work of the estimate alone.
    Memory grows with the number of times, but not of paths.

    Parameters
    ----------
    model, observable, times, dt, paths, seed, executor, burn_in, duration
        As for `expectation`.
    wrt : str or list of str, optional
        As for `sensitivity`. Without it, the estimate is an `expectation`.
    eps, stencil, coupling
        As for `sensitivity`. They apply only with `wrt`.

    Returns
    -------
    ErrorBudget
        The `value` and `stderr` that the plain call gives with this seed, and each bias with
        its own error. Printed, it says which error dominates, and which setting to change.

    Examples
    --------
    >>> import glehelpers as gle
    >>> model = gle.GLE(gle.Prony([1.0, 0.5], [0.1, 2.0]), gle.Harmonic(1.0), kT=1.0)
    >>> print(gle.error_budget(model, "v", "c1", times=[2.0], dt=0.2, paths=50_000, seed=1))
    Error budget of the sensitivity of v ...
    c1: The bias in dt dominates: ...
    """
    settings: dict[str, Any] = {"times": times, "dt": dt, "paths": paths, "seed": seed}
    settings |= {"executor": executor, "burn_in": burn_in, "duration": duration}
    estimate: Estimate
    if wrt is not None:
        estimate = sensitivity(
            model, observable, wrt, eps=eps, stencil=stencil, coupling=coupling, **settings
        )
    elif eps is None and stencil == "central" and coupling in ("common", "force"):
        estimate = expectation(model, observable, **settings)
    else:
        raise ValueError("eps, stencil and coupling apply only to a sensitivity; give wrt too")

    found = {field.name: getattr(estimate, field.name) for field in fields(Estimate)}
    leads = [""]
    if isinstance(estimate, Sensitivity):
        found |= {"wrt": estimate.wrt, "eps": estimate.eps}
        leads = [f"{name}: " for name in estimate.wrt]
    rows = biases_of(estimate, executor)
    values, errors = np.atleast_2d(estimate.value, estimate.stderr)
    for lead, *row in zip(leads, values, errors, rows, strict=True):
        found["notes"] += tuple(lead + line for line in verdict(estimate.t, *row))
    for biases in map(list, zip(*rows, strict=True)):
        name, shape = f"{biases[0].setting}_bias", estimate.value.shape
        found[name] = np.reshape([bias.value for bias in biases], shape)
        found[f"{name}_stderr"] = np.reshape([bias.stderr for bias in biases], shape)
    return ErrorBudget(**found)


@dataclass(frozen=True, eq=False, repr=False)
class ErrorBudget(Estimate):
    """The `Estimate` that `error_budget` returns, shaped as the plain call's.

    A bias is `value` less its limit as one setting goes to 0, with the other held. Its error
    has two parts: that of sampling, and an estimate of the extrapolation's own. That estimate
    can fall short, so use a bias to choose a setting, and not to correct the value.

    Where the runs cannot tell a bias, its error is infinite, and the table says why. The bias
    then holds just the change that the two halvings made.

    Attributes
    ----------
    dt_bias, dt_bias_stderr : ndarray
        The bias that the time step causes, and its error.
    eps_bias, eps_bias_stderr : ndarray or None
        For a sensitivity, the same for the perturbation ε.
    wrt, eps : tuple of str, and ndarray or None
        For a sensitivity, the parameter of each row, and its ε.
    """

    dt_bias: Array
    dt_bias_stderr: Array
    eps_bias: Array | None = None
    eps_bias_stderr: Array | None = None
    wrt: tuple[str, ...] = ()
    eps: Array | None = None

    def _title(self) -> str:
        return f"Error budget of {'the sensitivity of ' if self.wrt else ''}{self.run.label}"

    def _biases(self) -> dict[str, tuple[Array, Array]]:
        """Return each bias and its error by name, in shape (rows, times)."""
        found = {"bias in dt": (self.dt_bias, self.dt_bias_stderr)}
        if self.eps_bias is not None and self.eps_bias_stderr is not None:
            found["bias in eps"] = self.eps_bias, self.eps_bias_stderr
        return {name: (np.atleast_2d(b), np.atleast_2d(e)) for name, (b, e) in found.items()}

    def _summary(self) -> Summary:
        names, biases = self.wrt or ("",), self._biases()
        value, stderr = np.atleast_2d(self.value, self.stderr)
        reliable = np.atleast_2d(self.reliable)
        shown = spread_evenly(len(self.t), len(names))
        rows = [["wrt", "t", "value +/- sampling", *biases]]
        for row, name in enumerate(names):
            for i, time in zip(shown, time_labels(self.t[shown]), strict=True):
                star = "" if reliable[row, i] else "*"
                rows.append([name, time, with_error(value[row, i], stderr[row, i]) + star])
                for bias, error in ((b[row, i], e[row, i]) for b, e in biases.values()):
                    known = math.isfinite(error)
                    rows[-1].append(f"{bias:.2g} +/- {error:.2g}" if known else "cannot tell")
        notes = [*cut_short_notes(self.t, self.cut_short), *self.notes]
        notes = table_notes(len(shown), len(self.t), notes, ~reliable, self.advice)
        cells = rows if self.wrt else [row[1:] for row in rows]
        return Summary(f"{self._title()} ({self.run})", cells, notes)

    def to_frame(self) -> Frame:
        """Return a pandas frame with a row for each time and, if any, each parameter."""
        if self.eps is None:
            return super().to_frame()
        return self._frame({"parameter": self.wrt, "t": self.t}, eps=self.eps[:, None])

    def plot(self, ax: Any = None) -> Any:
        """Draw each bias ± two errors, and ± the sampling error. Return the axes.

        With several parameters, each bias is drawn in units of its row's largest sampling
        error. Give `ax` to draw on your own axes.
        """
        from .. import plots

        sampling, unit, ylabel = np.ravel(self.stderr), np.ones((1, 1)), self._title()
        if several := len(self.wrt) > 1:
            unit, sampling = self.stderr.max(axis=1, keepdims=True), np.ones_like(self.t)
            unit, ylabel = np.where(unit > 0, unit, 1), "bias over the largest sampling error"
        labels, values, errors = [], [], []
        for name, (bias, error) in self._biases().items():
            labels += [f"{wrt}: {name}" for wrt in self.wrt] if several else [name]
            values += [*np.where(np.isfinite(error), bias / unit, np.nan)]
            errors += [*np.where(np.isfinite(error), error / unit, 0)]
        ax = plots.curves(self.t, values, errors, labels=labels, ylabel=ylabel, ax=ax)
        style = "k_" if len(self.t) == 1 else "k:"
        ax.plot(self.t, sampling, style, label="± sampling error")
        ax.plot(self.t, -sampling, style)
        if len(unknown := self.t[np.isnan(values).any(axis=0)]):
            ax.plot(unknown, 0 * unknown, "kx", label="cannot tell a bias")
        ax.legend(fontsize="small")
        return ax
