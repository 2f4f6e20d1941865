"""From a file to a curve, in four stages: its format, its table, its columns, its times.

The reader of each format is in `_formats/`.
"""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import validation as check
from .._base.curves import Curve
from . import _containers as containers
from ._columns import (
    NO_TIMES,
    Column,
    index_of,
    refuse_rows,
    role_of,
    time_column,
    value_columns,
)
from ._formats import arrays
from ._formats.matlab import read_mat
from ._formats.text import text_tables
from ._formats.xlsx import read_xlsx
from ._parsed_table import ParsedTable, chosen_table
from ._times import rising_times, sweeps, times_of


def _tables(file: Path, limit: int) -> list[ParsedTable]:
    """Return every table in `file`, from the reader of the format that its bytes show."""
    content = containers.content_of(file, limit)
    containers.refuse_foreign(content)
    if content.startswith(b"\x93NUMPY"):
        return arrays.read_npy(content)
    if content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI"):
        return read_mat(content, limit)
    if not content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return text_tables(content)
    members = containers.members(content, limit)
    if "xl/workbook.xml" in members:
        return read_xlsx(content, limit)
    if all(member.endswith(".npy") for member in members):
        return arrays.read_npz(content)
    raise ValueError("it is a zip archive, and neither .xlsx nor .npz; take the file out first")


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
            f"{table.label(clock)} is the time; pick another for the values, or {NO_TIMES}"
        )
    if len(set(wanted)) < len(wanted):
        raise ValueError(f"column={columns} names one column twice")
    if not wanted:
        wanted = value_columns(table, clock) if every else value_columns(table, clock)[:1]
    if table.cells.shape[1] > 2 or (table.cells.shape[1] == 2 and clock != 0):
        when = (
            "There is no time column" if clock is None else f"The time is {table.label(clock)}"
        )
        labels, end = ", ".join(map(table.label, wanted[:6])), ", ..." if wanted[6:] else "."
        table.notes.append(f"{when}, and the values are {labels}{end}")
    return clock, wanted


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


def _one_sweep(table: ParsedTable, t: np.ndarray, clock: int, index: int | None) -> slice:
    """Return the rows to keep. Where time starts again, `index` picks one of the curves."""
    found = sweeps(t)
    if len(found) == 1 and not index:
        return found[0]
    restarts = all(rows.stop - rows.start > 1 for rows in found)
    if index is not None and restarts:
        parts = [replace(table, lines=table.lines[rows], notes=table.notes) for rows in found]
        chosen_table(parts, index)
        return found[index]
    cause = (
        f"the file holds several curves; pick one of the {len(found)} with table="
        if restarts
        else "the rows are out of order, or of several curves"
    )
    hint = "" if role_of(table, clock) else f"; {NO_TIMES}"
    line = table.lines[found[0].stop]
    raise ValueError(f"{table.place} {line}: time turns back, so {cause}{hint}")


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
        time. A list, or "all", gives `values` of shape (columns, times), with NaN for an empty
        cell.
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
    several = np.iterable(column) and not isinstance(column, str)
    listed: list[Any] = []
    if column is not None:
        listed = [*column] if several else [column]  # type: ignore[misc]
    if several and not listed:
        raise ValueError("column must list at least one column")
    columns = [c if isinstance(c, str) else check.integer("column", c, 0) for c in listed]
    if not (time is None or time is False or isinstance(time, str)):
        time = check.integer("time", time, minimum=0)
    dt = None if dt is None else check.positive("dt", dt)
    table = None if table is None else check.integer("table", table, minimum=0)
    # Looked up now, since a program may have set the package's MAX_BYTES.
    file, limit = Path(path), sys.modules["glehelpers.files"].MAX_BYTES
    try:
        tables = _tables(file, limit)
        alone = len(tables) == 1
        found = chosen_table(tables, None if alone else table)
        del tables
        if len(found.cells) < 2 and found.cells.shape[1] <= 3:
            raise ValueError(
                f"{found.place} {found.lines[0]} is its only row; a curve needs two"
            )
        every = columns == ["all"] and not any("all" in names for names in found.names)
        clock, wanted = _columns(found, [] if every else columns, time, every)
        values = _values(found, wanted)
        t = times_of(found, clock, dt, asked=time is not None)
        rows = _one_sweep(found, t, clock or 0, table if alone else None)
        found.lines = found.lines[rows]
        t, values = rising_times(found, t[rows], values[:, rows])
    except (ValueError, OSError) as error:
        raise ValueError(f"{file}: {error}") from None
    name = ", ".join(filter(None, map(found.name, wanted))) or "values"
    if every and len(wanted) > 6:
        name = f"{len(wanted)} columns"
    values = np.ascontiguousarray(values if several or every else values[0])
    return Curve(np.ascontiguousarray(t), values, name, tuple(found.notes))
