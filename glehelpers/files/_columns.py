"""Which columns of a table hold the times, and which the values."""

import re

import numpy as np

from .._base.validation import Array
from ._headers import ANY_TIME, INDEX, STEP, TIME, role
from ._parsed_table import ParsedTable

Column = int | str
NO_TIMES = "if it has no times, pass time=False and their spacing dt"
# The first rows are enough to tell what kind of column it is.
_SAMPLE = 1000
# These often name a lag, but may name a stress or a relaxation time.
_LAG = re.compile(r"(taus?|τ|delays?|dt|delta.?t|Δt)([ _(\[].*)?", re.I)


def no_times(table: ParsedTable) -> str:
    """Return the way out for a `table` that may have no times, in its caller's terms."""
    if table.spacing_name == "dt":
        return NO_TIMES
    return f"if it has no times, pass time=False and {table.spacing_name}"


def _sample(table: ParsedTable, column: int) -> Array:
    """Return the finite values among the first rows of `column`."""
    values = table.cells[:_SAMPLE, column]
    return values[np.isfinite(values)]


def is_whole(values: Array) -> bool:
    """Whether `values` are whole numbers, judged by the first thousand."""
    return bool(len(values) and (values[:_SAMPLE] % 1 == 0).all())


def _rises(values: Array) -> bool:
    return bool(
        len(values) > 1 and values[-1] > values[0] and (values[1:] >= values[:-1]).all()
    )


def _is_even(values: Array, tolerance: float = 0.01) -> bool:
    """Whether `values` rise in steps that are equal, to within a relative `tolerance`."""
    if len(values) < 4 or not _rises(values):
        return False
    gaps = np.diff(values / np.abs(values).max())
    return bool(np.ptp(gaps) < tolerance * gaps.mean())


def role_of(table: ParsedTable, column: int) -> str | None:
    """Return the `role` that a column's name gives it, if its numbers bear that out."""
    if table.in_steps and column == 0:
        return STEP
    said = role(table.name(column)) if table.names else None
    if said in (INDEX, STEP):
        values = _sample(table, column)
        if table.name(column).isalpha() and len(table.name(column)) == 1:  # As n or i.
            return said if is_whole(values) and (np.diff(values) == 1).all() else None
        return said if is_whole(values) and (_rises(values) or _rises(-values)) else None
    return said


def index_of(table: ParsedTable, column: Column, argument: str) -> int:
    """Return the index of `column`, a name or an index that the user gave as `argument`."""
    width = table.cells.shape[1]
    listed = table.listed(range(width))
    if isinstance(column, str):
        found = [row.index(column) for row in table.names if row.count(column) == 1]
        bare = [re.sub(r"\s*[(\[].*", "", name) for name in table.header]
        if bare.count(column) == 1:  # The name without its unit.
            found.append(bare.index(column))
        if not found:
            raise ValueError(f"no single column is named {column!r}; the columns are {listed}")
        return found[0]
    if column >= width:
        raise ValueError(f"{argument}={column} is not there; the columns are {listed}")
    names = table.header
    if str(column) in names and names[column] != str(column):
        table.notes.append(
            f"{argument}={column} is an index, and reads {table.label(column)}. The column "
            f"named '{column}' has the index {names.index(str(column))}."
        )
    return column


def _is_empty(table: ParsedTable, column: int) -> bool:
    return table.gaps.get(column, "").endswith("empty") and not _sample(table, column).size


def _numeric(table: ParsedTable) -> list[int]:
    """Return the columns that are meant to hold numbers: not words, nor an empty margin."""
    return [
        column
        for column in range(table.cells.shape[1])
        if column not in table.word_columns
        and (table.name(column) or not _is_empty(table, column))
    ]


def refuse_rows(table: ParsedTable, time: Column | bool | None) -> None:
    """Refuse a table that is wider than it is long because each of its rows is a curve."""
    rows, numeric = len(table.cells), _numeric(table)
    if len(numeric) <= max(rows, 3) or not (time is None or time is False):
        return
    # trackpy has a numbered column for each track, and may have more of them than lags.
    if numeric[0] == 0 and "lag" in table.name(0).lower() and _rises(_sample(table, 0)):
        return
    first = table.cells[0, numeric]
    numbered = bool(table.names) and all(name[:1].isdigit() for name in table.names[0][1:])
    wide = rows <= 3 and (len(numeric) > 8 or table.place == "row")
    if numbered or (not table.names and (wide or time is False or (np.diff(first) > 0).all())):
        raise ValueError(
            f"it has {rows} rows of {len(numeric)} numbers, so each row seems to be a curve; "
            "save it transposed, one time to a row"
        )


