"""The checks that every sampling call makes of its own settings. Each returns notes.

A result is checked by a second calculation: `pilot` repeats it on a few paths with a smaller ε
or Δt. The model's `time_scales` say when Δt needs that test, and decide if the test cannot.
"""

import functools
import math
from collections.abc import Collection, Sequence

import numpy as np

from ..models import GLE, OU, Model, has_velocity, is_initial_condition
from ..observables import Passage
from ..results import Run
from ..stencils import Perturbation, paired_models, perturbations
from .diagnostics import start_notes, step_notes
from .moments import Moments
from .pilot import Rows, compare
from .plan import Plan
from .steering import Pairs
from .time_scales import time_scales

# ε is checked against a step this many times smaller. Halving would not do: if ε spans whole
# periods of an oscillation in the parameter, so can ε/2 and ε/4.
_EPS_RATIO = 37
# Below this fraction of its parameter, a step would be lost in rounding.
_SMALLEST_EPS = 1e-11
# In units of the shortest time scale, a Δt this short biases a result by a few percent at most,
# and needs no pilot. With a velocity the order can fall to 1, so the limit is lower.
_SAFE_DT, _SAFE_DT_WITH_VELOCITY = 0.35, 0.2
# A pilot must resolve that time itself, so a longer Δt than this would cost too much to test.
_LONGEST_TESTABLE_DT = 16
# An oscillation of frequency ω falls out of phase by ω³Δt²t/24. This much needs no pilot.
_SAFE_PHASE = 0.02
# Of many models, the time scales of so many are looked at.
_MOST_MODELS = 32
_DEFAULT_V0, _FAR_FROM_THERMAL = 1.0, 10


def estimate_notes(
    plan: Plan,
    models: Sequence[Model],
    pairs: Pairs,
    moments: Moments,
    twins: Sequence[Perturbation] = (),
) -> tuple[str, ...]:
    """Return the notes on an expectation, a difference or, given `twins`, a sensitivity."""
    run, spans = plan.run, np.array([pair.span for pair in twins] or [1.0])
    value, stderr = moments.mean / spans[:, None], moments.stderr / spans[:, None]
    rows = Rows(models, pairs, spans.tolist(), value, stderr)
    names = [pair.name for pair in twins]
    varied = names or differing_parameters(run.models)
    labels = [f"the sensitivity to {name}" for name in names] or ["the result"]
    notes = _notes_on_the_start(run, run.models, varied)
    if isinstance(run.observable, Passage):
        notes += step_notes(moments, twins)
    elif twins:
        notes += _perturbation_notes(plan, rows, twins)
    # A memory time matters only to the row in which it is varied.
    limits = [
        min(_shortest_time(run, plan.t[-1], model, own) for model in run.models)
        for own in [[name] for name in names] or [varied]
    ]
    return (*notes, *_time_step_notes(plan, rows, labels, limits))


def study_notes(
    plan: Plan, models: Sequence[Model], varied: Collection[str]
) -> tuple[str, ...]:
    """Return the notes on a run of many `models`, in which the parameters `varied` differ."""
    # Evenly spaced members of a Sobol sequence would cover only a part of its range.
    order = np.random.default_rng(plan.run.seed).permutation(len(models))
    models = [models[i] for i in order[:_MOST_MODELS]]
    shortest_time = functools.partial(_shortest_time, plan.run, plan.t[-1])
    # The pilot tests the mean of the fastest model, and the effect of each memory time on it.
    fastest = min(models, key=lambda model: shortest_time(model, ()))
    tested, labels, limits = [fastest], ["the mean of a model"], [shortest_time(fastest, ())]
    for name in varied:
        if isinstance(fastest, GLE) and name.startswith("tau") and name in fastest.parameters:
            values = [model.parameters.get(name, fastest.parameters[name]) for model in models]
            tested += [fastest.replace(**{name: end}) for end in (max(values), min(values))]
            labels.append(f"the effect of {name}")
            limits.append(shortest_time(tested[-1], [name]))
    pairs: Pairs = [(0, None), *((i, i + 1) for i in range(1, len(tested), 2))]
    rows = Rows(tested, pairs, [1.0] * len(pairs))
    notes = _notes_on_the_start(plan.run, models, varied)
    return (*notes, *_time_step_notes(plan, rows, labels, limits))


def path_notes(run: Run, last_time: float) -> tuple[str, ...]:
    """Return the notes on paths that are kept whole. With no observable, no pilot can run."""
    time, name = _shortest_time(run, last_time, run.model, ())
    notes = _notes_on_the_start(run, run.models, ())
    if run.dt > time:
        notes.append(_time_step_note(run.dt, time, name))
    return tuple(notes)


def differing_parameters(models: Sequence[Model]) -> list[str]:
    """Return the parameters in which `models` differ, if they are all of one kind, such as τ.

    Otherwise the list is empty, as no single parameter is then what the models are to show.
    """
    first, *others = (model.parameters for model in models)
    names = [name for name in first if any(first[name] != other.get(name) for other in others)]
    return names if len({name.rstrip("_0123456789") for name in names}) == 1 else []


def smaller_twins(
    model: Model, name: str, eps: float, stencil: str, ratio: float = _EPS_RATIO
) -> Perturbation:
    """Return the twins at eps/ratio, or at `eps` itself if that is already tiny."""
    if eps / ratio > _SMALLEST_EPS * abs(model.parameters[name]):
        eps /= ratio
    return perturbations(model, name, eps, stencil)[0]


