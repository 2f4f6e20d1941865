"""The MSDs in a reader's file, or those of its positions, for the report on microrheology."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import validation as check
from ..files._columns import index_of
from ..files._errors import naming
from ..files._parsed_table import ParsedTable, chosen_table
from ..files._tables import tables_in
from ..files._tracks import TrackColumns, holds_tracks, track_columns
from ..files._units import METRES, SECONDS, unit_of
from ..fitting._problems import advice, codes_in
from ..fitting.msd._positions import (
    DIMENSIONS,
    Positions,
    from_table,
    positions_of,
)
from ..fitting.msd.tracks import msd_of_positions
from ._input import Input, columns, read, window

# A file of fewer rows than this holds MSDs, unless something shows that it does not.
_LONG = 500
# A shorter trace has too few pieces to show its noise.
_SHORTEST_TRACE = 160
# No bead diffuses faster than this in m²/s, or is seen to move less than this in m².
_FASTEST, _SMALLEST = 3e-8, 1e-22
# Two times between frames that differ by less than this fraction are taken for the same.
_SAME_SPACING = 0.025


def msds(
    file: Any,
    column: Any,
    spacing: Any,
    time: Any,
    table: Any,
    quantity: str,
    drift: bool,
    stop: Any,
) -> Input:
    """Read MSDs, or find them from a table of tracks or from one long trace."""
    check.choice("quantity", quantity, ["auto", "msd", "positions"])
    spacing = None if spacing is None else check.positive("spacing", spacing)
    longest = None if stop is None else check.positive("stop", stop)

    def found_from(positions: Positions, dt: float, **about: Any) -> Input:
        if positions.tracks == 1 and len(positions.x) < _SHORTEST_TRACE:
            raise ValueError(
                f"one track needs {_SHORTEST_TRACE} frames to show its own noise, and this has "
                f"{len(positions.x)}"
            )
        curve = msd_of_positions(positions, dt, longest, check.flag("drift", drift))
        return Input(curve, dt=dt, dimensions=positions.x.shape[1], **about)

    with naming(file):
        tables = tables_in(Path(str(file)))
        first = tables[0] if len(tables) == 1 else chosen_table(tables, table)
        named = track_columns(first.header)
        if quantity != "msd" and named.particle is not None and named.coordinates:
            if spacing is None:
                raise ValueError("it contains tracks; set spacing, the time between frames")
            tracks = _tracks(first, column, spacing)
            return found_from(tracks, spacing, **_units(first, named, tracks.spacing, spacing))
        if quantity == "msd" and table is None and holds_tracks(first):
            raise ValueError('it contains tracks and not MSDs, so leave out quantity="msd"')
        is_trace = quantity == "positions" or (quantity == "auto" and _is_trace(first))
    if is_trace and column == "all" and named.coordinates:
        column = named.coordinates
    found, reading = read(file, column, spacing, time, table)
    if not is_trace:
        if drift:
            raise ValueError("drift needs positions, but the file contains MSDs")
        return found
    x, t = np.atleast_2d(found.curve.values), found.curve.t
    if len(x) > DIMENSIONS or (column == "all" and len(x) > 1):
        raise ValueError(
            f"the file contains positions in {reading.table.listed(reading.columns)}; set "
            "column to the coordinates of one bead, as in 1,2"
        )
    # Rounded times fix the spacing well only over the whole trace.
    dt = (t[-1] - t[0]) / np.rint(np.diff(t) / np.median(np.diff(t))).sum()
    positions = positions_of({"time": t} | dict(zip("xyz", x, strict=False)), dt)
    positions.names, positions.notes = [], [*found.curve.notes]
    units = {"time_unit": found.time_unit, "length_unit": found.length_unit}
    return found_from(positions, dt, counted=found.counted, **units)


def _tracks(table: ParsedTable, column: Any, dt: float) -> Positions:
    """Return the positions in a table of tracks, along the coordinates in `column` or all."""
    positions = from_table(chosen_table([table], None), dt)
    if column == "all":
        return positions
    asked = columns(column)
    if not isinstance(asked, list | tuple):
        asked = [asked]
    names = [table.name(index_of(table, one, "column")) for one in asked]
    axes = [positions.names.index(check.choice("column", n, positions.names)) for n in names]
    return replace(positions, x=positions.x[:, axes], names=names)


def _units(table: ParsedTable, named: TrackColumns, own: float, given: float) -> dict[str, Any]:
    """Return the fields of `Input` on the units of a table of tracks.

    The time between frames is `own` by its column of times, and the reader has `given` one too.
    The given one is in the unit of that column only if the two agree.
    """
    unit = unit_of(table, named.time, SECONDS)
    agrees = named.frame is None or math.isclose(own, given, rel_tol=_SAME_SPACING)
    return {
        "time_unit": unit if agrees else "",
        "length_unit": unit_of(table, named.coordinates[0], METRES),
        "counted": not agrees,
        # Times that are 1 apart may only count the frames again.
        "frame_seconds": 0.0 if own == 1 else own * SECONDS.get(unit, 0.0),
    }


def _is_trace(table: ParsedTable) -> bool:
    """Whether `table` holds positions in time, and not MSDs. If it cannot tell, it refuses."""
    if re.search(r"msd|lag|\^2|²", " ".join(map(" ".join, table.names)), re.I):
        return False
    named = track_columns(table.header)
    if len(named.coordinates) > 1 and named.clock is not None:
        return True
    values = table.cells[:, np.isfinite(table.cells[:9]).all(axis=0)]
    # An MSD rises from its least value, and a position wanders from anywhere.
    rising = (np.diff(values[:9], axis=0) >= 0).all()
    if rising and (values[0] <= np.nanmedian(values, axis=0)).all():
        return False
    if named.coordinates or np.mean(values < 0) > 0.01:
        return True
    if len(values) < _LONG:
        return False
    raise ValueError('it may contain positions or MSDs; set quantity to "positions" or "msd"')


def in_si_units(
    found: Input, metres: Any, seconds: Any, dimensions: Any, start: Any, stop: Any
) -> Input:
    """Return the MSDs that were `found`, from `start` to `stop`, in m² against s."""
    if found.time_unit == "step" and seconds is None:
        raise ValueError("the lags count frames; set spacing, the time between two frames")
    if found.length_unit == "pixel" and metres is None:
        raise ValueError("the positions are in pixels; set metres, the size of one in metres")
    found = replace(found, warnings=[], assumed=[])
    length = _size(found, "metres", metres, found.length_unit, "µm")
    if found.counted and not found.time_unit and seconds is None:
        found.time_unit = "s"
    duration = _size(found, "seconds", seconds, found.time_unit, "s")
    found.warnings += _other_spacing(found, duration * found.dt)
    if dimensions is None and found.dimensions is None:
        found.assumed.append("an MSD summed over 2 directions (set dimensions to change it)")
    elif found.dimensions and dimensions not in (None, found.dimensions):
        raise ValueError(f"dimensions={dimensions}, but the positions have {found.dimensions}")
    found.dimensions = found.dimensions or (2 if dimensions is None else dimensions)
    kept = window(found.curve, start, stop)
    t, values = duration * kept.t, length**2 * np.atleast_2d(kept.values)
    largest = np.nanmax(values)
    is_credible = _SMALLEST < largest < 6 * _FASTEST * t[-1]
    if metres is None and not found.length_unit and not is_credible:
        raise ValueError(
            f"read in square micrometres, the MSD reaches {largest:.2g} m^2 in {t[-1]:.2g} s, "
            "which no bead does; set metres and seconds to the size of the file's units"
        )
    found.curve = replace(kept, t=t, values=values)
    return found


def _other_spacing(found: Input, taken: float) -> list[str]:
    """Return a warning if the file's times do not put the frames `taken` seconds apart."""
    own, is_noted = found.frame_seconds, "frame-spacing" in codes_in(found.curve.notes)
    if not own or is_noted or math.isclose(own, taken, rel_tol=_SAME_SPACING):
        return []
    finding = (
        f"The time between frames is in doubt: the file's times give {own:.4g} s, but spacing "
        f"and seconds give {taken:.4g} s."
    )
    return [advice("frame-spacing", finding)]


def _size(found: Input, name: str, given: Any, stated: str, usual: str) -> float:
    """Return the size of a unit: as `given`, as the header `stated`, or else the `usual` one.

    What is assumed, or at odds with the header, is added to `found`.
    """
    size = (METRES | SECONDS).get(stated or usual)
    if given is None:
        if not stated:
            found.assumed.append(f"the unit {usual} (set {name} to change it)")
        return check.positive(name, size)
    if stated and size and abs(check.positive(name, given) / size - 1) > 0.01:
        finding = f"The unit in the header is {stated}, but {name} is {given:g}."
        found.warnings.append(advice("unit-mismatch", finding))
    return check.positive(name, given)
