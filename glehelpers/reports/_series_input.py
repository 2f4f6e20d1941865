"""The time series in a reader's file, for the report on a trajectory."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base import validation as check
from .._base.curves import Curve
from .._base.validation import Array
from ..files._errors import naming
from ..files._runs import varying_biases
from ..fitting._problems import advice
from ..fitting.trajectory._timeseries import FEWEST_SAMPLES, SHORTEST_SERIES
from ._input import Input, read
from ._transitions import even_series

_BLOCKS = 10


def series(
    file: Any, column: Any, spacing: Any, time: Any, table: Any, start: Any, stop: Any
) -> Input:
    """Read time series. A restart from the beginning, or a gap in time, starts another."""
    found, reading = read(file, column, spacing, time, table, several_runs=True)
    with naming(file):
        pieces = [piece for run in reading.runs for piece in _pieces(run, start, stop)]
        even, found.dt = _long_pieces(pieces)
        if column == "all" and _differ(max(even, key=lambda values: values.size)):
            raise ValueError(
                'column="all" is for repeats of one quantity, but these differ in their mean '
                f"or spread: {reading.table.listed(reading.columns)}; pick one, or list them"
            )
    found.series = _distinct([x for values in even for x in values])
    notes = list(found.curve.notes)
    if len(pieces) > 1:
        notes.append(f"The time starts again or skips, which makes {len(pieces)} runs.")
    if lost := sum(piece.values.size for piece in pieces) - sum(map(len, found.series)):
        notes.append(
            f"{lost:,} samples are left out, in runs that are short or repeat another."
        )
    found.curve = replace(found.curve, notes=tuple(notes))
    found.period = reading.table.periods.get(reading.table.name(reading.columns[0]))
    if biases := varying_biases(reading.table):
        finding = (
            f"A bias column varies: {', '.join(biases)}. The results describe the biased run, "
            "and not the system. A bias that fills the wells lowers the barrier, while a wall "
            "matters only where it acts."
        )
        found.warnings.append(advice("biased-run", finding))
    return found


def _pieces(run: Curve, start: Any, stop: Any) -> list[Curve]:
    """Return the rows of `run` from `start` to `stop`, cut wherever the time skips."""
    low = -np.inf if start is None else check.number("start", start)
    high = np.inf if stop is None else check.number("stop", stop)
    (rows,) = np.nonzero((run.t >= low) & (run.t <= high))
    if len(rows) < 2:
        return []
    gaps = np.diff(run.t[rows])
    usual = np.median(gaps)
    if (other := np.abs(gaps / usual - 1) > 0.25).mean() > 0.01:
        raise ValueError(
            f"the samples must be evenly spaced. Most are {usual:.4g} apart, but "
            f"{other.sum():,} are not, from the time {run.t[rows][other.argmax()]:.10g} on; "
            "keep an even part with start or stop"
        )
    parts = np.split(rows, np.flatnonzero(other) + 1)
    return [Curve(run.t[part], run.values[..., part]) for part in parts]


def _long_pieces(pieces: list[Curve]) -> tuple[list[Array], float]:
    """Return the values of the `pieces` that are long enough to fit, and their one spacing."""
    even = [even_series(piece) for piece in pieces if len(piece.t) >= SHORTEST_SERIES]
    if not even:
        raise ValueError(
            f"it has {sum(piece.values.size for piece in pieces):,} samples in the window, and "
            f"a fit needs {FEWEST_SAMPLES}, in runs of at least {SHORTEST_SERIES}"
        )
    spacings = [dt for _, dt in even]
    if max(spacings) > 1.01 * min(spacings):
        raise ValueError(
            f"its runs have samples {min(spacings):g} and {max(spacings):g} apart; keep one of "
            "them with table, start or stop"
        )
    return [values for values, _ in even], spacings[0]


def _differ(series: Array) -> bool:
    """Whether the rows of `series` differ in mean or spread, far more than their tenths do."""
    blocks = np.array_split(series, _BLOCKS, axis=1)
    for statistic in np.mean, np.std:
        values = np.array([statistic(block, axis=1) for block in blocks])
        chance = np.sqrt(2 * values.var(axis=0, ddof=1).max() / _BLOCKS)
        if np.ptp(values.mean(axis=0)) > max(6 * chance, 0.3 * series.std(axis=1).mean()):
            return True
    return False


def _distinct(runs: list[Array]) -> list[Array]:
    """Return `runs` without those that begin as a longer one does, from the same seed."""
    longest: dict[bytes, Array] = {}
    for run in runs:
        start = run[: 4 * SHORTEST_SERIES].tobytes()
        longest[start] = max(longest.get(start, run), run, key=len)
    return [*longest.values()]