def _perturbation_notes(plan: Plan, rows: Rows, twins: Sequence[Perturbation]) -> list[str]:
    """Return a note for each of `twins` whose ε is too large."""
    smaller = [smaller_twins(plan.run.model, p.name, p.eps, p.stencil) for p in twins]
    try:
        found = compare(plan, rows, Rows(*paired_models(smaller), [p.span for p in smaller]))
    except ValueError as error:
        return [f"eps could not be checked against a smaller one: {error}."]
    flagged = found.is_biased() & found.is_typical
    return [
        f"eps={pair.eps:.3g} is too large for {pair.name}: it biases the sensitivity "
        f"{found.worst_in_words(row, flagged)}.\n  Try eps={smaller[row].eps:.1g}."
        for row, pair in enumerate(twins)
        if flagged[row].any()
    ]


def _shortest_time(
    run: Run, last_time: float, model: Model, varied: Collection[str]
) -> tuple[float, str]:
    """Return the shortest of the `time_scales` of `model`, and its name."""
    scales = time_scales(model, run, last_time, varied)
    if last_time == 0 or not scales:
        return math.inf, ""
    return min((time, name) for name, time in scales.items())


def _time_step_notes(
    plan: Plan, rows: Rows, labels: Sequence[str], limits: Sequence[tuple[float, str]]
) -> list[str]:
    """Return a note if Δt is too long for one of `rows`, given the shortest time of each."""
    dt, (time, name) = plan.run.dt, min(limits)
    ratio = dt / time
    if ratio > _LONGEST_TESTABLE_DT:
        return [_time_step_note(dt, time, name)]
    doubtful = [row for row, limit in enumerate(limits) if _needs_a_pilot(plan, *limit)]
    if not doubtful:
        return []

    rows, labels = rows.part(doubtful), [labels[row] for row in doubtful]
    halvings = math.ceil(math.log2(np.clip(2 * ratio, 4, _LONGEST_TESTABLE_DT)))
    try:
        found = compare(plan, rows, rows, halvings, be_thorough=ratio > 1)
    except ValueError as error:
        return [f"dt could not be checked against a smaller one: {error}."]
    flagged = found.is_biased()
    (biased,) = np.nonzero(flagged.any(axis=1))
    if len(biased):
        effect = f"it biases {labels[biased[0]]} {found.worst_in_words(biased[0], flagged)}"
        if len(biased) > 1:
            effect += f", and {len(biased) - 1} more of the results"
        return [_time_step_note(dt, time, name, effect)]
    return [_time_step_note(dt, time, name)] if ratio > 1 and found.is_blind else []


def _needs_a_pilot(plan: Plan, time: float, name: str) -> bool:
    """Whether Δt is not plainly short enough for the time scale of this `name`."""
    ratio = plan.run.dt / time
    if plan.run.model.size > 1:
        return True  # The time scales of several coordinates are known only at the start.
    if name.startswith("tau") or not any(map(has_velocity, plan.run.models)):
        return ratio > _SAFE_DT
    return ratio > _SAFE_DT_WITH_VELOCITY or ratio**2 * plan.t[-1] / (24 * time) > _SAFE_PHASE


def _time_step_note(
    dt: float, time: float, name: str, effect: str = "the result may be far off"
) -> str:
    """Return the note on a `dt` that has this `effect`, beside the shortest time scale."""
    cause = f"It is longer than {name} = {time:.2g}. " if dt > time else ""
    return f"dt={dt:g} is too large: {effect}.\n  {cause}Try dt={_finer(dt, time):g}."


def _finer(dt: float, time: float) -> float:
    """Return a round fraction of `dt` that is at most a fifth of both `dt` and `time`."""
    least = 5 * max(dt / time, 1) * (1 - 1e-9)
    decade = 10 ** math.floor(math.log10(least))
    return dt / next(n * decade for n in (1, 2, 5, 10) if n * decade >= least)


def _notes_on_the_start(
    run: Run, models: Sequence[Model], varied: Collection[str]
) -> list[str]:
    """Return notes on a start that ignores a `varied` parameter, or is far from thermal."""
    notes = start_notes(run)
    for name in filter(is_initial_condition, varied):
        if name.startswith("x0") and all(model.equilibrium for model in models):
            notes.append(f"{name} has no effect: equilibrium=True draws its own position.")
        elif name.startswith("v0") and all(model.thermal for model in models):
            notes.append(f"{name} has no effect: thermal=True draws its own velocity.")

    # A burn-in forgets the start. Where kT is varied, it is the nominal one that was meant.
    judged = () if run.burn_in else run.models if "kT" in varied else models
    for speed in map(_default_start_in_thermal_speeds, judged):
        if speed is not None and not 1 / _FAR_FROM_THERMAL <= speed <= _FAR_FROM_THERMAL:
            notes.append(
                f"The default start v0=1 is {speed:.3g} times the thermal speed "
                "sqrt(kT/mass).\n  For a particle at the temperature kT, use thermal=True."
            )
            break
    return notes


def _default_start_in_thermal_speeds(model: Model) -> float | None:
    """Return v0/√(kT/mass) if `model` starts with the default v0, and otherwise None."""
    if isinstance(model, OU) or model.thermal or not (model.mass and model.kT):
        return None
    if np.any(np.not_equal(model.v0, _DEFAULT_V0)):
        return None
    return _DEFAULT_V0 / math.sqrt(model.kT / model.mass)
