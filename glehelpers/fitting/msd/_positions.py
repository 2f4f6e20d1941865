"""The positions that `tracks_msd` takes, in any of their forms, checked and laid out alike."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import validation as check
from ..._base.validation import Array
from ...files._errors import naming
from ...files._parsed_table import ParsedTable, chosen_table
from ...files._tables import tables_in
from ...files._tracks import track_columns
from .._problems import advice

DIMENSIONS = 3
# TrackMate has three rows of other names and of units under its header.
_TITLE_ROWS = 3
_MOST_EMPTY_FRAMES = 10**7


@dataclass(eq=False)
class Positions:
    """A row of `x` for each `track` and `frame`, sorted by both, with NaN in a missing frame.

    Tracks are numbered from 0. `names` are those of the coordinates, if they had any. `spacing`
    is the time between frames by a column of times beside the frames, or else 0.
    """

    track: NDArray[np.intp]
    frame: NDArray[np.intp]
    x: Array
    names: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    spacing: float = 0.0

    @property
    def tracks(self) -> int:
        return int(self.track[-1]) + 1


def positions_of(tracks: Any, dt: float) -> Positions:
    """Return the argument `tracks` of `tracks_msd`, whose frames are `dt` apart."""
    if isinstance(tracks, str | os.PathLike):
        with naming(tracks):
            return from_table(chosen_table(tables_in(Path(tracks)), None), dt)
    if hasattr(tracks, "columns") and hasattr(tracks, "index"):
        levels = [name for name in tracks.index.names if name and name not in tracks.columns]
        tracks = dict((tracks.reset_index(levels) if levels else tracks).items())
    elif names := getattr(getattr(tracks, "dtype", None), "names", None):
        tracks = {name: tracks[name] for name in names}
    return _from_columns(tracks, dt) if isinstance(tracks, Mapping) else _from_arrays(tracks)


def from_table(table: ParsedTable, dt: float) -> Positions:
    """Return the positions in a file's `table`, whose columns must have the usual names."""
    names = table.header
    found = track_columns(names)
    if found.particle in table.word_columns:
        raise ValueError(
            f"{table.label(found.particle)} must number the tracks; for names, read the file "
            "with pandas and pass the frame"
        )
    used = {found.particle, found.clock, *found.coordinates}
    columns = {
        name: table.numbers(k, gaps=True) if k in used else table.cells[:, k]
        for k, name in enumerate(names)
    }
    return _from_columns(columns, dt)


