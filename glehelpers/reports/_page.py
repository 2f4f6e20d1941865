"""What a report's page contains. All text in it is plain, and is shown as it is."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from .._base.display import Summary
from ._quantities import Quantity, formatted

FOR_SHORT_TIMES = (
    "The long-time friction of the model is unreliable, so use the model only for the times "
    "that the data covers."
)


@dataclass(frozen=True)
class Picture:
    """A matplotlib `figure`. The book refers to it by `name`."""

    figure: Any
    name: str
    caption: str
    alt: str


@dataclass(frozen=True)
class Listing:
    """Input for another program, to be copied."""

    text: str


# A str is a paragraph, and a Summary is a table.
Block = str | Summary | Picture | Listing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]

    @classmethod
    def omitted(cls, title: str, reason: str) -> "Section":
        return cls(title, [f"This section is omitted: {reason}."])


@dataclass(frozen=True)
class Overview:
    """The top of a page, which is also what a terminal shows.

    `source` names the file and says what it gave. `omitted` has a label and a reason for each
    result that is left out.
    """

    source: str
    assumed: Sequence[str]
    warnings: Sequence[str]
    quantities: Sequence[Quantity]
    omitted: Iterable[tuple[str, str]]
    notes: Sequence[str]

    @property
    def table(self) -> Summary:
        rows = [
            (each.label, *formatted(each.value, each.low, each.high), each.unit)
            for each in self.quantities
        ]
        return Summary("", [("Result", "Value", "95% interval", "Unit"), *rows])

    @property
    def omissions(self) -> list[str]:
        """A sentence for each reason to omit results, which names them."""
        labels: dict[str, list[str]] = {}
        for label, reason in self.omitted:
            labels.setdefault(reason, []).append(label)
        return [f"{'; '.join(named)}: {reason}." for reason, named in labels.items()]


def time_label(unit: str) -> str:
    """Return the label of a time axis. The `unit` is "time" if nothing names it."""
    from .. import plots

    return "t" if unit == "time" else plots.plain(f"t ({unit})")


def label_sparsely(axis: Any) -> None:
    """Label only 1, 3, 10, 30 and so on along a logarithmic `axis`, so that none collide."""
    axis.set_major_formatter(_one_or_three)
    axis.set_minor_formatter(_one_or_three)


def _one_or_three(value: float, _position: Any) -> str:
    return f"{value:g}" if f"{value:e}"[0] in "13" else ""
