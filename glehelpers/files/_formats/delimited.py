"""Tables in delimited text. No row is ever dropped without a note."""

import re
from collections.abc import Iterator

import numpy as np

from .._headers import name_columns, periods_in, role
from .._parsed_table import ParsedTable
from .._rows import (
    MISSING,
    NUMBER,
    SHORT_RUN,
    Line,
    RowRun,
    is_comment,
    kinds_of,
    line_numbers,
    split,
)
from .scanner import ONLY_DIGITS

_MOST_NOTES = 20


def _is_title(cells: list[str], separator: str | None, width: int) -> bool:
    """Whether a line that holds a number can be told from a damaged row."""
    first, *rest = cells
    kinds = kinds_of(cells).rstrip("e")
    if role(next(filter(None, cells))):
        return True
    if _counts_from_0(rest) and (not first or (first[0].isalpha() and len(kinds) > 2)):
        return not MISSING.match(first)
    if MISSING.match(first) or (separator and "n" in kinds and len(kinds) == width):
        return False
    worded = first[:1].isalpha() and not any(map(str.isdigit, first)) and kinds[0] != "n"
    return worded or (separator is None and sum(cell.isalpha() for cell in rest) >= 2)


def _counts_from_0(cells: list[str]) -> bool:
    """Whether `cells` are 0, 1, 2, …, which pandas writes for columns that have no names."""
    return [*filter(None, cells)] == [str(k) for k in range(sum(map(bool, cells)))]


def _is_damaged(line: str, separator: str | None, width: int, count: int) -> bool:
    """Whether `line` looks like a broken row of `width` cells, and not like a header.

    A line that holds only the `count` of the rows is a header.
    """
    cells = split(line, separator)
    kinds = kinds_of(cells).rstrip("e")
    if all(MISSING.match(cell) for cell in cells if cell):
        return True
    if count and cells == [str(count)]:
        return False
    if ONLY_DIGITS.fullmatch(line) and re.search(r"\.\d{3,}\.", line):  # Fields that touch.
        return True
    numeric = "n" in kinds or cells[0].lstrip("+-.")[:1].isdigit()
    like_a_row = len(kinds) == width or kinds[0] == "n"
    return numeric and like_a_row and not _is_title(cells, separator, width)


def _is_false_row(
    run: RowRun, body: RowRun, before: Line | RowRun | None, after: Line | RowRun | None
) -> bool:
    """Whether `run` is a title or a setting with numbers, beside the longest run `body`."""
    if run.kinds == body.kinds or run.rows > SHORT_RUN:
        return False
    opens = not isinstance(before, RowRun)
    if run.kinds.lstrip("e")[0] == "t":  # As "Range,0,10".
        labelled = body.kinds.lstrip("e")[0] == "t"
        return (run.rows <= 2 or not labelled) and (opens or not isinstance(after, RowRun))
    if not opens or run.rows > 1:
        return False
    if "t" in run.kinds:  # As "2024 run 5 of water".
        return run.separator is None and run.kinds.count("t") >= 2 and "t" not in body.kinds
    if run.kinds[0] == "e":  # As ",0,1".
        return _counts_from_0(run.first_cells)
    if run.first_cells == [str(body.rows)] and after is body:  # A count of the rows.
        return True
    return isinstance(after, tuple) and not is_comment(after[1]) and run.start < body.start


def _without_false_rows(items: list[Line | RowRun]) -> Iterator[Line | RowRun]:
    """Yield `items`, with each run that is really a title turned back into lines."""
    body = max(
        (x for x in items if isinstance(x, RowRun)), key=lambda run: (run.rows, run.start)
    )
    for before, item, after in zip([None, *items], items, [*items[1:], None], strict=False):
        if isinstance(item, RowRun) and _is_false_row(item, body, before, after):
            yield from item.opening
        else:
            yield item


def _margin(run: RowRun) -> int:
    """Return the number of tabs before the first cell, which are only an indent."""
    return len(run.kinds) - len(run.kinds.lstrip("e")) if run.separator == "\t" else 0


