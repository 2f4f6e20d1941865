"""What a report has read from a file, and the reading that all three share."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._base import validation as check
from .._base.curves import Curve
from .._base.validation import Array
from ..files._columns import role_of
from ..files._headers import INDEX, STEP
from ..files._units import METRES, SECONDS, unit_of
from ..files.reading import _read, _Reading


@dataclass
class Input:
    """What a report has read: a `curve`, or `series` that are `dt` apart.

    The units and an angle's `period` are those that the header gives, if any. An MSD has its
    `dimensions`, if the file shows them. `assumed` lists what neither the file nor the reader
    has said.

    If the times are `counted`, the reader's spacing alone gave them, and the file did not.
    `frame_seconds` is the time between frames of tracks by the file's own times, or else 0.
    """

    curve: Curve
    time_unit: str = ""
    length_unit: str = ""
    series: list[Array] = field(default_factory=list)
    dt: float = 0.0
    period: float | None = None
    dimensions: int | None = None
    warnings: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    counted: bool = False
    frame_seconds: float = 0.0


def read(
    file: Any, column: Any, spacing: Any, time: Any, table: Any, several_runs: bool = False
) -> tuple[Input, _Reading]:
    """Read the first run in a file, and return it beside all that was read."""
    reading = _read(str(file), columns(column), spacing, time, table, several_runs, "spacing")
    found, clock = reading.table, reading.clock
    time_unit = unit_of(found, clock, SECONDS)
    counted = clock is None or role_of(found, clock) in (STEP, INDEX)
    if counted and clock is not None and spacing is None:
        time_unit = "step"
    length_unit = unit_of(found, reading.columns[0], METRES)
    notes = tuple(note for note in reading.runs[0].notes if note not in found.header_notes)
    first = replace(reading.runs[0], notes=notes)
    return Input(first, time_unit, length_unit, counted=counted), reading


def curve(file: Any, column: Any, spacing: Any, time: Any, table: Any) -> Input:
    """Read one curve, or the repeats of one."""
    return read(file, column, spacing, time, table)[0]


def columns(column: Any) -> Any:
    """Return the parameter `column`, with text such as "1,2,3" or "x,y" as a list."""
    if isinstance(column, str) and re.fullmatch(r"\[?[\w.]+(, ?[\w.]+)+\]?", column):
        return [int(x) if x.isdecimal() else x for x in re.findall(r"[\w.]+", column)]
    return column


def window(curve: Curve, start: float | None, stop: float | None, quantity: str = "") -> Curve:
    """Return the rows of `curve` from `start` to `stop`. None leaves that end as it is."""
    low = -math.inf if start is None else check.number("start", start)
    high = math.inf if stop is None else check.number("stop", stop)
    kept = (curve.t >= low) & (curve.t <= high)
    if kept.sum() < 3:
        raise ValueError(f"start={start} and stop={stop} leave {kept.sum()} rows; widen them")
    if quantity == "vacf" and not kept[np.atleast_2d(curve.values).mean(axis=0).argmax()]:
        raise ValueError(f"start={start} and stop={stop} cut off the peak of the VACF")
    notes = curve.notes
    if not kept.all():
        notes += (f"{(~kept).sum()} rows lie outside start and stop, and were left out.",)
    return Curve(curve.t[kept], curve.values[..., kept], curve.name, notes)
