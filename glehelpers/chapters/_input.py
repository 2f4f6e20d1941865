"""What a report has read from a file, and the reading that all three share."""

import re
from dataclasses import dataclass, field
from typing import Any

from .._base.curves import Curve
from .._base.validation import Array
from ..files._columns import role_of
from ..files._headers import INDEX, STEP
from ..files._units import METRES, SECONDS, unit_of
from ..files.reading import _read, _Reading
from .report import columns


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
    try:
        reading = _read(str(file), columns(column), spacing, time, table, several_runs)
    except ValueError as error:
        # The reports call the reader's dt their spacing.
        raise ValueError(re.sub(r"(?<=\s)(spacing )?dt\b", "spacing", str(error))) from None
    found, clock = reading.table, reading.clock
    time_unit = unit_of(found, clock, SECONDS)
    counted = clock is None or role_of(found, clock) in (STEP, INDEX)
    if counted and clock is not None and spacing is None:
        time_unit = "step"
    length_unit = unit_of(found, reading.columns[0], METRES)
    return Input(reading.runs[0], time_unit, length_unit, counted=counted), reading


def curve(file: Any, column: Any, spacing: Any, time: Any, table: Any) -> Input:
    """Read one curve, or the repeats of one."""
    return read(file, column, spacing, time, table)[0]
