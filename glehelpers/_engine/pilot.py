"""A pilot run: a few paths that repeat a result with a finer setting, to measure its bias."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.validation import Array
from ..models import Model
from .evaluators import needs_all_times
from .noise import TILE
from .plan import Plan
from .steering import Pairs

# A bias matters if it exceeds all of these: a fraction of the value, so many standard errors,
# and a fraction of the largest value so far. The last excuses a curve that passes through 0.
_OF_VALUE, _STANDARD_ERRORS, _OF_PEAK = 0.1, 3, 0.01
# A difference below this fraction of the observable may be rounding.
_ROUNDING = 1e-11
# A pilot does this fraction of the work of the run that it checks, and at least one tile.
_SHARE = 0.015
# A pilot that sees signs of a bias, but no proof, is repeated on up to so many times the
# paths. It never takes more paths than the run has.
_ENLARGEMENT = 16
# The chance that noise alone looks like a sign of a bias, or like proof, at any of the times.
_FALSE_SIGN, _FALSE_ALARM = 0.02, 1e-3
_MOST_TIMES = 128


def clear_score(times: int, false_alarm: float = _FALSE_ALARM) -> float:
    """Return the standard errors beyond which a difference at one of many `times` is real."""
    return -NormalDist().inv_cdf(false_alarm / (2 * times))


def _takes_part(gaps: Array) -> NDArray[np.bool_]:
    """Return which paths, along the last axis, have a fair share in the mean size of `gaps`.

    If most do not, rare jumps or separations carry the mean, and a sample can miss them.
    """
    sizes = np.abs(gaps)
    return sizes > 0.1 * sizes.mean(axis=-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of a result: for each of `pairs`, a difference of two `models` over a span.

    The pairs are those of `Plan.moments`. `value` and `stderr` are what the full run gave, in
    shape (rows, times). Where they are None, a pilot takes them from its own paths.
    """

    models: Sequence[Model]
    pairs: Pairs
    spans: Sequence[float]
    value: Array | None = None
    stderr: Array | None = None

    def part(self, rows: Sequence[int], times: Any = slice(None)) -> "Rows":
        """Return only the `rows` and the `times` with these indices."""
        pairs = [self.pairs[row] for row in rows]
        used = sorted({i for pair in pairs for i in pair if i is not None})
        pairs = [(used.index(i), j if j is None else used.index(j)) for i, j in pairs]
        part = Rows([self.models[i] for i in used], pairs, [self.spans[row] for row in rows])
        if self.value is None or self.stderr is None:
            return part
        kept = list(rows)
        return replace(
            part, value=self.value[kept][:, times], stderr=self.stderr[kept][:, times]
        )


@dataclass(frozen=True, eq=False)
class Comparison:
    """What a pilot found for each row, at some times `t`. The arrays have shape (rows, times).

    `bias` is the value less that with the finer setting, and has the standard error `error`.
    With as many paths as the run, that would be `full_error`. The bias matters if it exceeds
    `tolerance`, and means nothing below `rounding`. `is_typical` says where most paths show the
    difference, and `is_noisier` where it scatters more than the run's own error bar allows.
    """

    t: Array
    bias: Array
    error: Array
    full_error: Array
    tolerance: Array
    rounding: Array
    is_typical: NDArray[np.bool_]
    is_noisier: NDArray[np.bool_]

    def is_biased(self, false_alarm: float = _FALSE_ALARM) -> NDArray[np.bool_]:
        """Return where the bias matters, and is too large to be noise."""
        noise = clear_score(self.bias.size, false_alarm) * self.error
        return np.abs(self.bias) > np.maximum(self.tolerance, noise)

    @property
    def is_harmless(self) -> NDArray[np.bool_]:
        """Where the pilot rules out a bias that matters."""
        return self.is_typical & (np.abs(self.bias) + 2 * self.error <= self.tolerance)

    @property
    def is_blind(self) -> bool:
        """Whether the pilot could have missed even a large bias somewhere."""
        return bool((~self.is_typical | (self.is_noisier & ~self.is_harmless)).any())

    def worst_in_words(self, row: int, flagged: NDArray[np.bool_]) -> str:
        """Return the size and the time of the `flagged` bias in `row` that matters most."""
        ratios = np.abs(self.bias[row]) / np.maximum(self.tolerance[row], 1e-300)
        worst = np.where(flagged[row], ratios, 0).argmax()
        when = f" at t = {self.t[worst]:g}" if len(self.t) > 1 else ""
        return f"by about {self.bias[row, worst]:+.2g}{when}"


