"""The check of a report notebook's parameters, and calls that released notebooks make."""

import ast
import itertools
from collections.abc import Sequence
from typing import Any

from .._base import validation as check
from ..fitting._search import without_unused
from ..kernels import Prony
from ..models import GLE
from ..reports._exports import exports_of
from .prose import literal


def require_known_parameters(cells: Sequence[str]) -> None:
    """Refuse a name that papermill injected but the cell before lacks. papermill only warns."""

    def assigned(cell: str) -> set[str]:
        names = (node for node in ast.walk(ast.parse(cell)) if isinstance(node, ast.Name))
        return {name.id for name in names if isinstance(name.ctx, ast.Store)}

    for defaults, injected in itertools.pairwise(cells):
        if injected.startswith("# Parameters\n"):
            for name in sorted(assigned(injected)):
                check.choice("notebook parameter", name, sorted(assigned(defaults)))


def positive(name: str, value: Any) -> float:
    """Return the parameter `name`, which must be a number above 0."""
    return check.positive(name, value)


def used_modes(kernel: Prony) -> Prony:
    """Return a fitted `kernel` without the modes that the data did not need."""
    return without_unused(kernel)


def exports(model: GLE, units: str | None, time_unit: str | None) -> list[tuple[str, str]]:
    """Return each input for another program that `model` allows, after a line of Markdown."""
    ((lead, text), *others), doubts = exports_of(model, units, time_unit)
    return [("".join(f"**{literal(doubt)}** " for doubt in doubts) + lead, text), *others]
