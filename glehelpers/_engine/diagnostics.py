"""Diagnostics of a sampled result: the doubts that the spread of its sample does not show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.validation import Array
from ..models import GLE, OU, Langevin, Model
from ..observables import Passage, PassageTime
from ..results import Run
from ..stencils import Perturbation
from .moments import Diagnostics, Moments
from .noise import STEERED

# Below this spread of log W, rare jumps in the observable are to blame, and not the weights.
_UNEVEN_WEIGHTS = 0.3
_LARGE_BIAS = 0.05
NO_VARIANCE = (
    "Where all the paths gave one value, an event may be too rare for so few of them, or a "
    "parameter may have no effect."
)


def with_diagnostics(
    moments: Moments,
    layers: Mapping[str, Moments],
    run: Run,
    t: Array,
    models: Sequence[Model],
    twins: NDArray[np.int64],
) -> Moments:
    """Return `moments` with their `Diagnostics`, and with a cap on their effective paths.

    `twins` holds the indices of the two models behind each row of `moments`. `layers` holds the
    moments of each model by itself: of its "value", and of each layer of the evaluator.
    """
    spread = log_ratio = None
    cut_short: Any = None
    # A sample may miss the rare paths that matter, so these kurtoses come from theory.
    of_start = np.array([[_start_kurtosis(run, models[i], models[j])] for i, j in twins])
    kurtosis = np.broadcast_to(of_start, moments.mean.shape)
    start_apart = bool((moments.count / of_start < moments.fewest_effective).any())
    if "log_weight" in layers:
        variance = layers["log_weight"].variance[twins].max(axis=1)
        spread = np.sqrt(variance)
        kurtosis = np.maximum(kurtosis, _lognormal_kurtosis(variance))
    if "waiting" in layers:
        waiting, mean = layers["waiting"].mean, layers["value"].mean
        if isinstance(run.observable, PassageTime):
            cut_short = PassageTime.is_cut_short(t, mean, waiting)[twins].any(axis=1)
            times = np.maximum(mean, run.dt / moments.count)
        else:
            # For an exponential survival, this is the mean time in units of t.
            half_a_path = 0.5 / moments.count
            times = -1 / np.log(np.clip(waiting, half_a_path, 1 - half_a_path))
        log_ratio = np.log(times[twins[:, 0]] / times[twins[:, 1]])
    untested = moments.variance == 0
    for row, (i, j) in enumerate(twins):
        compared = [models[i]] if i == j else [models[i], models[j]]
        if untested[row].any():
            untested[row] &= should_vary(run, t, compared, moments.mean[row])
    kurtosis = np.where(untested, np.inf, kurtosis)
    moments = replace(moments, most_effective=moments.count / kurtosis)
    uneven = spread is not None and bool((spread > _UNEVEN_WEIGHTS)[~moments.reliable].any())
    advice = _advice(run, start_apart, uneven)
    if untested.any():
        advice = (
            NO_VARIANCE if (untested | moments.reliable).all() else f"{advice} {NO_VARIANCE}"
        )
    return replace(moments, remarks=Diagnostics(advice, spread, cut_short, log_ratio))


def should_vary(run: Run, t: Array, models: Sequence[Model], mean: Array) -> NDArray[np.bool_]:
    """Return the times at which a sample with no variance proves nothing about its `mean`.

    `models` holds the one model that was sampled, or the two whose difference was.
    """
    first, last = models[0], models[-1]
    if not any(map(_is_noisy, models)) or (len(models) == 2 and first == last):
        return np.zeros(len(t), dtype=bool)
    if isinstance(run.observable, str):
        # Noise cancels exactly from a difference of linear models, but leaves its mean.
        return (t > 0) & (mean == 0)
    # A function of a random start can be a rare event at t = 0 too.
    starts_vary = callable(run.observable) and (
        first.equilibrium or (first.thermal and not t[-1])
    )
    if len(models) == 2 and starts_vary:
        starts_vary = _start_law(first) != _start_law(last)
    return (t > 0) | starts_vary


def _start_law(model: Any) -> list[Any]:
    """Return all that the distribution of a model's first position and velocity depends on."""
    return [getattr(model, name, None) for name in ("potential", "kT", "mass", "x0")]


