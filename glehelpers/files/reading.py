"""From a file to a curve, in four stages: its format, its table, its columns, its times.

The reader of each format is in `_formats/`.
"""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base import validation as check
from .._base.curves import Curve
from ._columns import (
    Column,
    index_of,
    no_times,
    refuse_rows,
    role_of,
    time_column,
    value_columns,
)
from ._errors import naming
from ._parsed_table import ParsedTable, chosen_table
from ._repeats import repeats
from ._runs import runs_of, varying_biases
from ._tables import tables_in
from ._times import rising_times, times_of
from ._tracks import holds_tracks


def _columns(
    table: ParsedTable, columns: list[Column], time: Column | None, every: bool
) -> tuple[int | None, list[int]]:
    """Return the index of the time column, or None, and the indices of the values."""
    refuse_rows(table, time)
    if table.cells.shape[1] == 1 and columns == [1]:
        columns = [0]
    wanted = [index_of(table, column, "column") for column in columns]
    if time is None:
        clock = time_column(table, wanted)
    else:
        clock = None if time is False else index_of(table, time, "time")
    if clock in wanted:
        raise ValueError(
            f"{table.label(clock)} is the time; pick another for the values, or "
            f"{no_times(table)}"
        )
    if len(set(wanted)) < len(wanted):
        raise ValueError(f"column={columns} names one column twice")
    if not wanted:
        wanted = value_columns(table, clock)
        wanted = repeats(table, wanted) if every else wanted[:1]
    # Arrays come in no order, so the first need not be the time.
    is_plain = clock == 0 and not (table.title and table.names and not role_of(table, 0))
    if table.cells.shape[1] > 2 or (table.cells.shape[1] == 2 and not is_plain):
        when = (
            "There is no time column" if clock is None else f"The time is {table.label(clock)}"
        )
        labels, end = ", ".join(map(table.label, wanted[:3])), ", ..." if wanted[3:] else "."
        table.notes.append(f"{when}, and the values are {labels}{end}")
    return clock, wanted


def _refuse_tracks(table: ParsedTable) -> None:
    """Refuse a table with a row for each particle in each frame."""
    if holds_tracks(table):
        raise ValueError(
            "it holds tracks, with a row for each particle in each frame, and not a curve; "
            "give it to tracks_msd, or to the report on microrheology"
        )


def _values(table: ParsedTable, wanted: list[int]) -> np.ndarray:
    """Return a row for each `wanted` column. Several may have gaps, as unequal tracks do."""
    values = np.array([table.numbers(k, gaps=len(wanted) > 1) for k in wanted])
    if (gaps := np.isnan(values)).any():
        table.refuse_first(gaps.all(axis=0), "every value is empty or NaN")
        line = table.lines[int(gaps.any(axis=0).argmax())]
        table.notes.append(
            f"{gaps.any(axis=1).sum()} of the {len(wanted)} columns have empty cells, which "
            f"are NaN here; the first is at {table.place} {line}."
        )
    return values


def read_curve(
    path: str | os.PathLike[str],
    column: Column | Sequence[Column] | None = None,
    dt: float | None = None,
    *,
    time: Column | bool | None = None,
    table: int | None = None,
) -> Curve:
    """Read a curve from a text, .xlsx, .npy, .npz or .mat file, which may be compressed.

    The guide's page on files has the formats and the rules. What is broken or ambiguous raises
    `ValueError`, with the file, the line and the cause.

    Parameters
    ----------
    path : str or path
        The file.
    column : int, str, or a list of them, optional
        The index or name of the values. By default it is the first column of numbers after the
        time. A list gives `values` of shape (columns, times), with NaN for an empty cell. So
        does "all", which takes all the repeats of one quantity, and no errors or components.
    dt : float, optional
        The length of a step where the time counts steps or frames, and otherwise the spacing of
        the rows.
    time : int, str or False, optional
        The index or name of the time column, or False if there is none. By default it is the
        one that the header names so, or else the first.
    table : int, optional
        Which of several data sets to read, counted from 0.

    Returns
    -------
    Curve
        The times `t` and the `values`. Its `notes` say what was chosen or left out.

    Examples
    --------
    >>> import glehelpers as gle
    >>> from glehelpers.data import LJ_VACF
    >>> float(gle.read_curve(LJ_VACF).values[0])
    1.0
    """
    reading = _read(path, column, dt, time, table, several_runs=False)
    curve = reading.runs[0]
    if biases := varying_biases(reading.table):
        note = f"A bias acted on this run: {', '.join(biases)} varies."
        return replace(curve, notes=(*curve.notes, note))
    return curve


class _Reading(NamedTuple):
    """A curve for each of the `runs` in a `table`, and the columns of its times and values."""

    runs: list[Curve]
    table: ParsedTable
    clock: int | None
    columns: list[int]


def _read(
    path: str | os.PathLike[str],
    column: Column | Sequence[Column] | None,
    dt: float | None,
    time: Column | bool | None,
    table: int | None,
    several_runs: bool,
    spacing_name: str = "dt",
) -> _Reading:
    """Do the work of `read_curve`. With `several_runs`, the time may start again.

    `spacing_name` is what messages call `dt`.
    """
    several = np.iterable(column) and not isinstance(column, str)
    listed: list[Any] = []
    if column is not None:
        listed = [*column] if several else [column]  # type: ignore[misc]
    if several and not listed:
        raise ValueError("column must list at least one column")
    columns = [c if isinstance(c, str) else check.integer("column", c, 0) for c in listed]
    if not (time is None or time is False or isinstance(time, str)):
        time = check.integer("time", time, minimum=0)
    dt = None if dt is None else check.positive(spacing_name, dt)
    table = None if table is None else check.integer("table", table, minimum=0)
    file = Path(path)
    with naming(file):
        tables = tables_in(file)
        alone = len(tables) == 1
        found = chosen_table(tables, None if alone else table)
        del tables
        found.spacing_name = spacing_name
        if len(found.cells) < 2 and found.cells.shape[1] <= 3:
            raise ValueError(
                f"{found.place} {found.lines[0]} is its only row; a curve needs two"
            )
        if table is None or not alone:
            _refuse_tracks(found)
        every = columns == ["all"] and not any("all" in names for names in found.names)
        clock, wanted = _columns(found, [] if every else columns, time, every)
        runs = []
        for run in runs_of(found, clock, table if alone else None, several_runs):
            values = _values(run, wanted)
            t = times_of(run, clock, dt, asked=time is not None)
            runs.append(rising_times(run, t, values))
    name = ", ".join(filter(None, map(found.name, wanted))) or "values"
    if every and len(wanted) > 6:
        name = f"{len(wanted)} columns"
    notes, rows = tuple(dict.fromkeys(found.notes)), slice(None) if several or every else 0
    compact = np.ascontiguousarray
    curves = [Curve(compact(t), compact(x[rows]), name, notes) for t, x in runs]
    return _Reading(curves, found, clock, wanted)