def _numbers(name: str, cells: Any) -> Array:
    try:
        return np.array(cells, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the column {name!r} must hold numbers ({error})") from None


def _from_columns(table: Mapping[Any, Any], dt: float) -> Positions:
    """Return the positions in a table that has a row for each particle in each frame."""
    names, cells = [*map(str, table)], [np.asarray(column) for column in table.values()]
    found = track_columns(names)
    particle, clock, coordinates = found.particle, found.clock, found.coordinates
    timed = clock is not None and found.frame is None
    if not coordinates or (clock is None and particle is not None):
        raise ValueError(
            "a table of tracks needs columns named particle, frame and x, and may have y and "
            f"z, but it has: {', '.join(names[:12]) or 'no names'}"
        )
    check.same_length(**dict(zip(names, cells, strict=True)))
    if names[coordinates[0]] == "POSITION_X" and "X" in cells[coordinates[0]][:1].tolist():
        cells = [column[_TITLE_ROWS:] for column in cells]
    x = np.transpose([_numbers(names[k], cells[k]) for k in coordinates])
    frame = np.arange(float(len(x))) if clock is None else _numbers(names[clock], cells[clock])
    labels = np.zeros(len(x)) if particle is None else cells[particle]
    try:
        labels = labels.astype(float)
        # TrackMate leaves a spot that is in no track blank, and others number it -1.
        linked = np.isfinite(labels) & (labels != -1)
    except (TypeError, ValueError):
        labels = labels.astype(str)
        linked = ~np.isin(labels, ["", "nan", "None", "<NA>"])
    if not (kept := linked & np.isfinite(frame)).any():
        raise ValueError("no row has both a track and a frame")
    frame = frame[kept] - frame[kept].min()
    if timed:
        frame /= dt
    if np.abs(frame - frame.round()).max() > 0.25:
        what = "be whole numbers"
        if timed:
            what = f"differ by a multiple of dt={dt:g}, the time between frames"
        raise ValueError(f"the values in the column {names[clock or 0]!r} must {what}")
    positions = _laid_out(labels[kept], frame.round(), x[kept], [names[k] for k in coordinates])
    if not kept.all():
        positions.notes.append(f"{(~kept).sum():,} rows are in no track, and were left out.")
    if lost := np.isnan(x[kept]).any(axis=1).sum():
        positions.notes.append(f"{lost:,} rows lack a position, and count as missing frames.")
    if found.frame is not None and found.time is not None:
        positions.spacing = spacing = _spacing(cells[found.time][kept], frame)
        # A program that was told no time between frames counts them again. And the two may
        # differ in their unit, by a power of 1000.
        if spacing not in (0, 1) and abs((np.log10(spacing / dt) + 1) % 3 - 1) >= 0.01:
            finding = (
                f"The time between frames is in doubt: the column {names[found.time]!r} gives "
                f"{spacing:.4g}, and not {dt:g}."
            )
            positions.notes.append(advice("frame-spacing", finding))
    return positions


def _spacing(times: Any, frames: Array) -> float:
    """Return the time between two `frames` by the column `times`, or 0 if it does not tell."""
    first, last = frames.argmin(), frames.argmax()
    try:
        spacing = (float(times[last]) - float(times[first])) / float(frames[last])
    except (TypeError, ValueError, ZeroDivisionError):
        return 0.0
    return spacing if spacing > 0 else 0.0


def _from_arrays(given: Any) -> Positions:
    """Return the positions in one trace, an array of tracks, or a list of them."""
    is_list = isinstance(given, list | tuple) and len(given) and np.size(given[0]) > DIMENSIONS
    try:
        parts = [
            np.ma.filled(np.ma.asarray(part).astype(float), np.nan)
            for part in (given if is_list else [given])
        ]
    except (TypeError, ValueError):
        raise TypeError(f"tracks must be a table or arrays, got {given!r:.80}") from None
    if not is_list and parts[0].ndim > 1 and parts[0].shape[1] > DIMENSIONS:
        parts = [*parts[0]]
    parts = [part[:, None] if part.ndim == 1 else part for part in parts]
    shapes = {part.shape[1:] for part in parts}
    if len(shapes) != 1 or shapes.pop() not in [(1,), (2,), (3,)]:
        raise ValueError(
            "each track must have the shape (frames,) or (frames, coordinates), with the same "
            f"1 to 3 coordinates, got {[part.shape for part in parts[:3]]}"
        )
    lengths = [*map(len, parts)]
    track = np.repeat(np.arange(len(parts)), lengths)
    frame = np.concatenate([np.arange(float(length)) for length in lengths])
    return _laid_out(track, frame, np.concatenate(parts), [])


def _laid_out(labels: Any, frame: Array, x: Array, names: list[str]) -> Positions:
    """Return rows in any order as `Positions`, without any coordinate that never moves."""
    if np.isinf(x).any():
        raise ValueError("a position is infinite; mark a missing one with NaN")
    seen = ~np.isnan(x).any(axis=1)
    if not seen.any() or not (moves := np.ptp(x[seen], axis=0) > 0).any():
        raise ValueError("the tracks hold no positions that change")
    labels, track = np.unique(labels[seen], return_inverse=True)
    order = np.lexsort([frame[seen], track])
    track, frame, x = track[order], frame[seen][order], x[seen][order][:, moves]
    if (twice := (np.diff(track) == 0) & (np.diff(frame) == 0)).any():
        label = str(labels[track[twice.argmax()]]).removesuffix(".0")
        raise ValueError(
            f"track {label} has two positions in one frame; check the time between frames, and "
            "give a number of its own to each branch of a track that splits, and to each film's"
        )
    starts = np.flatnonzero(np.diff(track, prepend=-1))
    first, lengths = frame[starts], np.maximum.reduceat(frame, starts) - frame[starts] + 1
    if lengths.sum() > 2 * len(x) + _MOST_EMPTY_FRAMES:
        raise ValueError(
            "nearly all frames are missing; they must be counted one by one, and the time "
            "between them must be in the unit of any column of times"
        )
    shifts = (np.cumsum(lengths) - lengths - first).astype(np.intp)
    owners = np.repeat(np.arange(len(starts)), lengths.astype(np.intp))
    filled = np.full((len(owners), x.shape[1]), np.nan)
    filled[frame.astype(np.intp) + shifts[track]] = x
    names = [name for name, moving in zip(names, moves, strict=False) if moving]
    return Positions(owners, np.arange(len(owners)) - shifts[owners], filled, names)