def _width_fault(runs: list[RowRun], margins: list[int], width: int) -> str:
    """Return why `runs` cannot be one table, or "" if they can."""
    shapes = [(run, run.kinds[margin:]) for run, margin in zip(runs, margins, strict=True)]
    needed = max(len(kinds.rstrip("te")) for _, kinds in shapes)
    full, pattern = next(shape for shape in shapes if len(shape[1].rstrip("te")) == needed)
    for run, kinds in shapes:
        spaced = {run.separator, full.separator} <= {None, "\t"}
        short = len(kinds.rstrip("e")) < needed and len(kinds) != len(pattern)
        if short or not (spaced or run.separator == full.separator):
            early, late = sorted([(run.start, len(kinds)), (full.start, len(pattern))])
            if early[1] == late[1]:
                return f"line {late[0]} has another separator than line {early[0]}"
            return (
                f"line {late[0]} has {late[1]} fields and line {early[0]} has {early[1]}: "
                "a field is missing or empty"
            )
    marks = [min((run.marks[m] for run in runs if m in run.marks), default=0) for m in ".,"]
    return f"line {max(marks)}: decimal points and commas are mixed" if all(marks) else ""


def joined(runs: list[RowRun], place: str = "line") -> ParsedTable:
    """Return consecutive `runs` as one table, without names."""
    indent = min(map(_margin, runs), default=0) if all(r.separator for r in runs) else None
    if indent is None:  # Some rows were split at any space, which drops their indent.
        indent = min(len(r.opening[0][1]) - len(r.opening[0][1].lstrip("\t")) for r in runs)
    margins = [min(_margin(run), indent) for run in runs]
    width = max(len(run.kinds[m:].rstrip("e")) for run, m in zip(runs, margins, strict=True))
    table = ParsedTable(np.full((sum(r.rows for r in runs), width), np.nan), line_numbers(runs))
    table.place, table.fault = place, _width_fault(runs, margins, width).replace("line", place)
    row, words, others = 0, set(), set()
    for run, margin in zip(runs, margins, strict=True):
        for _, part in run.parts:
            cells = np.asarray(part)[:, margin : margin + width]
            table.cells[row : row + len(cells), : cells.shape[1]] = cells
            row += len(cells)
        for column, cell in enumerate((run.first_cells[margin:] + [""] * width)[:width]):
            if NUMBER.fullmatch(cell):
                others.add(column)
                continue
            cause = f"{cell[:40]!r} is not a number" if cell else "a cell is empty"
            faults = table.gaps if not cell or MISSING.match(cell) else table.column_faults
            faults.setdefault(column, f"{place} {run.start}: {cause}")
            if MISSING.match(cell) or re.match(r"[-+$<>~(]*\.?\d", cell):
                others.add(column)
            elif cell:
                words.add(column)
    table.word_columns = frozenset(words - others)
    return table


def _check_numbered_header(table: ParsedTable, run: RowRun) -> None:
    """Note or refuse a first row of 0, 1, …, which may be a header that pandas wrote."""
    if table.names or len(table.cells) < 4 or not _counts_from_0(run.first_cells):
        return
    first, rest = table.cells[0], table.cells[1:]
    if not (rest[:99] % 1).any():
        return
    doubt = f"{run.opening[0][1].strip()[:40]!r} may be a header that numbers the columns"
    values = rest[:, min(1, len(first) - 1)]
    leaps = (
        values[0] > first[min(1, len(first) - 1)] and values[0] == values.max() > 2 * values[-1]
    )
    if leaps or (len(first) > 1 and rest[0, 0] == 0 < rest[1, 0]):
        table.fault = table.fault or (
            f"{table.place} {run.start} is ambiguous: {doubt}, or a point that does not fit "
            "the others; remove it, or name the columns"
        )
    else:
        table.notes.append(f"{table.place.title()} {run.start} was read as data, but {doubt}.")


