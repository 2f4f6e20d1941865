"""Reading a curve from the files that people have."""

import io
import os
from pathlib import Path

import numpy as np

from .. import validation as check
from ..curves import Curve
from .text import Table, read_text

MAX_BYTES = 256 * 2**20


def read_curve(
    path: str | os.PathLike[str], column: int | str = 1, dt: float | None = None
) -> Curve:
    """Read times and values from delimited text, .xvg, .npy or `fix ave/correlate` output.

    Column 0 holds the times, and `column` is the index or the header name of the values. A
    file of one column holds the values alone, and needs their spacing `dt`. LAMMPS counts time
    in steps, and `dt` is then the length of one. What is broken or ambiguous raises
    `ValueError`, with the file, the line and the cause. The limit is 256 MiB.

    Examples
    --------
    >>> import glehelpers as gle
    >>> from glehelpers.data import LJ_VACF
    >>> float(gle.read_curve(LJ_VACF).values[0])
    1.0
    """
    if not isinstance(column, str):
        column = check.integer("column", column, minimum=0)
    if dt is not None:
        dt = check.positive("dt", dt)
    file = Path(path)
    try:
        if not file.is_file():
            raise ValueError("there is no such file")
        if file.stat().st_size > MAX_BYTES:
            raise ValueError(
                f"it is over the limit of {MAX_BYTES >> 20} MiB; thin it out first"
            )
        content = file.read_bytes()
        table = _read_npy(content) if content.startswith(b"\x93NUMPY") else read_text(content)
        return _curve(table, column, dt)
    except (ValueError, OSError) as error:
        raise ValueError(f"{file}: {error}") from None


def _read_npy(content: bytes) -> Table:
    try:
        array = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # A damaged header fails in many ways inside NumPy's parser.
        raise ValueError(f"it is not a plain .npy array ({error})") from None
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"it holds {array.dtype} in shape {array.shape}, not a table of numbers"
        )
    cells = array.reshape(len(array), -1).astype(float)
    if len(cells) <= 3 < cells.shape[1]:
        raise ValueError(f"its shape is {array.shape}; save it transposed, one time to a row")
    return Table(cells, range(1, len(cells) + 1), place="row")


def _column_index(table: Table, column: int | str) -> int:
    width = table.cells.shape[1]
    if isinstance(column, str):
        found = [row.index(column) for row in table.names if row.count(column) == 1]
        if not found:
            raise ValueError(
                f"no single column is named {column!r}; the header is {table.names}"
            )
        column = found[0]
    if width == 1 and column <= 1:
        return 0
    if not 0 < column < width:
        raise ValueError(f"column={column} holds no values: it has {width}, and 0 is the time")
    return column


def _curve(table: Table, column: int | str, dt: float | None) -> Curve:
    rows, width = table.cells.shape
    index, notes = _column_index(table, column), list(table.notes)
    t: np.ndarray
    t, values = table.cells[:, 0], table.cells[:, index]

    def refuse_first(bad: np.ndarray, cause: str) -> None:
        if bad.any():
            raise ValueError(f"{table.place} {table.lines[int(bad.argmax())]}: {cause}")

    refuse_first(~np.isfinite(t) | ~np.isfinite(values), "a value is NaN or infinite")
    if rows < 2:
        raise ValueError(f"{table.place} {table.lines[0]} is its only row; a curve needs two")
    if width == 1:
        if dt is None:
            raise ValueError("it has one column and so no times; pass dt, their spacing")
        t = np.arange(rows, dtype=np.float64) * dt
    elif table.in_steps:
        t = t * float(dt or 1)
        notes += [] if dt else ["Times are in LAMMPS steps; pass dt to convert them."]
    elif dt is not None:
        raise ValueError(f"it has {width} columns, so the first is the time; leave dt out")
    rises, falls = np.r_[False, t[1:] > t[:-1]], np.r_[False, t[1:] < t[:-1]]
    falling = falls.sum() > rises.sum()
    refuse_first(
        rises if falling else falls, "time turns back, so the file holds several curves"
    )
    refuse_first(np.r_[False, t[1:] == t[:-1]], "a time is repeated")
    if falling:
        t, values = t[::-1], values[::-1]
        notes.append("The rows were in falling time, and have been reversed.")
    name = table.names[0][index] if table.names else "values"
    return Curve(t.copy(), values.copy(), name, tuple(notes))