def compare(
    plan: Plan, rows: Rows, finer: Rows, halvings: int = 0, be_thorough: bool = False
) -> Comparison:
    """Run `rows` and `finer` on the same few paths, the latter with so many `halvings` of Δt.

    With `be_thorough`, the pilot is enlarged unless it proves a bias or rules one out.
    """
    paths = TILE * max(round(_SHARE * plan.run.paths / (TILE * (1 + 2**halvings))), 1)
    if len(plan.t) > _MOST_TIMES and not needs_all_times(plan.run.observable):
        kept = np.unique(np.geomspace(1, len(plan.t), _MOST_TIMES).round().astype(int)) - 1
        plan, rows = replace(plan, t=plan.t[kept]), rows.part(range(len(rows.pairs)), kept)
    found = compare_on(paths, plan, rows, finer, halvings)
    # A skewed sample overstates its own certainty, so proof from few paths needs a wide margin.
    is_proved = found.is_biased(_FALSE_ALARM**4).any()
    has_signs = ((found.is_biased(_FALSE_SIGN) | found.is_noisier) & found.is_typical).any()
    more = min(_ENLARGEMENT * paths, int(plan.run.paths))
    is_open = has_signs or (be_thorough and not found.is_harmless.all())
    if is_open and not is_proved and more > paths:
        return compare_on(more, plan, rows, finer, halvings)
    return found


def compare_on(paths: int, plan: Plan, rows: Rows, finer: Rows, halvings: int) -> Comparison:
    """Return the `Comparison` from one pilot of so many `paths`."""
    pilot = plan.pilot(paths)
    # The first model by itself comes first, to show the size of the observable.
    pairs = [(0, None), *rows.pairs]
    if halvings:
        halved = functools.reduce(lambda coarse, _: coarse.halved(), range(halvings), pilot)
        runs = [(pilot, rows.models, pairs), (halved, finer.models, finer.pairs)]
    else:
        # Models in one run draw their noise only once.
        shift = len(rows.models)
        pairs += [(i + shift, j if j is None else j + shift) for i, j in finer.pairs]
        runs = [(pilot, [*rows.models, *finer.models], pairs)]
    spans = np.array([*rows.spans, *finer.spans])[:, None, None]
    moments = pilot.joint_moments(runs, functools.partial(_on_each_path, spans))

    own, gap, taking_part = np.split(np.arange(1, len(moments.mean)), 3)
    value, stderr = rows.value, rows.stderr
    if value is None or stderr is None:
        value = moments.mean[own]
        stderr = moments.stderr[own] * math.sqrt(paths / plan.run.paths)
    peaks = np.maximum.accumulate(np.abs(value), axis=1)
    sizes = [_OF_VALUE * np.abs(value), _STANDARD_ERRORS * stderr, _OF_PEAK * peaks]
    rounding = _ROUNDING * np.maximum.accumulate(moments.mean[0]) / spans[len(own) :, 0]
    bias, error = moments.mean[gap], moments.stderr[gap]
    full_error = error * math.sqrt(paths / plan.run.paths)
    has_no_effect = (np.abs(bias) + error <= rounding) & (stderr <= rounding)
    return Comparison(
        pilot.t,
        bias,
        error,
        full_error,
        tolerance=np.maximum(np.max(sizes, axis=0), rounding),
        rounding=rounding,
        is_typical=(moments.mean[taking_part] > 0.5) | has_no_effect | (pilot.t == 0),
        # The gap between two independent runs scatters √2 times as much as one of them.
        is_noisier=full_error > np.maximum(2 * stderr, rounding),
    )


def _on_each_path(spans: Array, found: list[Array]) -> Array:
    """Return |f|, then each row, its gap to the finer one, and whether a path takes part."""
    observable, differences = np.split(np.concatenate(found), [1])
    own, finer = np.split(differences / spans, 2)
    return np.concatenate([np.abs(observable), own, own - finer, _takes_part(own - finer)])
