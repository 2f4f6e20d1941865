"""Displaying a result: in short as text and HTML, and in full as a pandas frame."""

import html
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .validation import Array

if TYPE_CHECKING:
    import pandas

Frame: TypeAlias = "pandas.DataFrame"

_ROWS = 6


@dataclass(frozen=True)
class Summary:
    """A short table: `rows` of cells, with the header first, between a `title` and `notes`."""

    title: str
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def text(self) -> str:
        """Return the table as plain text, for a terminal."""
        rows = [[_printable(cell) for cell in row] for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["   ".join(map(str.rjust, row, widths)) for row in rows]
        return _printable("\n".join(filter(None, [self.title, *lines, *self.notes])))

    def html(self) -> str:
        """Return the table as HTML, for a notebook."""

        def line(cells: Sequence[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{as_html(cell)}</{tag}>' for cell in cells)}</tr>"

        header, *body = self.rows
        return (
            f'<div class="gle-result"><p>{as_html(self.title)}</p><table class="dataframe">'
            f"<thead>{line(header, 'th')}</thead>"
            f"<tbody>{''.join(line(row, 'td') for row in body)}</tbody></table>"
            f"{''.join(f'<p>{as_html(note)}</p>' for note in self.notes)}</div>"
        )


def _printable(text: str) -> str:
    """Return `text` with an escape for any letter that the console lacks.

    The library's own words are ASCII, so only a user's can need this.
    """
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def as_html(text: str) -> str:
    """Return `text` as HTML that shows it as it is, with no tag and no formula."""
    return without_formulas(html.escape(text)).replace(" +/- ", "&nbsp;&plusmn;&nbsp;")


def without_formulas(markup: str) -> str:
    """Return the HTML `markup` in a form in which MathJax finds no formula."""
    # It finds none whose delimiters stand in elements of their own.
    return markup.translate({ord(mark): f"<span>{mark}</span>" for mark in "$\\"})


class Displayable:
    """The base of a result that shows its `_summary`, in a terminal and in a notebook."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def over_time(
    title: str,
    t: Array,
    columns: Mapping[str, tuple[Array, Array | None]],
    doubtful: Any = False,
    notes: Sequence[str] = (),
    advice: str = "Use more paths, or a larger eps.",
) -> Summary:
    """Return a table of each column's value and error, at a few evenly spread times.

    Cells that are `doubtful` get a star, and a note with the `advice`. With many columns, the
    table is transposed and shows three times.
    """
    shown = spread_evenly(len(t))
    marks = np.broadcast_to(doubtful, (len(columns), len(t)))
    transposed = len(columns) > 3
    if transposed and len(shown) > 3:
        shown = np.unique(shown[[len(shown) // 5, len(shown) // 2, -1]])
    cells = [["t", *time_labels(t[shown])]]
    for (name, (value, error)), mark in zip(columns.items(), marks, strict=True):
        cells.append([name])
        for i in shown:
            cell = f"{value[i]:.6g}" if error is None else with_error(value[i], error[i])
            cells[-1].append(f"{cell}*" if mark[i] else cell)
    notes = table_notes(len(shown), len(t), notes, marks, advice)
    return Summary(title, cells if transposed else list(zip(*cells, strict=True)), notes)


def spread_evenly(times: int, blocks: int = 1) -> NDArray[np.int64]:
    """Return which of so many `times` to show, in each of a table's `blocks` of rows."""
    if blocks == 1:
        return np.unique(np.linspace(0, times - 1, _ROWS).round().astype(int))
    # Where rows are few, none is spent on the start.
    ends = np.linspace(0, times - 1, 1 + max(_ROWS // blocks, 1))[1:]
    return np.unique(ends.round().astype(int))


def time_labels(t: Array) -> list[str]:
    """Return each of the times `t` with enough digits to tell it from the others."""
    return [f"{time:.{significant_digits(time, np.diff(t), 6)}g}" for time in t]


def table_notes(
    shown: int, times: int, notes: Sequence[str], doubtful: Any = False, advice: str = ""
) -> list[str]:
    """Return `notes`, with one on the times left out and one on the `doubtful` cells."""
    found = list(notes)
    if shown < times:
        found.insert(0, f"{shown} of {times:,} times; .to_frame() has them all.")
    if starred := np.atleast_2d(doubtful).any(axis=0).sum():
        found.append(
            f"* Unreliable error bars at {starred} of {times} times: too few paths carry "
            f"the variance.\n  {advice} See .reliable."
        )
    return found


def significant_digits(value: float, gaps: Any, least: int) -> int:
    """Return how many significant digits of `value` show the smallest of `gaps`, or `least`."""
    gap = np.min(gaps, where=np.asarray(gaps) > 0, initial=np.inf)
    if not 1e-12 * abs(value) < gap < abs(value):
        return least
    return max(math.floor(math.log10(abs(value))) - math.floor(math.log10(gap)) + 2, least)


def with_error(value: float, error: float) -> str:
    """Return "value +/- error", with the digits of `value` down to those of its error."""
    return f"{value:.{significant_digits(value, error, 4)}g} +/- {error:.2g}"


def three_digits(x: float) -> str:
    """Return `x` to three digits, with no exponent unless it is very small or large."""
    text = f"{x:.3g}"
    return f"{float(text):,.0f}" if 999 < abs(x) < 1e9 else text


def plus_minus(value: float, error: float) -> str:
    """Return "value ± error" to the error's second digit, or three digits if it is 0."""
    if not error:
        return three_digits(float(value))
    places = 1 - math.floor(math.log10(error))
    if not -4 < places < 7:
        return with_error(value, error).replace("+/-", "±")
    return " ± ".join(f"{round(x, places):,.{max(places, 0)}f}" for x in (value, error))


def counted(number: int, noun: str) -> str:
    """Return `number` with its `noun`, as in "1 check" and "2 checks"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def frame(axes: Mapping[str, Any], columns: Mapping[str, Any], **attrs: Any) -> Frame:
    """Return a pandas frame with a row for each point of the grid that `axes` span.

    `columns` are broadcast over that grid, and `attrs` become the frame's own.
    """
    import pandas

    labels = np.meshgrid(*axes.values(), indexing="ij", sparse=True)
    shape = tuple(len(axis) for axis in axes.values())
    arrays = dict(zip(axes, labels, strict=True)) | dict(columns)
    found = pandas.DataFrame({n: np.broadcast_to(a, shape).ravel() for n, a in arrays.items()})
    found.attrs = attrs
    return found