def _best_clock(table: ParsedTable, named: list[int], wanted: list[int]) -> int:
    """Of the columns that are `named` as times, return the one for the values `wanted`."""
    clocks = [k for k in named if _sample(table, k).size] or named
    # trackpy gives one name to the lag in frames and to the lag in seconds.
    counting = [
        k for k in clocks if is_whole(_sample(table, k)) and "lag" in table.name(k).lower()
    ]
    if len({table.name(k) for k in clocks}) == 1 and clocks[-1] == table.cells.shape[1] - 1:
        counting = counting if counting != clocks else clocks[:-1]  # The seconds come last.
    clocks = [k for k in clocks if k not in counting] or clocks
    # In a layout of x, y, x, y, each curve has its own times before it.
    groups = [k for k in clocks if k - 1 not in clocks]
    starts = {max([k for k in groups if k < value], default=groups[0]) for value in wanted}
    if len(starts) > 1:
        raise ValueError(
            "these columns have a time column each; read them one by one, or pass time"
        )
    start = min(starts, default=groups[0])
    beside = [k for k in clocks if k >= start and set(range(start, k)) <= set(clocks)]
    # A rheometer's "Time" runs on through all steps, and its "Step time" starts again.
    anew = [k for k in beside if re.search("step|interval|lag", table.name(k), re.I)]
    best = min(anew or beside, key=lambda k: role_of(table, k) != TIME)
    if others := [table.label(k) for k in clocks if k != best][:3]:
        table.notes.append(f"The time could also be {' or '.join(others)}; pass time to pick.")
    return best


def _named_time(table: ParsedTable, numeric: list[int], wanted: list[int]) -> int | None:
    """Return the column that the header names as the time, if the numbers agree."""
    named = [column for column in numeric if role_of(table, column) in (TIME, ANY_TIME)]
    if not named:
        return None
    best = _best_clock(table, named, wanted)
    first, times = _sample(table, numeric[0]), _sample(table, best)
    # The words of a title such as "Relaxation time" are no names.
    doubtful = table.loose_names and not role_of(table, numeric[0])
    evener = _is_even(first) and not is_whole(first) and not _is_even(times)
    sentence = re.fullmatch("[A-Z][a-z]+ time", " ".join(table.names[0]))
    if doubtful and (sentence or evener or (_rises(first) and not _rises(times))):
        del table.names[0]
        return None
    return best


def time_column(table: ParsedTable, wanted: list[int]) -> int | None:
    """Return the column of times for the values `wanted`, or failing that, one that counts."""
    numeric = [column for column in _numeric(table) if not _is_empty(table, column)]
    if len(numeric) < 2:
        return None
    if (named := _named_time(table, _numeric(table), wanted)) is not None:
        return named
    steps = [column for column in numeric if role_of(table, column) == STEP]
    first, *rest = numeric
    if steps and (role_of(table, first) or not _rises(_sample(table, first))):
        return steps[0]
    if role_of(table, first) == INDEX:
        times = _sample(table, rest[0])
        # A bare n may well be the lag itself, so the next column must look more like a time.
        timelike = _is_even(times) if len(table.name(first)) == 1 else _rises(times)
        return rest[0] if rest[1:] and rest[0] not in wanted and timelike else first
    for column in numeric:
        times = _sample(table, column)
        evener = _is_even(_sample(table, first)) and not _is_even(times)
        is_lag = _LAG.fullmatch(table.name(column)) and _rises(times) and not evener
        if is_lag and column not in wanted:
            return column
    _refuse_other_time(table, first, rest)
    return first


def _refuse_other_time(table: ParsedTable, first: int, rest: list[int]) -> None:
    """Raise `ValueError` if the `first` column, which no header names, seems not the time."""
    times, second = _sample(table, first), _sample(table, rest[0])
    third_is_uneven = len(rest) > 1 and not _is_even(_sample(table, rest[1]))
    indexed = is_whole(times) and _is_even(times) and third_is_uneven
    # The first column is nearly constant, as a temperature that drifts is.
    steady = (
        len(rest) > 1 and _rises(second) and times.size and np.ptp(times) < 0.02 * abs(times[0])
    )
    falls = _rises(-times) and not _is_even(-times)
    # A measured curve may well rise, but not in steps that are equal to six digits.
    evener = _is_even(second, 1e-6) and not is_whole(second) and not _is_even(times, 1e-3)
    if steady or (_is_even(second) and (indexed or falls)) or (evener and _rises(times)):
        raise ValueError(
            f"no header names the time, and {table.label(rest[0])} looks as much like it as "
            f"{table.label(first)}; pass time={rest[0]} or time={first}"
        )
    alike = (
        len(times) > 3
        and len(second) > 3
        and np.allclose(times[:3], second[:3], rtol=0.4, atol=0)
    )
    if alike and falls and second[-1] < second[0]:
        raise ValueError(
            f"{table.label(first)} falls as the values do; {no_times(table)}, or else "
            f"time={first}"
        )


def value_columns(table: ParsedTable, time: int | None) -> list[int]:
    """Return the columns of numbers that are not counters: those after `time`, then before."""
    numeric = [column for column in _numeric(table) if column != time]
    start = -1 if time is None else time
    numeric.sort(key=lambda column: column < start)
    values = [column for column in numeric if role_of(table, column) in (None, ANY_TIME)]
    if any(re.fullmatch(r"<.+\^2>|N", table.name(k)) for k in values):  # trackpy's, by its MSD.
        values = [column for column in values if table.name(column) == "msd"] or values
    if not values and time is not None:
        values = [
            column for column in numeric if role_of(table, column) == INDEX and column > time
        ]
    if table.cells.shape[1] == 1:
        return [0]
    if not values:
        faults = [f"; {table.column_faults[k]}" for k in sorted(table.word_columns)]
        raise ValueError(f"it has no column of values beside the time{''.join(faults[:1])}")
    return values
