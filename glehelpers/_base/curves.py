"""A function of time, given by its samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .display import Displayable, Frame, Summary, frame, over_time
from .validation import Array


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Displayable):
    """A function of time, given by its samples, as `read_curve` returns it.

    Attributes
    ----------
    t : ndarray
        The times, which rise.
    values : ndarray
        One value for each time. Several curves have the shape (curves, times).
    name : str
        What the values are.
    notes : tuple of str
        What was chosen, changed or left out to get them.
    """

    t: Array
    values: Array
    name: str = "values"
    notes: tuple[str, ...] = ()

    def _labelled(self, word: str) -> dict[str, Array]:
        """Return each curve under the label `word`, with a number if there are several."""
        if np.ndim(self.values) == 1:
            return {word: self.values}
        return {f"{word} {k}": row for k, row in enumerate(self.values)}

    def _summary(self) -> Summary:
        columns = {label: (row, None) for label, row in self._labelled("value").items()}
        return over_time(f"Curve of {self.name}", self.t, columns, notes=self.notes)

    def to_frame(self) -> Frame:
        """Return a pandas frame of `t` and `value`, and of `curve` if there are several.

        Its `attrs` hold the name and the notes.
        """
        axes = {"curve": np.arange(len(self.values))} if np.ndim(self.values) > 1 else {}
        return frame(
            axes | {"t": self.t}, {"value": self.values}, name=self.name, notes=self.notes
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the curve on `ax` or new axes, and return them."""
        from .. import plots

        values, labels = np.atleast_2d(self.values), [*self._labelled("data")]
        return plots.curves(self.t, values, 0 * values, labels=labels, ylabel=self.name, ax=ax)
