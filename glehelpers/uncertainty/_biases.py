"""The biases of an estimate in Δt and in ε, by Richardson extrapolation on coupled paths.

The estimate is repeated with the setting halved, and halved again, on the same noise. The two
changes fix two terms of the bias, as in (8.3). If the answer oscillates as the setting changes,
all three runs can agree on a wrong value. So a far finer setting must confirm each bias.
"""

import functools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._base.validation import Array
from .._engine.checks import smaller_twins
from .._engine.moments import Moments
from .._engine.noise import TILE
from .._engine.pilot import Comparison, Rows, clear_score, compare_on
from .._engine.plan import Plan
from .._engine.time_scales import time_scales
from ..models import Model
from ..observables import Passage, PassageTime
from ..results import Estimate, Expectation, Sensitivity
from ..stencils import paired_models, perturbations

# The powers of the setting in a bias. The first is the one that usually leads. The order in Δt
# falls to 1 where a memory time is shorter than the step.
_SMOOTH = (2.0, 1.0)
_PASSAGE = (1.0, 2.0)
_CENTRAL = (2.0, 4.0)
_ONE_SIDED = (1.0, 2.0)
# Changes that fall with less than this fraction of the lower order cannot be extrapolated.
_SLOWEST = 0.75
# Changes below this fraction of the estimate's size may be rounding, and are not judged.
_NEGLIGIBLE = 1e-6
# If a few paths carry a bias, its error is widened by a factor between these.
_RARE_MARGINS = (2, 10)
# A confirming run that scatters this many times more than the halvings is not their limit.
_UNSETTLED = 2
# The confirming runs divide ε by the first of these, and halve Δt so many times.
_CONFIRMING_RATIO, _CONFIRMING_HALVINGS = 1000, 4


@dataclass(frozen=True, eq=False)
class Bias:
    """The bias that one `setting` causes in one row of an estimate, at each time.

    `if_halved` is the bias at half the setting. `doubts` maps each reason why the bias cannot
    be told to the times at which it applies, and there `stderr` is infinite.
    """

    setting: str
    value: Array
    stderr: Array
    if_halved: Array
    doubts: dict[str, NDArray[np.bool_]]


def biases_of(estimate: Estimate, executor: Executor | None) -> list[list[Bias]]:
    """Return for each row of `estimate` its bias in Δt, then for a sensitivity that in ε."""
    run, plan = estimate.run, Plan(estimate.run, estimate.t, executor)
    models: list[Model] = [run.model]
    pairs: list[tuple[int, int | None]] = [(0, None)]
    names, spans = [""], [1.0]
    orders = [_PASSAGE if isinstance(run.observable, Passage) else _SMOOTH]
    if isinstance(estimate, Sensitivity):
        names = list(estimate.wrt)
        models, pairs, spans = _twins(estimate)
        orders *= len(names)
        orders += [_CENTRAL if s == "central" else _ONE_SIDED for s in estimate.stencils]

    # The smaller time steps need only the twins at ε itself, which come first.
    rows = len(names)
    at_eps = models[: 1 + max(max(i, j or 0) for i, j in pairs[:rows])], pairs[:rows]
    runs = [(plan, models, pairs), (plan.halved(), *at_eps), (plan.halved().halved(), *at_eps)]
    moments = plan.joint_moments(runs, functools.partial(_changes, spans, orders))
    sums = moments.sums.reshape(4, len(orders), 3, -1)

    found: list[list[Bias]] = [[] for _ in names]
    for i, order in enumerate(orders):
        row, changes = i % rows, Moments(moments.count, sums[:, i])
        setting = "dt" if i < rows else "eps"
        doubts = _doubts(setting, changes, order, estimate, row)
        if setting == "dt":
            doubts = _unresolved(estimate, names[row]) or doubts
        noise = _sampling_error(changes, order, estimate, row)
        found[row].append(_extrapolated(setting, changes, order, noise, doubts))
    return _confirmed(found, estimate, plan, Rows(*at_eps, spans[:rows]))


