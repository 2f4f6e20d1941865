"""From a column of printed times to times that rise."""

import re

import numpy as np

from .._base.validation import Array
from ._columns import is_whole, no_times, role_of
from ._headers import ANY_TIME, INDEX, STEP, TIME
from ._parsed_table import ParsedTable

# Up to this fraction of the rows may repeat a time.
_FEW_REPEATS = 0.1


def _last_digit(t: Array) -> float:
    """Return the place of the last printed decimal of `t`, as 0.001, or 0 if none shows."""
    sample = t[:2000][np.abs(t[:2000]) < 1e12]
    for decimals in range(10):
        if np.abs(sample.round(decimals) - sample).max(initial=0) <= 1e-15 * np.abs(t[-1]):
            return 10.0**-decimals if decimals else 0.0
    return 0.0


def _rounding(t: Array) -> Array | float:
    """Return the place of the last printed digit of each time, or of all.

    Times are printed to some decimals, or to some significant digits. Only uneven ones show
    that the digits ran out.
    """
    unit, late = _last_digit(t), t[-2000:]
    if not t[:2000].any() or np.ptp(np.diff(late)) <= 1e-9 * np.abs(late).max():
        return unit
    if not (t % 1).any():
        return unit
    leading = 10.0 ** np.floor(np.log10(np.abs(t).clip(1e-200)))
    for digits in range(3, 7):
        places = leading * 10.0 ** (1 - digits)
        if np.abs(t / places - np.rint(t / places)).max() < 1e-6:
            return np.maximum(places, unit)
    return unit


def _spacings(t: Array) -> tuple[float, float]:
    """Return the least and the greatest even spacing that `t` may be a rounding of."""
    slack = 0.501 * _rounding(t) + 5e-6 * np.abs(t)
    elapsed, counts = (t - t[0])[1:], np.arange(1, len(t))
    slack = slack[1:] + (slack[0] if slack[-1] > 5 * slack[0] and t[0] else 0)
    least, greatest = ((elapsed + sign * slack) / counts for sign in (-1, 1))
    return float(least.max(initial=-np.inf)), float(greatest.min(initial=np.inf))


def _agrees(t: Array, spacing: float) -> bool:
    """Whether `t` is an even grid after rounding to its printed digits, or to six."""
    least, greatest = _spacings(t)
    return least <= spacing <= greatest


def _rounded_spacing(t: Array) -> float | None:
    """Return the simplest even spacing that rounds to `t`, if rounding has made it uneven."""
    if len(t) < 8:
        return None
    unit = np.max(_rounding(t))
    if not 0 < t[-1] - t[0] <= 20 * unit * (len(t) - 1):
        return None
    gaps = np.diff(t)
    odd = np.count_nonzero(gaps > gaps.min() + 1e-3 * unit)
    if np.ptp(gaps) > 1.5 * unit or min(odd, len(gaps) - odd) < 4:
        return None
    least, greatest = _spacings(t)
    spacings = (float(f"{(least + greatest) / 2:.{digits}e}") for digits in range(12))
    return next((spacing for spacing in spacings if least <= spacing <= greatest), None)


def _evenly(start: float, spacing: float, count: int) -> Array:
    return start + spacing * np.arange(count, dtype=np.float64)


def times_of(table: ParsedTable, column: int | None, dt: float | None, asked: bool) -> Array:
    """Return the time of each row. A `column` that the user `asked` for may count steps."""
    said = None if column is None else role_of(table, column)
    name = table.spacing_name
    if column is None or (said == INDEX and dt and not asked):
        if dt is None:
            raise ValueError(f"it has no column of times; pass {name}, the time between rows")
        return _evenly(0.0, dt, len(table.cells))
    t, label = table.numbers(column), table.label(column)
    if said in (STEP, INDEX):
        if dt is None:
            counted = "steps or frames" if said == STEP else "rows"
            table.notes.append(
                f"Times count {counted}, in {label}; pass {name} to convert them."
            )
        return t * (dt or 1.0)
    if dt is None:
        if spacing := _rounded_spacing(t):
            table.notes.append(
                f"The printed times are rounded. An even spacing of {spacing:g} replaced them."
            )
        return _evenly(t[0], spacing, len(t)) if spacing else t
    if _agrees(t, dt):
        return _evenly(t[0], dt, len(t))
    lags = re.fullmatch(r"lag[^(\[]*", table.name(column), re.I)  # With no unit.
    if is_whole(t) and (asked or lags or (said not in (TIME, ANY_TIME) and _agrees(t, 1.0))):
        table.notes.append(f"The whole numbers in {label} were taken as steps of {dt:g}.")
        return t * dt
    way_out = f"if they count steps, pass time={column}" if is_whole(t) else no_times(table)
    raise ValueError(
        f"the times in {label} are not {dt:g} apart; leave {name} out, or {way_out}"
    )


def rising_times(table: ParsedTable, t: Array, values: Array) -> tuple[Array, Array]:
    """Return `t` rising and without repeats, with its `values` in shape (curves, times).

    `t` must go one way. Rows that repeat a time are averaged.
    """
    repeated = np.r_[False, t[1:] == t[:-1]]
    if (repeats := int(repeated.sum())) > _FEW_REPEATS * len(t):
        table.refuse_first(
            repeated,
            f"a time is repeated, as in {repeats} of {len(t)} rows; if the times are rounded "
            f"pass {table.spacing_name}, the time between rows, and {no_times(table)}",
        )
    if repeats:
        table.notes.append(
            f"Rows that repeat a time were averaged: {repeats} in all, the first at "
            f"{table.place} {table.lines[int(repeated.argmax())]}."
        )
        starts = np.flatnonzero(~repeated)
        fractions = 1 / np.diff(np.r_[starts, len(t)])
        weighted = values * fractions[np.cumsum(~repeated) - 1]
        t, values = t[starts], np.add.reduceat(weighted, starts, axis=1)
    if t[-1] < t[0]:
        table.notes.append("The rows were in falling time, and have been reversed.")
        return t[::-1], values[:, ::-1]
    return t, values
