"""Warning early of a passage time that will take hours."""

import time
import warnings
from typing import Any

import numpy as np

from .noise import TILE

# A run that needs this much processor time draws the warning, after a trial this long.
_LONG_RUN_SECONDS, _TRIAL_SECONDS = 1800.0, 2.0
_FIRST_STEPS = 1024
# The trial ends early once no more than this many of its paths still wait.
_STRAGGLERS = TILE // 8
# The two paths that share a generator stop together, which adds to the work.
_PAIRING = 1.5


def warn_of_a_long_wait(block: Any, last_step: int, paths: int, dt: float) -> None:
    """Step `block`, which is one tile of a run, and warn if all `paths` will take very long.

    The time is extrapolated from the rate at which the paths arrive late in the trial.
    """
    no_stops = np.zeros(0, dtype=np.int64)
    block.advance(0, no_stops, ["x"])  # Compiles the step, which must not be timed.
    started, waiting = time.thread_time(), TILE
    while True:
        first, waited = block.step, waiting
        # Growing by a half keeps the last stretch long, and the pause before Ctrl-C short.
        block.advance(min(first + max(first // 2, _FIRST_STEPS), last_step), no_stops, ["x"])
        waiting = int(np.isinf(block.arrival_steps()).any(axis=0).sum())
        if waiting <= _STRAGGLERS or block.step == last_step or not block.is_finite():
            return
        elapsed = time.thread_time() - started
        if elapsed > _TRIAL_SECONDS:
            break

    arrived, seconds_per_step = waited - waiting, elapsed / (block.step * TILE)
    mean_steps = _PAIRING * waited * (block.step - first) / max(arrived, 1)
    to_the_limit = seconds_per_step * paths * (waiting / TILE) * last_step
    likely = to_the_limit * min(mean_steps / last_step, 1)
    if (likely if arrived else to_the_limit) < _LONG_RUN_SECONDS:
        return
    cost = f"roughly {_in_words(likely)}"
    if not arrived and likely < to_the_limit / 2:
        cost = f"between {_in_words(likely)} and {_in_words(to_the_limit)}"
    warnings.warn(
        f"this passage time will take {cost} on one core: in a trial, {TILE - waiting} of "
        f"{TILE} paths had arrived by t = {block.step * dt:.3g}. The cost grows as "
        "exp(barrier/kT). Use fewer paths or an earlier last time, or press Ctrl-C to stop",
        stacklevel=2,
    )


def _in_words(seconds: float) -> str:
    """Return a duration to two digits, in a unit that suits it."""
    for unit, length in ("days", 86400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} seconds"
