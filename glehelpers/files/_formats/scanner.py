"""Scanning text into runs of rows that are laid out alike, and the lines between them.

NumPy reads whatever goes on as the run before it did. Only a stretch that it refuses is halved,
down to a few lines that are read one by one.
"""

import codecs
import functools
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._base.validation import Array
from .._headers import role
from .._rows import (
    Line,
    RowRun,
    is_comment,
    kinds_of,
    split,
)

_THOUSANDS = r"-?\d{1,3}(?:[ \xa0\u202f]\d{3})+(?:[.,]\d*)?"
_GROUPED = re.compile(rf"\d([;\t]){_THOUSANDS}(?:\1|$)|^{_THOUSANDS}([;\t])")
# Fortran's fixed fields leave no space before a minus sign that fills them.
_TOUCHING = re.compile(r"(?<=\d)(?=-\d*\.\d)")
ONLY_DIGITS = re.compile(r"[\d\s.eEdD+-]+")
_AS_FLOAT = str.maketrans({",": ".", "d": "e", "D": "e"})
_LONGEST_LINE = 100_000
_MOST_PIECES = 1_000_000
_CHUNK = 2**18
_FEW_LINES = 16


def as_utf8(content: bytes) -> bytes:
    """Return `content` without a byte-order mark, recoded if it was in UTF-16 or UTF-32."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif len(content) > 1 and content[1] and not content[0]:
        encoding = "utf-16-be"
    elif len(content) > 1 and content[0] and not content[1]:
        encoding = "utf-16-le"
    else:
        return content.removeprefix(codecs.BOM_UTF8)
    return content.decode(encoding, errors="replace").encode()


def _chunks(content: bytes) -> Iterator[list[str]]:
    """Yield the lines of `content`, decoded a few hundred kilobytes at a time."""
    start, count = 0, 0
    while start < len(content):
        reach = start + _CHUNK + 4 * _LONGEST_LINE
        end = re.compile(rb"\r\n?|\n").search(content, start + _CHUNK, reach)
        stop = end.end() if end else reach
        if end and content[stop - 1 : stop + 1] == b"\r\n":
            stop += 1
        try:
            text = content[start:stop].decode()
        except UnicodeDecodeError:
            # Digits are the same in every Windows code page, so only a name can suffer.
            text = content[start:stop].decode("cp1252", errors="replace")
        if "\0" in text:
            line = count + text.count("\n", 0, text.index("\0")) + 1
            raise ValueError(
                f"line {line}: this is not a table in text, nor in a binary format that is "
                "read; save the curve as CSV or .npy"
            )
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        lines = text.replace("−", "-").rstrip("\x1a").removesuffix("\n").split("\n")
        start, count = stop, count + len(lines)
        yield lines


@functools.lru_cache(maxsize=1024)
def _no_number(kind: str, cell: str) -> float:
    """Return NaN for a `cell` of this `kind`, text or empty. Any other raises `ValueError`."""
    if kinds_of([cell.strip().strip("'\"").strip()]) != kind or is_comment(cell):
        raise ValueError(cell)
    return np.nan


def _in_bulk(run: RowRun, lines: list[str]) -> Array | None:
    """Return the cells of `lines` if every one of them goes on with `run`, and else None."""
    if "," in run.marks or re.search(r"\d[dD][+-]?\d", run.opening[0][1]):
        text = "\n".join(lines)
        if "," in run.marks and "." in text and "t" not in run.kinds:
            return None
        respelling = _AS_FLOAT if "," in run.marks else {ord("d"): "e", ord("D"): "e"}
        lines = text.translate(respelling).split("\n")
    elif not run.marks and any("." in line for line in lines):
        return None
    others = {k: functools.partial(_no_number, x) for k, x in enumerate(run.kinds) if x != "n"}
    options: Any = {
        "comments": None,
        "quotechar": '"',
        "ndmin": 2,
        "converters": others or None,
    }
    try:
        with warnings.catch_warnings(action="ignore"):  # It warns if all lines are blank.
            cells = np.loadtxt(lines, delimiter=run.separator, **options)
    except ValueError:
        return None
    return cells if cells.shape == (len(lines), len(run.kinds)) else None


def _as_row(
    line: str, before: RowRun | None, least: int
) -> tuple[str | None, list[str]] | None:
    """Return the separator and the cells of `line`, or None if it is no row of a table.

    A row is laid out as the run `before` it, or is numbers alone, or has `least` numbers.
    """

    def cells_by(
        separators: Sequence[str | None],
    ) -> Iterator[tuple[str | None, list[str], str]]:
        for separator in separators:
            if (separator or "") in line:
                cells = split(line, separator)
                if len(cells) > 1 or not separator:
                    yield separator, cells, kinds_of(cells)

    if grouped := _GROUPED.search(line):  # Its cell must not be split at the space.
        return grouped[1] or grouped[2], split(line, grouped[1] or grouped[2])
    if before:
        for separator, cells, kinds in cells_by([before.separator]):
            if kinds == before.kinds and not role(next(filter(None, cells))):
                return separator, cells
    for separator, cells, kinds in cells_by([";", ",", None]):
        if "n" in kinds and "t" not in kinds:
            # With tabs, a row that comes out short has an empty cell, which keeps its place.
            if (
                before
                and not separator
                and line.count("\t") + 1 == len(before.kinds) > len(cells)
            ):
                return "\t", split(line, "\t")
            return separator, cells
    # Between tabs, a space belongs to its cell.
    separators = [";", "\t", ","] if "\t" in line.strip() else [";", "\t", ",", None]
    for separator, cells, kinds in cells_by(separators):
        if kinds.count("n") >= least:
            return None if role(next(filter(None, cells))) else (separator, cells)
    return None


class _Scanner:
    """Gathers lines into `items`. A line with text is a row only if it has `least` numbers."""

    def __init__(self, least: int) -> None:
        self.items: list[Line | RowRun] = []
        self.least = least
        self.layout: RowRun | None = None  # The last run, if only comments have followed it.

    @property
    def run(self) -> RowRun | None:
        """The run that the last line belongs to, if it was a row."""
        last = self.items[-1] if self.items else None
        return last if isinstance(last, RowRun) else None

    def take(self, numbers: Sequence[int], lines: list[str]) -> None:
        """Add `lines`, which have these line `numbers`, in bulk where that is possible."""
        if len(lines) <= _FEW_LINES:
            for number, line in zip(numbers, lines, strict=True):
                self.take_one(number, line)
        elif self.run and (cells := _in_bulk(self.run, lines)) is not None:
            self.run.add(numbers, lines, cells)
        else:
            half = len(lines) // 2
            self.take(numbers[:half], lines[:half])
            self.take(numbers[half:], lines[half:])

    def take_one(self, number: int, line: str) -> None:
        if len(line) > _LONGEST_LINE:
            raise ValueError(
                f"line {number} has over {_LONGEST_LINE:,} characters; if that is a table "
                "saved in rows, save it transposed"
            )
        if not line.strip(" \t,;\"'\xa0"):
            return
        if len(self.items) > _MOST_PIECES:
            raise ValueError(f"line {number}: too many lines so far are not rows of a table")
        if is_comment(line):
            return self.items.append((number, line))
        line, run = re.sub(r"\s#\s.*", "", line), self.run
        line = _TOUCHING.sub(" ", line) if ONLY_DIGITS.fullmatch(line) else line
        if not (row := _as_row(line, self.layout, self.least)):
            self.layout = None
            return self.items.append((number, line))
        separator, cells = row
        kinds = kinds_of(cells)
        if not run or (run.separator, run.kinds) != (separator, kinds):
            self.items.append(run := RowRun(separator, kinds))
        self.layout = run
        numbers = [
            cell if kind == "n" else "nan" for cell, kind in zip(cells, kinds, strict=True)
        ]
        for mark in ".,":
            if any(mark in cell for cell in numbers):
                run.marks.setdefault(mark, number)
        run.add([number], [line], [[float(cell.translate(_AS_FLOAT)) for cell in numbers]])


def scan(content: bytes) -> list[Line | RowRun]:
    """Return the runs and the other lines of `content`, in UTF-8 or a Windows code page."""
    # One number beside text is most often a title. It makes a row only if nothing else does.
    for least in (2, 1):
        scanner, first = _Scanner(least), 1
        for lines in _chunks(content):
            numbers: Sequence[int] = range(first, first + len(lines))
            first += len(lines)
            if not all(lines):
                numbers, lines = [*itertools.compress(numbers, lines)], [*filter(None, lines)]
            scanner.take(numbers, lines)
        if any(isinstance(item, RowRun) for item in scanner.items):
            break
    return scanner.items