def _refuse_thousands(table: ParsedTable) -> None:
    """Mark a column whose "decimals" are really thousands, as in 1,318 just before 677."""
    for column, values in enumerate(np.abs(table.cells[:10_000, :50].T)):
        marked = np.nan_to_num(values, posinf=0) % 1 > 0
        if not 0 < (edges := np.flatnonzero(np.diff(marked))).size <= 2:
            continue
        small, large = sorted(values[edges[0] : edges[0] + 2])
        plain = (values[marked] >= 1).all() and (values[~marked] < 1000).all()
        if plain and 100 <= large < 1000 and small < large / 200 and small % 1 > 0:
            table.column_faults.setdefault(
                column,
                f"{table.place} {table.lines[edges[0]]}: {small:g} beside {large:g} looks like "
                "a number with a thousands separator; save it without",
            )


def _refuse_damaged(table: ParsedTable, lines: list[Line], run: RowRun, before: bool) -> None:
    """Mark `table` as faulty if one of the `lines` beside it looks like a damaged row."""
    width, place, named = table.cells.shape[1], table.place, False
    separator = run.separator or ("\t" if "\t" in run.opening[0][1].strip() else None)
    for number, line in lines[::-1]:
        if is_comment(line) or (named and line.lstrip(' \t"')[:1].isalpha()):
            continue
        if _is_damaged(line, run.separator, width, len(table.cells) if before else 0):
            table.fault = f"{place} {number}: {line[:40]!r} is neither a header nor a whole row"
            for k, cell in enumerate(split(line, separator)[:26]):
                if cell[:1] == "#" and MISSING.match(cell):
                    where = f"cell {chr(ord('A') + k)}{number}" if place == "row" else "a cell"
                    table.fault = f"{place} {number}: {where} holds the error {cell[:40]!r}"
        named |= before and kinds_of(split(line, separator)).strip("e") == "t" * width


def _sections(
    items: Iterator[Line | RowRun],
) -> tuple[list[tuple[list[Line], list[RowRun]]], list[Line]]:
    """Return the header lines and the runs of each table, and the lines after the last."""
    sections: list[tuple[list[Line], list[RowRun]]] = []
    gap: list[Line] = []
    for item in items:
        if not isinstance(item, RowRun):
            gap.append(item)
            continue
        if sections and all(is_comment(line) for _, line in gap):
            header, runs = sections[-1]
            # PLUMED repeats its header on a restart, and may have been given other columns.
            fields = {line for _, line in (header + gap if gap else []) if "#! FIELDS" in line}
            if len(fields) <= 1 and not (gap and len(item.kinds) != len(runs[-1].kinds)):
                runs.append(item)
                gap = []
                continue
        sections.append((gap, [item]))
        gap = []
    return sections, gap


def read_delimited(items: list[Line | RowRun], place: str = "line") -> list[ParsedTable]:
    """Return each table in `items`. A line of text ends one, and a comment does not."""
    if not any(isinstance(item, RowRun) for item in items):
        return []
    sections, footer = _sections(_without_false_rows(items))
    tables = []
    for header, runs in sections:
        tables.append(table := joined(runs, place))
        _refuse_damaged(table, header, runs[0], before=True)
        if len(tables) > 1 and re.search("neither a header|holds the error", table.fault):
            raise ValueError(table.fault)
        texts = [
            (n, line) for n, line in header if not is_comment(line) and line.strip() != "&"
        ]
        table.header_notes = [
            f"{place.title()} {number} was taken as a header: {line.strip(' ;')[:60]}"
            for number, line in texts[-_MOST_NOTES:]
        ]
        table.notes += table.header_notes
        _refuse_thousands(table)
        name_columns(table, header, runs[0])
        table.periods = periods_in(header)
        _check_numbered_header(table, runs[0])
    _refuse_damaged(table, footer, runs[0], before=False)
    table.notes += [
        f"{place.title()} {number} was taken as a footer: {line.strip(' ;')[:60]}"
        for number, line in footer[:_MOST_NOTES]
        if not is_comment(line) and line.strip() != "&"
    ]
    return tables
