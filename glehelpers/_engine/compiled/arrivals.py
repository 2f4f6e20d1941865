"""Noting first passages inside the compiled step.

A watch is one model's record on one tile, with the rows named below.
"""

from typing import Any, NamedTuple

from .compiling import inlined
from .simd import if_at_most, lane_sum, load, store

# A path waits between LOW and HIGH. WAITING is 1 until it arrives, and WAITED counts its steps.
LOW, HIGH, WAITING, WAITED, WATCH_ROWS = range(5)


class Watches(NamedTuple):
    """The watched `coordinate`, and `rows` of shape (tiles, models, WATCH_ROWS, TILE)."""

    coordinate: int
    rows: Any


@inlined
def note_arrivals(watch: Any, x: Any) -> Any:
    """Update `watch` after a step to `x`, and return who still waits. A NaN does not arrive."""
    waiting = load(watch, WAITING)
    store(watch, WAITED, load(watch, WAITED) + waiting)
    waiting = if_at_most(x, load(watch, LOW), 0.0, waiting)
    waiting = if_at_most(load(watch, HIGH), x, 0.0, waiting)
    store(watch, WAITING, waiting)
    return waiting


@inlined
def all_arrived(watches: Any, models: int) -> bool:
    for model in range(models):
        if lane_sum(load(watches, model * WATCH_ROWS + WAITING)) > 0:
            return False
    return True
