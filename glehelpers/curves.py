"""A function of time, given by its samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .validation import Array


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """`values` at the rising times `t`. `notes` says what was done to get them."""

    t: Array
    values: Array
    name: str = "values"
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        shown = np.unique(np.linspace(0, len(self.t) - 1, 6).astype(int))
        rows = [f"{self.t[i]:>12.6g}{self.values[i]:>14.6g}" for i in shown]
        return "\n".join([f"Curve of {self.name}, {len(self.t):,} rows", *rows, *self.notes])

    def plot(self, ax: Any = None) -> Any:
        """Draw the curve, and return the axes."""
        from . import plots

        values = self.values[None]
        return plots.curves(
            self.t, values, 0 * values, labels=["data"], ylabel=self.name, ax=ax
        )
