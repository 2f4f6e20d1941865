"""Where the time in a table starts again: the runs of a simulation, or separate curves."""

import itertools
import re
from dataclasses import replace

import numpy as np

from .._base.validation import Array
from ._columns import no_times, role_of
from ._parsed_table import ParsedTable, chosen_table

_MOST_RUNS = 10_000


def sweeps(t: Array) -> list[slice]:
    """Return the stretches of rows over which time goes one way."""
    rises, falls = t[1:] > t[:-1], t[1:] < t[:-1]
    turns = np.flatnonzero(rises if falls.sum() > rises.sum() else falls) + 1
    edges = [0, *turns[:_MOST_RUNS].tolist(), len(t)]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


def _without_overlaps(table: ParsedTable, clock: int) -> ParsedTable:
    """Return `table` without the rows that a restart from a checkpoint wrote again.

    Such a restart follows a comment, and takes evenly spaced times back to after their start.
    """
    t = table.numbers(clock)
    if isinstance(table.lines, range):
        return table
    gaps, lines = np.diff(t), np.asarray(table.lines)
    (restarts,) = np.nonzero((gaps <= 0) & (np.diff(lines) > 1))
    spacing = np.median(gaps)
    if spacing <= 0 or np.mean(np.abs(gaps / spacing - 1) < 0.25) < 0.8:
        return table
    kept, first = np.ones(len(t), bool), 0
    for row in restarts[:_MOST_RUNS] + 1:
        if t[row] > t[first] + spacing / 2:
            kept[first:row] &= t[first:row] < t[row] - spacing / 2
        else:
            first = row
    if kept.all():
        return table
    table.notes.append(
        f"A restart wrote {(~kept).sum():,} of the rows again, from the time "
        f"{t[kept.argmin()]:.10g}. The later run was kept."
    )
    return replace(table, cells=table.cells[kept], lines=lines[kept].tolist())


def runs_of(
    table: ParsedTable, clock: int | None, index: int | None, several: bool
) -> list[ParsedTable]:
    """Return the stretches of `table` over which the column `clock` goes one way.

    `index` picks one. Without it, there must be only one, unless `several` are allowed.
    """
    if clock is not None and index is None:
        table = _without_overlaps(table, clock)
    found = [slice(None)] if clock is None else sweeps(table.numbers(clock))
    parts = [*map(table.part, found)]
    if len(parts) == 1 and not index:
        return parts
    restarts = all(len(part.cells) > 1 for part in parts)
    if restarts and index is not None:
        return [chosen_table(parts, index)]
    if restarts and several:
        return parts
    cause = (
        f"the file holds several curves; pick one of the {len(found)} with table="
        if restarts
        else "the rows are out of order, or of several curves"
    )
    hint = ""
    if not role_of(table, clock or 0):
        hint = f"; pick another column with time, or {no_times(table)}"
    line = table.lines[found[0].stop]
    raise ValueError(f"{table.place} {line}: time turns back, so {cause}{hint}")


def varying_biases(table: ParsedTable) -> list[str]:
    """Return the names of the bias energies of PLUMED or Colvars that are not constant."""
    names = table.header
    form = r"(.*[._])?r?bias" + ("|E_.+" if names[:1] == ["step"] else "")
    return [
        name
        for name, values in zip(names, table.cells.T, strict=False)
        if re.fullmatch(form, name) and len(np.unique(values[np.isfinite(values)])) > 1
    ]
