"""What a fit by simulation must say: what the samples cannot fix, and how to read the model.

Arguments are in the units of `_simulation`, but `dt` and `length` give the user's.
"""

from collections.abc import Iterator

import numpy as np

from ...kernels._creep import Creep
from .._problems import advice
from ._calibration import SHORTEST, Calibration, Trial
from ._diagnostics import window_too_short
from ._displacements import Displacements
from ._simulation import typical_curvature
from ._timeseries import SEGMENTS, TimeSeries

# The RMS relative error, and the χ² for each degree of freedom, of an MSD that fits badly.
_HIGH_ERROR, _HIGH_MISFIT = 0.02, 6.0
# The change in a barrier, in kT, that is worth a warning.
_BLURRED = 0.125
# The offsets at which the stiffness and the friction may be off by 5%: from motion blur, and
# from smoothing or inertia that lasts longer than a sample.
_LONG_EXPOSURE, _LONG_SMOOTHING = -0.33, -0.05
# Motion blur alone can give two samples up to this correlation, unnoticed.
_NEARLY_INDEPENDENT = 0.25
_FEWEST_RELAXATIONS = 100
_FEWEST_LEVELS = 8
# What gives an MSD an offset, by whether it is positive: in the measurement, and in the motion.
_CAUSES = {
    True: ("noise in the positions", "memory that is too fast to see, or needs another mode"),
    False: ("motion blur", "inertia"),
}


def require_correlated(data: Displacements, plateau: float, samples: int, dt: float) -> None:
    """Refuse a series that has forgotten its position by the first lag."""
    first = int(data.lags[0])
    correlation = 1 - data.msd(np.ones(SEGMENTS))[0] / plateau
    if correlation > max(5 * np.sqrt(first / samples), 0.02):
        return
    if first > 1 or correlation < -0.1:
        raise ValueError(
            "x swings for as long as it remembers its position, which no model of mass 0 does. "
            "Fit it with mass=None, from samples that are close enough to show its velocity"
        )
    raise ValueError(
        f"the samples are so far apart that they are independent: one has a "
        f"correlation of {correlation:.2f} with the next, {dt:.4g} later. They give the free "
        "energy, but no friction. Save the coordinate more often, or with less noise"
    )


def note_of_rounding(gap: float, length: float) -> str:
    """Return the note on positions that are rounded to `gap`, or refuse if that is too wide."""
    if 1 / gap + 1 < _FEWEST_LEVELS:
        raise ValueError(
            f"x is rounded to steps of {gap * length:.3g}, which leaves under {_FEWEST_LEVELS} "
            "values. That is too few for a landscape; save more digits"
        )
    return (
        f"The positions are rounded to steps of {gap * length:.3g}. A noise of that size was "
        "added, to smooth their histogram."
    )


def spike(series: TimeSeries) -> list[str]:
    """Report a sample that lies far from both of its neighbours. A hop leaves only one."""
    steps = [np.diff(run) for run in series.runs]
    usual = np.sqrt(sum(step @ step for step in steps) / series.steps)
    for k, step in enumerate(steps):
        sizes = np.minimum(np.abs(step[1:]), np.abs(step[:-1])) / usual
        if sizes.max() > 10:
            finding = (
                f"Sample {sizes.argmax() + 1} of series {k} is {sizes.max():.0f} usual steps "
                "from its neighbours, which distorts the fit."
            )
            return [advice("outlier", finding)]
    return []


def outlasts_window(problem: Calibration, trial: Trial) -> bool:
    """Whether the slowest mode is slower than the last lag, so that it acts as a spring."""
    return bool(trial.kernel.tau.max() > problem.data.lags[-1])


