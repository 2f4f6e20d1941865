"""Noting first passages inside the compiled step.

A watch is one model's record on one tile, with the rows named below.
"""

from typing import Any, NamedTuple

from ..noise import TILE
from .compiling import inlined
from .simd import STRIP, if_at_most, lane_sum, load, load_strip, offset, store_strip

# A path waits between LOW and HIGH. WAITING is 1 until it arrives, and WAITED counts its steps.
LOW, HIGH, WAITING, WAITED, WATCH_ROWS = range(5)


class Watches(NamedTuple):
    """The watched `coordinate`, and `rows` of shape (tiles, models, WATCH_ROWS, TILE)."""

    coordinate: int
    rows: Any


@inlined
def note_arrivals(watch: Any, x: Any) -> None:
    """Update `watch` after a step, for the positions at `x`. A NaN does not arrive."""
    for first in range(0, TILE, STRIP):
        own, position = offset(watch, first), load_strip(offset(x, first), 0)
        waiting = load_strip(own, WAITING)
        store_strip(own, WAITED, load_strip(own, WAITED) + waiting)
        waiting = if_at_most(position, load_strip(own, LOW), 0.0, waiting)
        store_strip(own, WAITING, if_at_most(load_strip(own, HIGH), position, 0.0, waiting))


@inlined
def all_arrived(watches: Any, models: int) -> bool:
    for model in range(models):
        if lane_sum(load(watches, model * WATCH_ROWS + WAITING)) > 0:
            return False
    return True
