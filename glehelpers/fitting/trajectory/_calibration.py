"""The search for the kernel whose simulated MSD matches the data's, by (18.8).

The unknowns are log c₁ of the solvent, then log c and log τ of each further mode, and last the
offset: a constant in the MSD, as a fraction of its plateau. Units are those of `_simulation`.
"""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._base.validation import Array
from ...kernels import Prony
from ...kernels._creep import INSTANT
from ...potentials import Tabulated
from ._displacements import Displacements, targets
from ._simulation import Runs, steps_needed
from ._timeseries import SEGMENTS

# Every run of a search has the same noise, so a fit repeats.
_SEED = 0
# Twins that hop at different times are noisy. With a smaller perturbation that noise would pass
# for information on a slow mode, and make its band too narrow.
_PERTURBATION = 0.25
_MOST_ITERATIONS = 15
# A search ends when a step promises to lower χ² by less than this.
_CONVERGED = 0.2
# No model is right to within the errors of a long series, so those have a floor.
_LEAST_ERROR = 0.002
# A mode or an offset is kept if it lowers χ² by this much. Noise seldom does.
_MODE_COST, _OFFSET_COST = 14.0, 12.0
# The memory times lie between these multiples of the first and of the last lag.
SHORTEST, _LONGEST = 0.5, 3.0


def kernel_of(unknowns: Array) -> Prony:
    """Return the kernel that `unknowns` stand for."""
    c, tau = np.exp(unknowns[1:-1:2]), np.exp(unknowns[2:-1:2])
    return Prony(np.r_[math.exp(unknowns[0]), c], np.r_[INSTANT, tau])


def with_offset(msd: Array, offset: float, plateau: float) -> Array:
    """Return `msd` as it is seen with an `offset`, which leaves the `plateau` as it is."""
    return np.maximum(msd + offset * (plateau - msd), 0.01 * msd)


@dataclass(frozen=True, eq=False)
class Trial:
    """The `unknowns` at one point of a search, and what the `runs` gave there.

    `msds` holds the model's MSD, then that of each twin with one unknown raised, and for
    central differences that of each twin with one lowered.
    """

    unknowns: Array
    has_offset: bool
    runs: Runs
    msds: Array
    converged: bool = False

    @property
    def kernel(self) -> Prony:
        return kernel_of(self.unknowns)

    @property
    def offset(self) -> float:
        return float(self.unknowns[-1])


@dataclass(frozen=True, eq=False)
class Calibration:
    """The least-squares problem for the MSD `data`, which levels off at `plateau`.

    `friction` is a first guess, from which the search starts and the bounds are set. Data
    that is known to be `noisy` always gets an offset.
    """

    data: Displacements
    plateau: float
    potential: Tabulated
    samples: int
    friction: float
    noisy: bool

    @cached_property
    def observed(self) -> Array:
        return self.data.msd(np.ones(SEGMENTS))

    @cached_property
    def errors(self) -> Array:
        """The standard error of each target."""
        return np.hypot(self.data.stderr(targets), _LEAST_ERROR)

    def fitted(self, trial: Trial) -> Array:
        """Return the MSD of `trial`, with its offset."""
        return with_offset(trial.msds[0], trial.offset, self.plateau)

    def residuals(self, observed: Array, fitted: Array) -> Array:
        return (targets(observed) - targets(fitted)) / self.errors

    def chi_square(self, trial: Trial) -> float:
        """Return the sum of the squared residuals, allowing for the noise of the runs."""
        residuals = self.residuals(self.observed, self.fitted(trial))
        return float(residuals @ residuals) / (1 + self.samples / trial.runs.samples)

    def misfit(self, trial: Trial) -> float:
        """Return χ² for each degree of freedom, which is near 1 if only noise is left."""
        unknowns = len(trial.unknowns) - 1 + trial.has_offset
        return self.chi_square(trial) / max(len(self.observed) - unknowns, 1)

    def error(self, trial: Trial) -> float:
        """Return the RMS over the lags of the MSD's relative error."""
        return float(np.sqrt(np.mean((self.fitted(trial) / self.observed - 1) ** 2)))

    def jacobian(self, trial: Trial) -> Array:
        """Return the derivative of each target, over its error, in each unknown."""
        msds = with_offset(trial.msds, trial.offset, self.plateau)
        (nominal,), upper, lower = np.split(msds, [1, len(trial.unknowns)])
        if len(lower):
            columns = self.residuals(upper, lower) / (2 * _PERTURBATION)
        else:
            columns = self.residuals(upper, nominal) / _PERTURBATION
        of_offset = np.diff((self.plateau - trial.msds[0]) / nominal, prepend=0) / self.errors
        return np.transpose([*columns, of_offset * trial.has_offset])

    def step(self, trial: Trial, residuals: Array, damping: float) -> tuple[Array, float]:
        """Return the unknowns after a Gauss–Newton step, and the fall in χ² that it promises.

        The step stays within the bounds, and each unit of it costs `damping` in the residuals.
        """
        from scipy.optimize import lsq_linear

        jacobian, count = self.jacobian(trial), len(trial.unknowns)
        low, high = self.bounds(trial.kernel.modes) - trial.unknowns
        reach = 1.5 / damping
        step = lsq_linear(
            np.r_[jacobian, damping * np.eye(count)],
            np.r_[residuals, np.zeros(count)],
            (low.clip(-reach, 0), high.clip(0, reach)),
            method="bvls",
        ).x
        left = residuals - jacobian @ step
        return trial.unknowns + step, float(residuals @ residuals - left @ left)

    def bounds(self, modes: int) -> Array:
        """Return the least and the greatest value of each unknown, in two rows."""
        lags, start = self.data.lags, math.log(self.friction)
        # Beside a fast mode the solvent could vanish, and take the time step with it.
        solvent = start + np.log([1e-5 if modes == 1 else 0.02, 50])
        friction = start + np.log([1e-3, 1e6])
        times = np.log([SHORTEST * lags[0], _LONGEST * lags[-1]])
        return np.transpose([solvent, *[friction, times] * (modes - 1), [-1, 0.9]])


