"""The table of numbers that the reader of every format returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._base.validation import Array


@dataclass
class ParsedTable:
    """A table from a file, before its times and values are chosen.

    `cells` has the shape (rows, columns), with NaN where there is no number. `lines` says where
    each row came from, and `names` holds any rows of column names. A fault matters only if its
    table or its column is used.
    """

    cells: Array
    lines: Sequence[int]
    names: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # What a message calls an entry of `lines`: "line" in text, and otherwise "row".
    place: str = "line"
    # The first column counts time steps, whatever its name.
    in_steps: bool = False
    title: str = ""
    # Why the table cannot be used, and for some columns, why they cannot.
    fault: str = ""
    column_faults: dict[int, str] = field(default_factory=dict)
    # The first missing cell of some columns, which is a fault unless the reader allows gaps.
    gaps: dict[int, str] = field(default_factory=dict)
    # The columns that hold words, and are not meant as numbers.
    word_columns: frozenset[int] = frozenset()
    # The names were split at spaces, so they may be the words of a title.
    loose_names: bool = False
    # It is one block of a running average, which the next block outdates.
    running: bool = False
    # The period of each angle, by its name, where the header gives it.
    periods: dict[str, float] = field(default_factory=dict)
    # Those of the `notes` that only quote a line of the header.
    header_notes: list[str] = field(default_factory=list)
    # What a message calls the caller's argument for the time between rows.
    spacing_name: str = "dt"

    @property
    def where(self) -> str:
        """The table's place in its file, for a message."""
        return self.title or f"{self.place}s {self.lines[0]} to {self.lines[-1]}"

    @property
    def header(self) -> list[str]:
        """The names of the columns, which is an empty list if they have none."""
        return self.names[0] if self.names else []

    def name(self, column: int) -> str:
        return self.names[0][column] if self.names else ""

    def label(self, column: int) -> str:
        """Return the words for `column` in a message."""
        name = self.name(column)
        return f"column {column} ({name[:40]!r})" if name else f"column {column}"

    def listed(self, columns: Sequence[int]) -> str:
        """Return the indices and names of the first dozen `columns`, for a message."""
        labels = [self.label(k).removeprefix("column ") for k in columns[:12]]
        return ", ".join(labels + ["..."] * (len(columns) > 12))

    def part(self, rows: slice) -> "ParsedTable":
        """Return the table of these `rows`. The two share their notes."""
        return replace(self, cells=self.cells[rows], lines=self.lines[rows])

    def refuse_first(self, bad: np.ndarray, cause: str) -> None:
        """Raise `ValueError` with `cause` at the first row that is `bad`, if there is one."""
        if bad.any():
            raise ValueError(f"{self.place} {self.lines[int(bad.argmax())]}: {cause}")

    def numbers(self, column: int, gaps: bool = False) -> Array:
        """Return `column`, which must be finite throughout. With `gaps`, it may hold NaN."""
        faults = self.column_faults if gaps else self.gaps | self.column_faults
        if fault := faults.get(column):
            raise ValueError(f"{fault}, in {self.label(column)}")
        values = self.cells[:, column]
        bad = np.isinf(values) if gaps else ~np.isfinite(values)
        self.refuse_first(bad, "a value is NaN or infinite")
        return values


def chosen_table(tables: list[ParsedTable], index: int | None) -> ParsedTable:
    """Return table `index` of a file, or by default its only table or last running average."""
    if index is None and len(tables) > 1 and not tables[-1].running:
        listed = "; ".join(f"{k}: {table.where}" for k, table in enumerate(tables[:6]))
        if len(tables) > 6:
            listed += "; ..."
        first = tables[0]
        where = "" if first.title else f"{first.place} {first.lines[-1] + 1}: "
        raise ValueError(
            f"{where}it holds several curves, in {len(tables)} tables ({listed}); "
            f"pick one with table=0 to table={len(tables) - 1}"
        )
    if index is not None and index >= len(tables):
        raise ValueError(f"table={index} is not there: it has {len(tables)}, counted from 0")
    table = tables[-1 if index is None else index]
    if table.fault:
        raise ValueError(table.fault)
    if table.running and index is None:
        table.notes.insert(0, f"The last complete block was read: {table.where}.")
    elif len(tables) > 1:
        table.notes.insert(0, f"Table {index} of {len(tables)} was read: {table.where}.")
    return table
