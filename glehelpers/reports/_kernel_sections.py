"""The sections of the report on a kernel or a VACF."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import exact
from .._base.advice import Advice
from .._base.display import Summary, plus_minus
from .._base.validation import Array
from ..estimators import expectation, sensitivity
from ..fitting import Fit
from ..fitting._problems import KERNEL, SENSITIVITIES
from ..models import GLE
from ..potentials import DoubleWell
from ._page import FOR_SHORT_TIMES, Block, Listing, Picture, Section, label_sparsely, time_label
from ._progress import stage
from ._quantities import Quantity, interval, why_omitted
from ._time_steps import time_grid

# The interval of the model's VACF comes from this many of the refits.
_PREDICTED_REFITS = 40
_PLOTTED_SENSITIVITIES = 4


def fit_section(fit: Fit, weights: str | None, time_unit: str) -> Section:
    """Return the section that compares `fit` with its data."""
    from .. import plots

    t, values = fit.data.t, fit.data.values
    figure, axes = plots.panels(2, 2, xlabel=time_label(time_unit))
    linear, logarithmic, residuals, errors = axes
    for ax in linear, logarithmic:
        ax.plot(t, values, color="grey", linewidth=2.5, label="data")
        plots.exact(ax, t, fit.fitted, label="fit")
        ax.set(ylabel="VACF" if fit.data.name == "vacf" else fit.data.name)
    residuals.plot(t, values - fit.fitted, color="grey")
    residuals.set(ylabel="data − fit")
    for ax in logarithmic, residuals:
        ax.set(xscale="log", xlim=(t[t > 0][0], t[-1]))
    if weights and values.min() > 0:
        logarithmic.set_yscale("log")
    elif weights:
        logarithmic.set_yscale("symlog", linthresh=np.quantile(abs(values[values != 0]), 0.05))

    counts = np.arange(1, len(fit.errors) + 1)
    plots.points(errors, counts, 100 * fit.errors, color="grey", linestyle="-")
    errors.set(xlabel="modes allowed", ylabel="error (%)", yscale="log")
    label_sparsely(errors.yaxis)
    errors.set_xticks(counts[:: 1 + len(counts) // 10])
    picture = Picture(
        figure,
        "fig-report-fit",
        "The data and its fit, on (a) a linear and (b) a logarithmic time axis. (c) The "
        "residuals. (d) The error as modes are added. It stays level where a further mode is "
        "not kept.",
        "The data with its fit, the residuals, and error against modes.",
    )
    words = (
        f"The fit uses the method {fit.method!r} and {weights or 'equal'} weights. Its error "
        f"is {fit.error:.2%}, which is the root mean square of the residuals divided by the "
        "root mean square of the data."
    )
    return Section("The data and its fit", [picture, words])


def sensitivities_section(
    model: GLE,
    refits: Sequence[GLE],
    warnings: Sequence[Advice],
    needs: Mapping[str, Any],
    time_unit: str,
    *,
    dt: float | None,
    duration: float | None,
    paths: int,
    seed: int,
) -> Section:
    """Return the section on the model's VACF and its sensitivity to each parameter."""
    title = "Which parameters matter"
    reason = why_omitted(SENSITIVITIES, warnings, needs)
    if reason:
        return Section.omitted(title, reason)

    times, step = time_grid(model, dt, duration)
    run: Any = {"times": times, "dt": step, "paths": paths, "seed": seed}
    names = [name for name, value in model.kernel.parameters.items() if value]
    if model.potential is not None:
        names += [*model.potential.parameters, "mass"]
    # A linear model has an exact VACF.
    predict: Any = partial(exact.expectation, times=times, dt=step)
    if isinstance(model.potential, DoubleWell):
        predict = partial(expectation, **run)
    with stage("finding the sensitivities"):
        try:
            result = sensitivity(model, "vacf", names, coupling="force", **run)
            vacfs = [predict(m, "vacf").value for m in (model, *refits[:_PREDICTED_REFITS])]
        except ValueError as error:
            if dt is not None:
                raise
            # The summary needs no simulation, so it is not lost with this section.
            return Section.omitted(
                title, f"the model or a refit could not be simulated ({error})"
            )

    values = np.array([model.parameters[name] for name in names])[:, None]
    effects, errors = values * result.value, values * result.stderr
    order = np.argsort(-abs(effects).max(axis=1))
    rows = [("Parameter θ", "Largest θ ∂VACF/∂θ", "At t")]
    for i in order:
        peak, effect = abs(effects[i]).argmax(), "too noisy"
        if result.reliable[i, peak]:
            effect = plus_minus(effects[i, peak], errors[i, peak])
        rows.append((names[i], effect, f"{times[peak]:.3g}"))
    leading = {names[i]: (effects[i], errors[i]) for i in order[:_PLOTTED_SENSITIVITIES]}
    words = (
        "A value of 0.5 means that a change of 1% in the parameter changes the VACF by 0.005. "
        "Each value has its standard error, which more paths would reduce. The simulation has "
        f"{paths:,} paths and a time step of {step:.4g}."
    )
    notes = [f"A note on these simulations: {note}" for note in result.notes]
    picture = _sensitivities_picture(times, vacfs, leading, time_unit)
    return Section(title, [picture, Summary("", rows), words, *notes])


def _sensitivities_picture(
    times: Array, vacfs: list[Array], effects: Mapping[str, tuple[Array, Array]], time_unit: str
) -> Picture:
    """Draw the first of `vacfs` in the interval of the others, and the `effects`."""
    from .. import plots

    figure, (left, right) = plots.panels(1, 2, xlabel=time_label(time_unit))
    left.plot(times, vacfs[0], color="black", label="the model")
    left.fill_between(times, *interval(vacfs[1:]), color="grey", alpha=0.4, linewidth=0)
    for name, color in zip(effects, plots.shades(_PLOTTED_SENSITIVITIES), strict=False):
        plots.band(right, times, *effects[name], color=color, label=name)
    left.set(ylabel="VACF")
    right.set(ylabel="θ ∂VACF/∂θ")
    return Picture(
        figure,
        "fig-report-effects",
        "(a) The model's VACF, with the 95% confidence interval that the noise in the data "
        "gives it. (b) Its largest sensitivities.",
        "A VACF in a narrow band, and up to four sensitivity curves.",
    )


def exports_section(
    exports: Sequence[tuple[str, str]],
    friction: Quantity,
    warnings: Sequence[Advice],
    needs: Mapping[str, Any],
) -> Section:
    """Return the section that lists `exports`, each of which is a sentence and a text."""
    title = "The model, for other programs"
    reason = why_omitted(KERNEL, warnings, needs)
    if reason:
        return Section.omitted(title, reason)
    blocks: list[Block] = []
    if friction.why_omitted(warnings):
        blocks.append(FOR_SHORT_TIMES)
    if warnings:
        blocks.append("The warnings at the top apply to this model too.")
    for sentence, text in exports:
        blocks += [sentence, Listing(text.strip())]
    return Section(title, blocks)
