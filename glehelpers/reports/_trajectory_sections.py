"""The sections of the report on a trajectory."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.advice import Advice
from .._base.display import Summary, plus_minus
from .._base.validation import Array
from ..estimators import expectation, sensitivity
from ..fitting._problems import FREE_ENERGY, SENSITIVITIES, TRANSITION_TIMES
from ..fitting.trajectory import TrajectoryFit
from ..models import GLE, Langevin
from . import _transitions
from ._modes import without_unused_modes
from ._page import Block, Picture, Section, label_sparsely, time_label
from ._progress import stage
from ._quantities import Quantity, why_omitted, with_interval
from ._timing import Timing

_PLOTTED_SAMPLES, _CLOSE_UP_SAMPLES = 50_000, 200
_COLORS = {"data": "grey", "GLE": "purple", "no memory": "darkorange"}
# A model agrees with the data if their round trips differ by under so many standard errors.
_AGREEMENT = 3
# By default the passage time takes about this many steps in all, within these many paths.
_STEP_BUDGET, _FEWEST_PATHS, _MOST_PATHS = 2e7, 256, 3000
# After this many mean transition times, every path has arrived.
_LONGEST_WAIT = 30


def fit_section(fit: TrajectoryFit, series: list[Array], dt: float, time_unit: str) -> Section:
    """Return the section that shows the series, and compares `fit` with its data."""
    from .. import plots

    figure, axes = plots.panels(2, 2)
    longest = max(series, key=len)
    # A line would join the two ends of an angle's range.
    line = "." if fit.potential.period else ".-"
    for ax, x in (axes[0], longest[:_PLOTTED_SAMPLES]), (axes[1], longest[:_CLOSE_UP_SAMPLES]):
        size = 2 if len(x) <= _CLOSE_UP_SAMPLES else 0.3
        ax.plot(dt * np.arange(len(x)), x, line, color="grey", linewidth=0.3, markersize=size)
        ax.set(xlabel=time_label(time_unit), ylabel="x")
    fit.plot(axes[2:])
    axes[3].set(xlabel=time_label(time_unit))
    low, high = axes[3].get_ylim()
    # Matplotlib's own labels collide on an axis that spans one or two decades.
    if not fit.mass and 10 < high / low < 100:
        label_sparsely(axes[3].yaxis)
    fitted = "the integral G of the kernel" if fit.mass else "the MSD"
    picture = Picture(
        figure,
        "fig-report-trajectory",
        f"(a) The longest series, up to its first {_PLOTTED_SAMPLES:,} samples. (b) Its start. "
        "(c) The fitted free energy, and minus the logarithm of the histogram. (d) The fit of "
        f"{fitted}, and the data with two standard errors.",
        "A time series, a landscape through points, and a rising curve.",
    )
    words = (
        f"The fit in (d) has an error of {fit.memory.error:.1%}, over lags up to "
        f"{fit.window:.3g}."
    )
    return Section("The data and its fit", [picture, words])


def transitions_section(
    fit: TrajectoryFit,
    refits: Sequence[GLE],
    timing: Timing | None,
    quantities: Sequence[Quantity],
    warnings: Sequence[Advice],
    time_unit: str,
    paths: int | None,
    seed: int,
) -> Section:
    """Return the section that tests the model on the measured transition times.

    If the model passes, the section adds the sensitivities of its passage time.
    """
    title = "Transitions"
    if timing is None:
        words = (
            "The fit found no barrier. To time transitions between two positions, set marks."
        )
        reason = why_omitted(FREE_ENERGY, warnings)
        return Section.omitted(title, reason) if reason else Section(title, [words])
    # The section shows the measured times, so it is omitted wherever the summary omits one.
    measured = [each for each in quantities if each.depends_on == TRANSITION_TIMES]
    reasons = [
        why_omitted(SENSITIVITIES, warnings),
        *(q.why_omitted(warnings) for q in measured),
    ]
    if any(reasons):
        return Section.omitted(title, next(filter(None, reasons)))

    model = without_unused_modes(fit.model)
    step = _transitions.time_step(fit)
    with stage("simulating transitions"):
        times = {"data": timing.times} | _simulated_times(model, timing, step, seed)
    table, agrees = _comparison(times)
    words = (
        "Each mean has its standard error (s.e.). The simulations are sampled as the data was, "
        "so both miss the same brief transitions."
    )
    if "no memory" in times:
        words += " The model with no memory has the same free energy and friction."
    blocks: list[Block] = [_times_picture(times, timing, time_unit), table, words]
    if not agrees:
        blocks.append(
            "The GLE does not reproduce the measured times, so its sensitivities are omitted. "
            "Another slow motion may decide when this coordinate crosses the barrier."
        )
        return Section(title, blocks)
    with stage("finding the sensitivities of the passage time"):
        wait = times["GLE"][0].mean()
        blocks += _passage_time(model, refits, timing, wait, step, paths, seed)
    return Section(title, blocks)


def _simulated_times(
    model: GLE, timing: Timing, step: float, seed: int
) -> dict[str, tuple[Array, Array]]:
    """Return the transition times of `model`, and of the same model without its memory.

    A model that makes under two transitions in either direction is left out.
    """
    models: dict[str, GLE | Langevin] = {"GLE": model}
    if model.mass or model.kernel.modes > 1:
        models["no memory"] = Langevin(
            model.kernel.friction,
            model.potential,
            kT=model.kT,
            mass=model.mass,
            x0=timing.marks[0],
        )
    found = {}
    for name, each in models.items():
        runs, spacing = _transitions.imitations(each, timing.series, timing.dt, step, seed)
        times = _transitions.trips(runs, spacing, *timing.marks, timing.period)
        if min(map(len, times)) > 1:
            found[name] = times
    return found


def _means(times: tuple[Array, Array]) -> tuple[Array, Array]:
    """Return the mean time in each direction, and the standard errors of those means."""
    errors = [each.std(ddof=1) / np.sqrt(len(each)) for each in times]
    return np.array([each.mean() for each in times]), np.array(errors)


def _comparison(times: Mapping[str, tuple[Array, Array]]) -> tuple[Summary, bool]:
    """Return the table of mean transition times, and whether the GLE agrees with the data."""
    measured, noise = _means(times["data"])
    rows, agrees = [("Mean time", "There", "Back", "Round trip")], False
    for name in times:
        means, errors = _means(times[name])
        gap = abs((means - measured).sum()) / np.linalg.norm([errors, noise])
        verdict = "agrees" if gap < _AGREEMENT else "does not agree"
        verdict += f": {means.sum() / measured.sum() - 1:+.0%}, or {gap:.1f} s.e."
        if name == "data":
            verdict = f"{min(map(len, times[name])):,} round trips"
        elif name == "GLE":
            agrees = bool(gap < _AGREEMENT)
        there, back = map(plus_minus, means, errors)
        rows.append((name, there, back, verdict))
    return Summary("", rows), agrees


def _times_picture(
    times: Mapping[str, tuple[Array, Array]], timing: Timing, time_unit: str
) -> Picture:
    """Draw the fraction of the transitions that take longer than t, in each direction."""
    from .. import plots

    labels = {"xlabel": time_label(time_unit), "ylabel": "fraction that take longer"}
    figure, axes = plots.panels(1, 2, yscale="log", **labels)
    for way, ax in enumerate(axes):
        t = np.linspace(0, 4 * timing.times[way].mean(), 80)
        for name, both in times.items():
            fraction = np.mean(both[way][:, None] > t, axis=0)
            error = np.sqrt(fraction * (1 - fraction) / len(both[way]))
            plots.band(ax, t, fraction, error, color=_COLORS[name], label=name)
        ax.set(title=timing.direction(way), ylim=(0.01, 1.1))
    return Picture(
        figure,
        "fig-report-trips",
        "The distribution of the transition times in the data and in simulations, with two "
        "standard errors. The model was not fitted to these times.",
        "Falling lines in each panel, for the data and the models.",
    )


def _passage_time(
    model: GLE,
    refits: Sequence[GLE],
    timing: Timing,
    wait: float,
    step: float,
    paths: int | None,
    seed: int,
) -> list[Block]:
    """Return the model's mean passage time, which is about `wait`, and its sensitivities."""
    start, target = timing.marks
    model, arrival = model.replace(x0=start), _transitions.arrival(target, timing.period)
    if paths is None:
        paths = int(np.clip(_STEP_BUDGET * step / wait, _FEWEST_PATHS, _MOST_PATHS))
    last = step * round(_LONGEST_WAIT * wait / step)
    run: Any = {"times": [last], "dt": step, "paths": paths, "seed": seed}

    names = ["scale", "mass"] if model.mass else ["scale"]
    names += [name for name, value in model.kernel.parameters.items() if value]
    if not model.mass:
        names.remove("tau1")  # The solvent's τ only stands for "instantaneous".
    slopes = sensitivity(model, arrival, names, coupling="force", **run)
    passage, *draws = (
        expectation(each.replace(x0=start), arrival, **run).value[0]
        for each in (model, *refits)
    )

    factors = np.array([model.parameters[name] for name in names]) / passage
    effects, errors = factors * slopes.value[:, 0], factors * slopes.stderr[:, 0]
    rows = [("Parameter θ", "∂log T / ∂log θ")]
    for i in np.argsort(-abs(effects)):
        effect = plus_minus(effects[i], errors[i]) if slopes.reliable[i, 0] else "too noisy"
        rows.append((names[i], effect))
    return [
        f"From a thermal start at {start:.3g}, the model's mean first-passage time T to "
        f"{target:.3g} is {with_interval(passage, draws)}. This 95% confidence interval covers "
        f"the uncertainty of the whole fit, and the noise of {paths:,} paths.",
        Summary("", rows),
        "A value of 2 means that a change of 1% in the parameter changes T by 2%. Each value "
        'has its standard error, which more paths would reduce. The parameter "scale" '
        "multiplies the whole free energy.",
        *(f"A note on these simulations: {note}" for note in slopes.notes),
    ]