def diagnose(problem: Calibration, trial: Trial, one_well: bool, dt: float) -> Iterator[str]:
    """Yield a message for each fault of `trial`. With `one_well`, its offset is undone."""
    first, last = problem.data.lags[[0, -1]]
    if not trial.converged:
        yield advice(
            "not-converged",
            "The search did not converge, so the kernel and its confidence intervals are "
            "unreliable.",
        )
    if problem.error(trial) > _HIGH_ERROR and problem.misfit(trial) > _HIGH_MISFIT:
        yield advice(
            "trajectory-poor-fit",
            f"The model's MSD differs from the measured one by {problem.error(trial):.0%}, "
            "which is more than noise. The positions may contain noise, the friction may "
            "depend on the position, or the coordinate may hide a slower one.",
        )
    if outlasts_window(problem, trial):
        yield window_too_short(last * dt)
    # A mode at its shortest τ is among these, as each τ lies above a time of the creep.
    if (Creep.of(trial.kernel).times < 1.1 * SHORTEST * first).any():
        yield advice(
            "fast-memory",
            f"The data has memory faster than the first lag of {first * dt:.4g}, or noise that "
            "looks like it. So c1 and the fastest mode are not separately identifiable.",
        )
    yield from _diagnose_sampling(problem, one_well)
    yield from _diagnose_offset(problem, trial, one_well)


def _diagnose_sampling(problem: Calibration, one_well: bool) -> Iterator[str]:
    """Report samples that are nearly independent, or too few that are."""
    correlations = 1 - problem.observed / problem.plateau
    if correlations[0] < _NEARLY_INDEPENDENT:
        yield advice(
            "nearly-independent",
            f"The samples are nearly independent, with a correlation of {correlations[0]:.2f} "
            "at the first lag. The friction depends on that one number, which noise, motion "
            "blur or a fast vibration could change unnoticed.",
        )
    relaxations = -np.log(max(correlations[-1], 1e-3)) * problem.samples / problem.data.lags[-1]
    # With several wells, the crossings are counted instead.
    if one_well and relaxations < _FEWEST_RELAXATIONS:
        yield advice(
            "short-series",
            f"The series is short: it spans only about {relaxations:.0f} relaxation times. So "
            "the well is poorly known, and a slow mode may be spurious.",
        )


def _diagnose_offset(problem: Calibration, trial: Trial, one_well: bool) -> Iterator[str]:
    """Report an offset whose effect on the landscape the fit cannot undo."""
    allowed = _LONG_EXPOSURE if problem.data.lags[0] == 1 else _LONG_SMOOTHING
    if one_well and trial.offset < allowed:
        yield advice(
            "strong-smoothing",
            "Motion blur, smoothing or inertia is so strong that the stiffness and the "
            "friction may be wrong by well over 5%.",
        )
    # Noise lowers a barrier by about its variance, which is half the offset, times U″.
    change = trial.offset * problem.plateau / 2 * typical_curvature(problem.potential)
    if not one_well and abs(change) > _BLURRED:
        cause, other = _CAUSES[change > 0]
        yield advice(
            "blurred-barrier",
            f"The MSD shows {cause}, which has blurred the barrier by roughly "
            f"{abs(change):.1f} kT. With several wells the fit cannot correct for that, so the "
            "barrier and the kernel are wrong, though their errors partly cancel in a "
            f"transition time. If the positions are exact, the cause is {other}.",
        )


def notes(
    problem: Calibration, trial: Trial, one_well: bool, dt: float, length: float
) -> Iterator[str]:
    """Yield what a reader must know about any such model, which is no fault of the data."""
    first = int(problem.data.lags[0])
    if first > 1:
        yield f"Lags below {first * dt:.4g} show inertia or smoothing, and are left out."
    yield (
        "The c1 of the first mode is an effective friction. It includes any inertia, and "
        f"any memory faster than {first * dt:.4g}, which these samples cannot show."
    )
    if trial.has_offset:
        offset, causes = trial.offset * problem.plateau * length**2, _CAUSES[trial.offset > 0]
        yield f"The MSD has an offset of {offset:.3g}, from {' or from '.join(causes)}."
        if one_well:
            yield (
                f"The fit takes it for {causes[0]}, which changes the stiffness by "
                f"{1 / (1 - trial.offset) - 1:+.0%}. If it is not, that change is wrong, and "
                "the friction is off by as much or more."
            )
    if not one_well and first * typical_curvature(problem.potential) > trial.kernel.c[0]:
        yield (
            "A well relaxes within the first lag, so any noise in the positions may go unseen. "
            "Such noise would lower the barrier, and be mistaken for memory."
        )