@dataclass(frozen=True, eq=False)
class Search:
    """The search for the solution of `problem`. It calls `report` before each run.

    The Jacobian comes from forward differences on common noise, or from `central` ones.
    """

    problem: Calibration
    executor: Executor | None
    report: Callable[[], None]
    central: bool = False

    def solvent_alone(self) -> Trial:
        """Return the fit with one mode and no offset."""
        return self._solve(self._run(np.array([math.log(self.problem.friction), 0.0]), False))

    def extended(self, plain: Trial, most_modes: int) -> Trial:
        """Add an offset and modes to the fit `plain`, for as long as the data needs them."""
        best = self._offset_if_needed(plain)
        for modes in range(2, most_modes + 1):
            # Two lags are to spare, beyond the unknowns.
            if 2 * modes + 2 > len(self.problem.observed):
                break
            spared = _OFFSET_COST * (best.has_offset and not self.problem.noisy)
            if self.problem.chi_square(best) + spared < _MODE_COST:
                break
            plain = self._solve(self._with_another_mode(plain))
            richer = self._offset_if_needed(plain)
            if not self._improves(richer, best):
                break
            best = richer
        # The bias of forward differences does no harm to the choice, but would to the band.
        last = replace(self, central=True)
        return last._solve(last._run(best.unknowns, best.has_offset, best.runs))

    def _improves(self, richer: Trial, simpler: Trial) -> bool:
        """Whether `richer` is worth its further unknowns, against the misfit that it leaves."""
        cost = _MODE_COST * (richer.kernel.modes - simpler.kernel.modes)
        cost += _OFFSET_COST * (richer.has_offset - simpler.has_offset)
        gain = self.problem.chi_square(simpler) - self.problem.chi_square(richer)
        return gain > cost * max(self.problem.misfit(richer), 1)

    def _offset_if_needed(self, plain: Trial) -> Trial:
        freed = replace(plain, has_offset=True)
        if self.problem.noisy:
            return self._solve(freed)
        if self._step(freed, 1.0)[1] < _OFFSET_COST / 2:
            return plain
        freed = self._solve(freed)
        return freed if self._improves(freed, plain) else plain

    def _with_another_mode(self, trial: Trial) -> Trial:
        """Add a mode at whichever of a few times promises the best fit."""
        lags, kernel = self.problem.data.lags, trial.kernel
        times = np.geomspace(2 * lags[0], lags[-1] / 2, 4)
        # Each new mode is a perturbation: it slows the motion at its own time by a fifth.
        frictions = 0.2 * kernel.integral(times)
        starts = [np.insert(trial.unknowns, -1, new) for new in np.log([frictions, times]).T]
        self.report()
        msds = trial.runs.msds(
            [*map(kernel_of, starts)], self.problem.potential, _SEED, self.executor
        )
        residuals = self.problem.residuals(self.problem.observed, trial.msds[0])
        jacobian, fits = self.problem.jacobian(trial), []
        for start, msd in zip(starts, msds, strict=True):
            columns = np.c_[jacobian[:, :-1], self.problem.residuals(msd, trial.msds[0])]
            step = np.linalg.lstsq(columns, residuals)[0]
            left = residuals - columns @ step if step[-1] > 0 else residuals
            start[-3] += math.log(np.clip(step[-1], 0.5, 10))
            start[:-3] += step[:-1].clip(-0.5, 0.5)
            fits.append(left @ left)
        bounds = self.problem.bounds(kernel.modes + 1)
        return self._run(starts[np.argmin(fits)].clip(*bounds), False, trial.runs)

    def _solve(self, trial: Trial) -> Trial:
        """Take Gauss–Newton steps from `trial`, damped as by Levenberg and Marquardt."""
        damping = 1.0
        for _ in range(_MOST_ITERATIONS):
            unknowns, promise = self._step(trial, damping)
            if promise < _CONVERGED * max(self.problem.misfit(trial), 1):
                return replace(trial, converged=True)
            moved = self._run(unknowns, trial.has_offset, trial.runs)
            # Runs with other time steps have other noise, so their χ² do not compare.
            margin = 0 if moved.runs is trial.runs else 5
            if self.problem.chi_square(moved) < self.problem.chi_square(trial) + margin:
                trial, damping = moved, max(damping / 2, 1)
            else:
                damping *= 4
        return replace(trial, converged=False)

    def _step(self, trial: Trial, damping: float) -> tuple[Array, float]:
        residuals = self.problem.residuals(self.problem.observed, self.problem.fitted(trial))
        return self.problem.step(trial, residuals, damping)

    def _run(self, unknowns: Array, has_offset: bool, runs: Runs | None = None) -> Trial:
        """Run the model and its twins: as in `runs`, if the time step there still suits."""
        problem, kernel = self.problem, kernel_of(unknowns)
        needed = steps_needed(problem.potential, kernel.c[0])
        if runs is None or not 0.8 * needed <= runs.substeps <= 2 * needed:
            runs = Runs.planned(problem.data.lags, problem.samples, needed)
        shifts = _PERTURBATION * np.eye(len(unknowns))[:-1]
        twins = unknowns + (np.r_[shifts, -shifts] if self.central else shifts)
        self.report()
        kernels = [kernel, *map(kernel_of, twins)]
        msds = runs.msds(kernels, problem.potential, _SEED, self.executor)
        return Trial(unknowns, has_offset, runs, msds)