def _is_noisy(model: Model) -> bool:
    """Whether the paths of `model` differ from each other."""
    if isinstance(model, OU):
        return model.sigma > 0
    has_bath = model.beta > 0 if isinstance(model, Langevin) else model.kernel.c.any()
    return bool(model.kT > 0 and (has_bath or model.thermal))


def _lognormal_kurtosis(log_variance: Array) -> Array:
    """Return the kurtosis of a weight whose logarithm is normal with this variance."""
    w = np.exp(np.minimum(log_variance, 100))
    return w**4 + 2 * w**3 + 3 * w**2 - 3


def _start_kurtosis(run: Run, a: Any, b: Any) -> float:
    """Return the kurtosis of the gap between the equilibrium starts of `a` and `b`.

    It is huge if a few pairs start in different basins, and 1 where it does not apply.
    """
    if run.coupling == "independent" or run.correlation != 1 or a is b:
        return 1.0
    if not (a.equilibrium and b.equilibrium):
        return 1.0
    return float(a.position_law.gap_kurtosis(b.position_law))


def _advice(run: Run, start_apart: bool, uneven_weights: bool) -> str:
    """Return the sentence that tells a user how to mend an unreliable error bar."""
    is_sensitivity = len(run.models) == 1 and run.coupling is not None
    remedy = "more paths, or a larger eps" if is_sensitivity else "more paths"
    if start_apart:
        if run.coupling == STEERED:
            remedy = f'coupling="force" and {remedy}'
        return f"A few twins start in different basins. Use {remedy}."
    if uneven_weights:
        closer = "a smaller eps" if is_sensitivity else "closer models"
        return f"A few weights carry the estimate. Use {closer}, or more paths."
    would_help = run.coupling not in (None, STEERED) and not isinstance(run.observable, Passage)
    if would_help and all(isinstance(m, GLE) and m.kT > 0 and m.mass > 0 for m in run.models):
        return f'Use {remedy}. If the models must stay this close, try coupling="steered".'
    return f"Use {remedy}."


def start_notes(run: Run) -> list[str]:
    """Return a note on where an equilibrium start puts the paths, relative to their target."""
    model: Any = run.model
    if not (isinstance(run.observable, Passage) and model.equilibrium):
        return []
    below = model.position_law.share_below(run.observable.target)
    if below.ndim:
        fact = f"{1 - np.diff(below)[0]:.1%} of the paths start outside the targets, with T = 0"
    else:
        fact = f"{below:.1%} of the paths start below the target, and the rest come from above"
    return [
        f"In equilibrium, {fact}.\n  For the escape from one basin, use thermal=True alone."
    ]


def step_notes(moments: Moments, steps: Sequence[Perturbation]) -> list[str]:
    """Return a note for each ε that changes a passage time enough to bias its derivative."""
    if (ratios := moments.remarks.log_ratio) is None:
        return []
    notes = []
    for step, logs, reliable in zip(steps, ratios, moments.reliable, strict=False):
        log_factor = np.abs(logs).max(where=reliable, initial=0)
        # The relative bias of the stencil, for a time that is exponential in the parameter.
        bias = log_factor**2 / 24 if step.stencil == "central" else log_factor / 2
        if bias > _LARGE_BIAS:
            order = 2 if step.stencil == "central" else 1
            smaller = step.eps * (_LARGE_BIAS / 4 / bias) ** (1 / order)
            notes.append(
                f"eps={step.eps:g} in {step.name} changes the time to arrive by a factor of "
                f"{np.exp(log_factor):.3g}, which biases the derivative.\n  "
                f"Try eps={smaller:.1g}."
            )
    return notes