def _confirmed(
    biases: list[list[Bias]], estimate: Estimate, plan: Plan, rows: Rows
) -> list[list[Bias]]:
    """Return the `biases` of the `rows` of `estimate`, each tested against a far finer run."""
    paths, finer = int(plan.run.paths), rows
    # A passage time jumps with a parameter, so a tiny ε would show nothing.
    if isinstance(estimate, Sensitivity) and not isinstance(plan.run.observable, Passage):
        steps = zip(estimate.wrt, estimate.eps, estimate.stencils, strict=True)
        twins = [smaller_twins(plan.run.model, *step, _CONFIRMING_RATIO) for step in steps]
        finer = Rows(*paired_models(twins), [pair.span for pair in twins])
        direct = compare_on(paths, plan, rows, finer, halvings=0)
        biases = [
            [in_dt, _checked_against(direct, row, in_eps)]
            for row, (in_dt, in_eps) in enumerate(biases)
        ]

    # This run refines both settings at once, in case each hides the bias of the other.
    fewer = max(paths // 2**_CONFIRMING_HALVINGS, TILE)
    direct = compare_on(fewer, plan, rows, finer, _CONFIRMING_HALVINGS)
    confirmed = []
    for row, (in_dt, *others) in enumerate(biases):
        also_removed = [] if finer is rows else others
        confirmed.append([_checked_against(direct, row, in_dt, *also_removed), *others])
    return confirmed


def _checked_against(direct: Comparison, row: int, bias: Bias, *others: Bias) -> Bias:
    """Return `bias`, with a wider error or a doubt where the `direct` run disagrees with it.

    `others` are the further biases that the direct run has removed too.
    """
    parts, noise = (bias, *others), direct.error[row]
    errors = np.linalg.norm([part.stderr for part in parts], axis=0)
    gap = np.abs(direct.bias[row] - np.sum([part.value for part in parts], axis=0))
    # The finer run keeps a little of the bias itself.
    gap -= np.abs(direct.bias[row]) / 10 + direct.rounding[row]
    # The direct run says nothing where rare paths carry its mean.
    is_tested = direct.is_typical[row] & np.isfinite(errors)
    refuted = is_tested & (gap > clear_score(len(gap)) * np.hypot(noise, errors))
    # If that run moves the paths far more than halving does, its noise limits what is known.
    is_unsettled = direct.full_error[row] > _UNSETTLED * errors + direct.rounding[row]
    unexplained = np.where(is_unsettled, np.hypot(gap, noise), (gap - 2 * noise).clip(0))
    stderr = np.where(refuted, np.inf, np.hypot(bias.stderr, unexplained * is_tested))
    name = bias.setting
    reason = f"a far smaller {name} contradicts what halving it predicts. Use a smaller {name}."
    return replace(bias, stderr=stderr, doubts=bias.doubts | {reason: refuted})


def _twins(
    estimate: Sensitivity,
) -> tuple[list[Model], list[tuple[int, int | None]], list[float]]:
    """Return the models, the pairs and their spans: for each parameter at ε, ε/2 and ε/4."""
    twins = [
        perturbations(estimate.run.model, name, eps / divisor, stencil)[0]
        for divisor in (1, 2, 4)
        for name, eps, stencil in zip(
            estimate.wrt, estimate.eps, estimate.stencils, strict=True
        )
    ]
    models, pairs = paired_models(twins)
    return models, list(pairs), [pair.span for pair in twins]


def _weights(orders: tuple[float, float]) -> tuple[float, float]:
    """Return the factors of the first and the second change in the bias (8.3)."""
    r, s = (2**-order for order in orders)
    return (1 - r - s) / ((1 - r) * (1 - s)), 1 / ((1 - r) * (1 - s))


def _changes(
    spans: Sequence[float], orders: Sequence[tuple[float, float]], found: list[Array]
) -> Array:
    """Return each path's first change, second change and bias, for each of `orders` in turn.

    `found` holds the D of the pairs at Δt, Δt/2 and Δt/4.
    """
    rows = len(found[1])
    whole, half, quarter = (d / np.reshape(spans[: len(d)], (-1, 1, 1)) for d in found)
    ladders = [(whole[row], half[row], quarter[row]) for row in range(rows)]
    ladders += [tuple(whole[row::rows]) for row in range(len(orders) - rows)]
    changes = []
    for (a, b, c), (first, second) in zip(ladders, map(_weights, orders), strict=True):
        changes += [a - b, b - c, first * (a - b) + second * (b - c)]
    return np.array(changes)


def _sampling_error(
    changes: Moments, orders: tuple[float, float], estimate: Estimate, row: int
) -> Array:
    """Return the standard error of a bias, widened where rare pairs may have been missed."""
    error, observable = changes.stderr[2], estimate.run.observable
    stderr, effective = np.atleast_2d(estimate.stderr, estimate.effective_paths)
    # What one pair would add if it differed by as much as the estimate's outlying paths do.
    one_pair = _weights(orders)[1] * (stderr / np.sqrt(effective))[row] * (estimate.t > 0)
    least, most = (margin * error for margin in _RARE_MARGINS)
    error = np.where(changes.reliable[2], error, np.minimum(least + one_pair, most))
    # An arrival or an indicator jumps, and may do so too seldom for any path to show it.
    jumps = isinstance(observable, Passage) | (callable(observable) & (error == 0))
    return np.hypot(error, one_pair * jumps)


def _extrapolated(
    setting: str,
    changes: Moments,
    orders: tuple[float, float],
    noise: Array,
    doubts: dict[str, NDArray[np.bool_]],
) -> Bias:
    """Return the bias, from the moments of the rows of `_changes` that belong to it."""
    first, second, bias = changes.mean
    # Half the gap to the rule for the usual order alone is the error of the extrapolation.
    by_one_order = first + second / (1 - 2 ** -orders[0])
    stderr = np.hypot(noise, (bias - by_one_order) / 2)
    unknown = np.any([*doubts.values()], axis=0)
    value, stderr = np.where(unknown, first + second, bias), np.where(unknown, np.inf, stderr)
    return Bias(setting, value, stderr, bias - first, doubts)


def _doubts(
    setting: str, changes: Moments, orders: tuple[float, float], estimate: Estimate, row: int
) -> dict[str, NDArray[np.bool_]]:
    """Return the times at which the `changes` do not determine a bias, under each reason."""
    run, (first, second), errors = estimate.run, np.abs(changes.mean[:2]), changes.stderr
    value, stderr, reliable = (
        np.atleast_2d(a)[row] for a in (estimate.value, estimate.stderr, estimate.reliable)
    )
    size = np.maximum.accumulate(np.abs(value) + stderr * math.sqrt(run.paths))
    judged = first + second + errors[2] > _NEGLIGIBLE * size

    # A first change that is passing through 0 says nothing of the order, so take its peak.
    factor, peak = 2 ** (-_SLOWEST * min(orders)), np.maximum.accumulate(first)
    noise = np.hypot(errors[1], factor * errors[0])
    slow = second - factor * peak > clear_score(len(value)) * noise
    rare = ~reliable & (judged | (not isinstance(run.observable, str)))
    return {
        f"halving {setting} does not settle the value. Use a smaller {setting}.": judged & slow,
        "a few rare paths carry the value itself. Use more paths.": rare,
    }


def _unresolved(estimate: Estimate, name: str) -> dict[str, NDArray[np.bool_]]:
    """Return a doubt if even Δt/4 is too long to feel the model, or its parameter `name`.

    The step then gives the same wrong answer at each size, so no change would show it.
    """
    run, t = estimate.run, estimate.t
    times = time_scales(run.model, run, t[-1], [name])
    if isinstance(run.observable, PassageTime) and isinstance(estimate, Expectation):
        # Arrivals that fall within one step are all rounded up alike.
        spread = math.sqrt(estimate.variance[-1])
        if estimate.value[-1] < t[-1] - run.dt:
            times["the spread of the arrivals"] = spread
    return {
        f"even dt/4 is longer than {what} = {time:.3g}. Use a smaller dt.": t > 0
        for what, time in times.items()
        if time < run.dt / 4
    }
