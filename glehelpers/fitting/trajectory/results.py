"""A model fitted to a trajectory, and how far the noise in the trajectory could move it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._base import validation as check
from ..._base.display import Displayable, Frame, Summary
from ..._base.validation import Array
from ...kernels import Prony
from ...models import GLE
from ...potentials import Tabulated
from .._resampling import student_factor
from ..results import Fit
from ._landscape import Histogram
from ._memory import Correlations
from ._timeseries import SEGMENTS

_POINTS_PER_INTERVAL = 4


@dataclass(frozen=True, eq=False)
class TrajectoryStatistics:
    """What a fit keeps of a trajectory, which is enough to fit any mix of its segments again.

    The first three fields are in scaled units, and the others give the user's. A fit at mass 0
    has no `correlations`.
    """

    histogram: Histogram
    correlations: Correlations | None
    energy: Array
    origin: float
    length: float
    dt: float
    kT: float
    period: float | None

    @property
    def friction_unit(self) -> float:
        return self.kT * self.dt / self.length**2

    @property
    def scaled(self) -> "TrajectoryStatistics":
        """A copy whose units are the scaled ones."""
        period = 1.0 if self.histogram.splines.periodic else None
        return replace(self, origin=0.0, length=1.0, dt=1.0, kT=1.0, period=period)

    def potential(self, energy: Array) -> Tabulated:
        """Return the spline with the coefficients `energy` as a table, with its least at 0."""
        splines = self.histogram.splines
        places = np.arange(_POINTS_PER_INTERVAL * splines.intervals + 1) / _POINTS_PER_INTERVAL
        x = np.interp(places, np.arange(len(splines.knots)), splines.knots)
        values = self.kT * (energy @ splines.at(x) - self.histogram.least(energy))
        # Where an angle never went, the table's spline rightly swings up into a wall.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return Tabulated(self.origin + self.length * x, values, self.period)

    def model(self, kernel: Prony, weights: Array, energy: Array, x0: float) -> GLE:
        """Return the GLE with this `kernel` and `energy`, and the mass that `weights` give."""
        assert self.correlations is not None
        mass = self.correlations.mass(weights) * self.friction_unit * self.dt
        return GLE(kernel, self.potential(energy), kT=self.kT, mass=mass, x0=x0, thermal=True)


@dataclass(frozen=True, eq=False, repr=False)
class TrajectoryFit(Displayable):
    """The model that `fit_trajectory` has fitted to time series.

    Attributes
    ----------
    model : GLE
        The fitted model, with a thermal start at its lowest point.
    wells : ndarray
        The bottoms of the basins that are at least 1 kT deep, from left to right.
    crossings : ndarray
        The number of trips in the data between each well and the next.
    memory : Fit
        The fit of the integrated kernel. At mass 0 it is that of the MSD, and has only
        `kernel`, `data`, `fitted`, `error`, `determined`, `to_frame` and the MSD's `offset`.
    memory_stderr : ndarray
        The standard error of the data in `memory`.
    advice : tuple of Advice
        Any warnings. Each is a `str` with a `code`.
    notes : tuple of str
        What was chosen for you, and how to read a model of mass 0.

    Examples
    --------
    >>> import glehelpers as gle
    >>> from glehelpers import data
    >>> fit = gle.fit_trajectory(data.dimers()[:4], data.DIMER_DT, kT=1.0, modes=2)
    >>> len(fit.resample(2, seed=1))
    2
    >>> mass, spread = fit.band(lambda model: model.mass, draws=10, seed=1)
    >>> print(f"{mass:.2f} ± {spread:.3f}")
    0.50 ± 0.00...
    """

    model: GLE
    wells: Array
    crossings: Array
    memory: Fit
    memory_stderr: Array
    advice: tuple[str, ...]
    _stages: TrajectoryStatistics
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def kernel(self) -> Prony:
        """The model's kernel."""
        return self.model.kernel

    @property
    def potential(self) -> Tabulated:
        """The free energy, which is 0 at its lowest point."""
        assert isinstance(self.model.potential, Tabulated)
        return self.model.potential

    @property
    def mass(self) -> float:
        """The model's mass, in the units of kT × time² / length²."""
        return self.model.mass

    @property
    def window(self) -> float:
        """The longest lag that the kernel was fitted to."""
        return len(self.memory.data.t) * self._stages.dt

    def resample(self, draws: int = 40, seed: int | None = None) -> list[GLE]:
        """Draw models that the trajectory could as well have given, by a Bayesian bootstrap.

        Each weights 20 segments of the data at random, and finds the potential, the mass and
        the kernel again, in the same window. At mass 0, each costs one run of the model.

        Parameters
        ----------
        draws : int
            The number of models, at least 2.
        seed : int, optional
            Fixes the weights.

        Returns
        -------
        list of GLE
            The models, which all start at ``model.x0``.
        """
        draws, statistics = check.integer("draws", draws, 2), self._stages
        # This shape gives a mean the variance that the segments show, with Student's factor.
        # Unlike a draw with replacement, it never drops a rare visit.
        shape = ((SEGMENTS - 1) / student_factor(SEGMENTS - 1) ** 2 - 1) / SEGMENTS
        generator = np.random.default_rng(seed)
        mixes = SEGMENTS * generator.dirichlet([shape] * SEGMENTS, draws)
        energies = [
            statistics.histogram.energy(weights, statistics.energy) for weights in mixes
        ]
        return self._refitted(mixes, energies, generator)

    def _refitted(self, mixes: Array, energies: list[Array], generator: Any) -> list[GLE]:
        """Return a model for each row of weights in `mixes`, with its landscape `energies`."""
        statistics = self._stages
        assert statistics.correlations is not None
        found = np.array([*map(statistics.correlations.integral, mixes, energies)])
        kernels = self.memory.refitted(
            found * statistics.friction_unit - self.memory.data.values
        )
        x0 = float(np.squeeze(self.model.x0))
        return [
            statistics.model(*parts, x0) for parts in zip(kernels, mixes, energies, strict=True)
        ]

    def band(
        self, prediction: Callable[[GLE], Array], draws: int = 40, seed: int | None = None
    ) -> tuple[Array, Array]:
        """Find a prediction of the model, and its uncertainty from the length of the data.

        Parameters
        ----------
        prediction : function
            Takes a `GLE`, and returns a number or an array. If it simulates, its own sampling
            error adds to the spread, so give it many paths.
        draws, seed
            As for `resample`.

        Returns
        -------
        value, spread : float or ndarray
            ``prediction(model)``, and its standard deviation over the models of `resample`.
        """
        spread = np.std([prediction(m) for m in self.resample(draws, seed)], axis=0, ddof=1)
        return prediction(self.model), spread

    def _summary(self) -> Summary:
        wells = ", ".join(f"{x:.4g}" for x in self.wells) or "none"
        title = (
            f"Fit of a trajectory: mass {self.mass:.4g}, friction {self.kernel.friction:.4g}, "
            f"window {self.window:.4g}; wells: {wells}"
        )
        return Summary(title, self.memory._summary().rows, (*self.advice, *self.notes))

    def to_frame(self) -> Frame:
        """Return the pandas frame of `memory`, with the `stderr` of its data."""
        found = self.memory.to_frame().assign(stderr=self.memory_stderr)
        found.attrs |= {"mass": self.mass, "advice": self.advice}
        return found

    def plot(self, axes: Any = None) -> Any:
        """Draw the free energy and the curve of `memory` over their data, and return the axes.

        `axes` is a pair to draw on. By default there is a new figure.
        """
        from ... import plots

        left, right = plots.new_axes(2) if axes is None else axes
        statistics = self._stages
        x, energy = statistics.histogram.points(statistics.energy)
        x = statistics.origin + statistics.length * x
        left.plot(x, energy, "o", color="grey", markersize=3, label="data")
        x = np.linspace(x[0], x[-1], 400)
        plots.exact(left, x, self.potential.energy(x) / statistics.kT, label="fit")
        left.set(xlabel="x", ylabel="U / kT")
        self._plot_memory(right)
        if axes is None:
            right.legend()
        return left, right

    def _plot_memory(self, ax: Any) -> None:
        from ... import plots

        data = self.memory.data
        plots.band(ax, data.t, data.values, self.memory_stderr, color="grey", label="data")
        plots.exact(ax, data.t, self.memory.fitted, label="fit")
        ax.set(xlabel="t", ylabel="G")
