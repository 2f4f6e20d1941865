"""Fitting a model of mass 0 to a time series by simulation, and the result of that."""

import contextlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.curves import Curve
from ..._base.display import Displayable, Frame, Summary, frame
from ..._base.validation import Array
from ..._engine.execution import progress_bar
from ...kernels import Prony
from ...models import GLE
from ._calibration import Calibration, Search, Trial, kernel_of, with_offset
from ._diagnostics import diagnose_equilibrium
from ._displacements import Displacements, plateau
from ._landscape import Histogram
from ._overdamped_diagnostics import (
    diagnose,
    note_of_rounding,
    notes,
    outlasts_window,
    require_correlated,
    spike,
)
from ._simulation import steps_needed
from ._timeseries import SEGMENTS, TimeSeries
from .results import TrajectoryFit, TrajectoryStatistics

# A refit is hardly damped, so that an unknown which the data leaves open has a wide band.
_REFIT_DAMPING = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedMSD(Displayable):
    """The `memory` of a fit by simulation. Its fields mean what they do in an `MSDFit`."""

    kernel: Prony
    data: Curve
    fitted: Array
    error: float
    offset: float
    determined: bool

    def _summary(self) -> Summary:
        rows = [[f"{x:.4g}" for x in mode] for mode in np.c_[self.kernel.c, self.kernel.tau]]
        return Summary(f"Fit of the msd: error {self.error:.3%}", [["c", "tau"], *rows])

    def to_frame(self) -> Frame:
        """Return a pandas frame of `t`, the fitted `value`, the `data` and the `residual`."""
        data = self.data.values
        columns = {"value": self.fitted, "data": data, "residual": data - self.fitted}
        about = {"quantity": self.data.name, "error": self.error, "offset": self.offset}
        return frame({"t": self.data.t}, columns, **about)


@dataclass(frozen=True, eq=False)
class Solution:
    """The end `trial` of the search for `problem`, and the way back to the user's units.

    The kernel is padded to `modes`. `one_well` says that an offset is taken out of the well.
    """

    statistics: TrajectoryStatistics
    problem: Calibration
    trial: Trial
    modes: int
    one_well: bool

    def narrowed(self, offset: float) -> TrajectoryStatistics:
        """Return units that take the variance of an `offset` out of the well, as in (18.9)."""
        statistics, histogram = self.statistics, self.statistics.histogram
        if not self.one_well:
            return statistics
        length = statistics.length * np.sqrt(1 - offset)
        mean = np.average(histogram.bins, weights=histogram.counts.sum(axis=0))
        origin = statistics.origin + (statistics.length - length) * mean
        return replace(statistics, origin=origin, length=length)

    def model(self, unknowns: Array, energy: Array, x0: float) -> GLE:
        """Return the model that `unknowns` and `energy` stand for, in the user's units."""
        units, found = self.narrowed(unknowns[-1]), kernel_of(unknowns)
        unused = self.modes - found.modes
        c = np.r_[found.c, np.zeros(unused)] * units.friction_unit
        tau = np.r_[found.tau, np.full(unused, self.problem.data.lags[-1])] * units.dt
        well = units.potential(energy)
        return GLE(Prony(c, tau), well, kT=units.kT, mass=0, x0=x0, thermal=True)

    def refitted(self, weights: Array, energy: Array, seed: int) -> Array:
        """Return the unknowns for segments with these `weights`, by one Gauss–Newton step.

        The model runs in the landscape `energy`, on new noise, as the fit has that error too.
        """
        problem, trial = self.problem, self.trial
        potential = self.statistics.scaled.potential(energy)
        needed = round(0.8 * steps_needed(potential, trial.kernel.c[0]))
        runs = replace(trial.runs, substeps=max(trial.runs.substeps, needed))
        (msd,) = runs.msds([trial.kernel], potential, seed, None)
        fitted = with_offset(msd, trial.offset, plateau(self.statistics.histogram, weights))
        change = problem.residuals(problem.data.msd(weights), fitted)
        change -= problem.residuals(problem.observed, problem.fitted(trial))
        # An offset that was too small to keep can still move the well and the friction.
        trial = replace(trial, has_offset=trial.has_offset or self.one_well)
        return problem.step(trial, change, _REFIT_DAMPING)[0]


