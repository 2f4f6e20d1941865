"""The sheets of an Excel workbook, read as the text that they would be saved as."""

import io
import warnings
from typing import Any

from .._containers import require_within
from .._parsed_table import ParsedTable
from .delimited import read_delimited
from .scanner import scan

_PLAIN = str.maketrans(dict.fromkeys(';"\r\n', " "))


def _as_text(cell: Any) -> str:
    return "" if cell is None else str(cell).translate(_PLAIN)


def _sheets(content: bytes, limit: int) -> tuple[dict[str, bytes], int]:
    """Return each sheet as text, and the size of all. It stops once that passes `limit`."""
    import openpyxl

    sheets, size = {}, 0
    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True):
        sheet.reset_dimensions()  # Some programs write a wrong size, which would cut rows off.
        rows = []
        for row in sheet.iter_rows(values_only=True):
            rows.append(";".join(map(_as_text, row)).encode(errors="replace"))
            # A cell far to the right or far down stands for all the empty ones before it.
            if (size := size + len(rows[-1]) + 32 * (len(row) + 1)) > limit:
                return {}, size
        width = max((row.count(b";") for row in rows), default=0) + 1
        if (size := size + width * len(rows)) > limit:
            return {}, size
        lines = [row + b";" * (width - row.count(b";")) + b"\n" for row in rows]
        sheets[sheet.title] = b"".join(lines)
    return sheets, size


def read_xlsx(content: bytes, limit: int) -> list[ParsedTable]:
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles.
            sheets, size = _sheets(content, limit)
    except Exception as error:  # openpyxl passes on whatever its XML parser raises.
        raise ValueError(f"it is a damaged .xlsx file ({error})") from None
    require_within(size, limit)
    tables = []
    for title, text in sheets.items():
        for table in read_delimited(scan(text), place="row"):
            table.title = f"sheet {title!r}, {table.where}"
            tables.append(table)
    if not tables:
        raise ValueError(
            "no sheet holds numbers; formulas count only once Excel has saved them"
        )
    return tables
