"""The files that a report saves in a folder."""

import csv
import io
import os
from collections.abc import Iterable
from pathlib import Path

from .._base.advice import Advice
from ..files._atomic import require_writable
from ..fitting._problems import advice
from ._quantities import Quantity

FILES = SUMMARY, MODEL, REFITS = "summary.csv", "model.json", "refits.json"
COLUMNS = "quantity", "value", "low", "high", "unit"


def summary_csv(quantities: Iterable[Quantity]) -> str:
    """Return the text of summary.csv."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for each in quantities:
        numbers = ["" if x is None else f"{x:.6g}" for x in (each.value, each.low, each.high)]
        # A spreadsheet would take a cell that opens with one of these for a formula.
        guard = "'" if each.unit.lstrip().startswith(tuple("=+-@")) else ""
        writer.writerow([each.name, *numbers, guard + each.unit])
    return text.getvalue()


def older_files(folder: Path) -> list[Advice]:
    """Return a warning if `folder` contains a model, for a report that has none to save."""
    older = [name for name in (MODEL, REFITS) if (folder / name).exists()]
    if not older:
        return []
    finding = (
        f"There is no model to save, and the folder still contains {' and '.join(older)} from "
        "an earlier run."
    )
    return [advice("older-files", finding)]


def require_folder(folder: Path) -> None:
    """Refuse a `folder` that cannot be made or written, before a long fit and not after it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise ValueError(f"cannot save in {folder}, because {nearest.name} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise ValueError(f"cannot save in {folder}, because {nearest} is read-only")
    if folder.is_dir():
        for name in FILES:
            require_writable(folder / name)