@dataclass(frozen=True, eq=False, repr=False)
class OverdampedFit(TrajectoryFit):
    """The `TrajectoryFit` that has mass 0. Its `memory` is the fit of the MSD."""

    memory: SimulatedMSD  # type: ignore[assignment]
    _solution: Solution

    @property
    def window(self) -> float:
        return float(self.memory.data.t[-1])

    def _refitted(self, mixes: Array, energies: list[Array], generator: Any) -> list[GLE]:
        solution, x0, models = self._solution, float(np.squeeze(self.model.x0)), []
        with _progress(f"resampling {{n:.0f}} of {len(mixes)} | {{elapsed}}") as count:
            for weights, energy in zip(mixes, energies, strict=True):
                count()
                unknowns = solution.refitted(weights, energy, int(generator.integers(1, 2**62)))
                models.append(solution.model(unknowns, energy, x0))
        return models

    def _plot_memory(self, ax: Any) -> None:
        from ... import plots

        data = self.memory.data
        style: Any = {"color": "grey", "marker": "o", "markersize": 3}
        plots.points(ax, data.t, data.values, self.memory_stderr, label="data", **style)
        plots.exact(ax, data.t, self.memory.fitted, label="fit")
        ax.set(xscale="log", yscale="log", xlabel="t", ylabel="MSD")


@contextlib.contextmanager
def _progress(shape: str) -> Iterator[Callable[[], None]]:
    """Give a function that counts one more run, on a line of this `shape`."""
    bar = progress_bar(shape)
    if bar is None:
        yield lambda: None
        return
    with bar:
        bar.total = None
        yield bar.update


def fit_overdamped(
    series: TimeSeries,
    dt: float,
    kT: float,
    period: float | None,
    modes: int,
    lags: tuple[int, int | None],
    executor: Executor | None,
) -> OverdampedFit:
    """Do the work of `fit_trajectory` at mass 0.

    `lags` holds the longest lag that the series allows, and the one that was asked for, if any.
    """
    rounded = []
    if gap := series.rounding():
        rounded = [note_of_rounding(gap, series.unit)]
        series = series.dithered(gap)
    histogram, evenly = Histogram.of(series), np.ones(SEGMENTS)
    energy, level = histogram.energy(evenly), plateau(histogram, evenly)
    if len(histogram.wells(energy)[0]) < 2:
        histogram = histogram.harmonic_if_enough()
        energy = histogram.energy(evenly)
    data = Displacements.for_fit(series, level, *lags)
    require_correlated(data, level, series.steps, dt)

    units = series.origin, series.unit, dt, kT, period
    statistics = TrajectoryStatistics(histogram, None, energy, *units)
    # A free particle with this friction would have the first value of the MSD.
    guess = 2 * data.lags[0] / data.msd(evenly)[0]
    potential = statistics.scaled.potential(energy)
    problem = Calibration(data, level, potential, series.steps, guess, noisy=gap > 0)
    with _progress("fitting by simulation: run {n:.0f} | {elapsed}") as count:
        plain = Search(problem, executor, count).solvent_alone()
        problem = replace(problem, friction=plain.kernel.friction)
        trial = Search(problem, executor, count).extended(plain, modes)

    wells, lowest = histogram.wells(energy)
    crossings, one_well = series.crossings(wells), len(wells) < 2 and not series.periodic
    solution = Solution(statistics, problem, trial, modes, one_well)
    narrowed, area = solution.narrowed(trial.offset), series.unit**2
    model = solution.model(trial.unknowns, energy, narrowed.origin + narrowed.length * lowest)
    memory = SimulatedMSD(
        model.kernel,
        Curve(dt * data.lags.astype(float), area * problem.observed, "msd"),
        area * problem.fitted(trial),
        problem.error(trial),
        area * level * trial.offset,
        not outlasts_window(problem, trial),
    )

    advice = (
        *spike(series),
        *diagnose_equilibrium(series, wells, crossings),
        *diagnose(problem, trial, one_well, dt),
    )
    return OverdampedFit(
        model,
        narrowed.origin + narrowed.length * wells,
        crossings,
        memory,
        area * data.stderr(),
        advice,
        narrowed,
        solution,
        notes=(*rounded, *notes(problem, trial, one_well, dt, series.unit)),
    )
