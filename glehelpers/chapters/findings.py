"""What a report has found: its first screen, its tables, and the files that it saves."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.advice import Advice
from .._base.display import Summary, as_html, significant_digits
from .._base.validation import Array
from ..files._atomic import write_whole
from ..files.saving import save
from ..fitting import _problems as problems
from ..kernels import Prony
from ..models import Model
from ._advice import affected_by, coded
from .prose import say

VERDICTS, FRICTION, KERNEL = "verdicts", "friction", "kernel"
_DISOWNED = {
    problems.DIFFUSION: FRICTION,
    problems.KERNEL: KERNEL,
    problems.FREE_ENERGY: "landscape",
}
# A positive quantity is not determined if its interval spans more than this factor.
WIDEST = 3.0
_BOX = (
    "border-left: 4px solid #D55E00; background: #D55E0018; padding: .4em .8em; margin: .5em 0"
)


def interval(draws: Any) -> Any:
    """Return the 2.5% and 97.5% quantiles of `draws`, along their first axis.

    They are placed so that, on average, one more draw has a chance of 95% to lie between them.
    """
    return np.quantile(draws, [0.025, 0.975], axis=0, method="weibull")


class _Result(NamedTuple):
    """A value, with its interval if it has one."""

    value: float
    low: float | None = None
    high: float | None = None

    @classmethod
    def of(cls, value: float, draws: Any) -> "_Result":
        if not len(draws):
            return cls(float(value))
        low, high = interval(draws)
        return cls(float(value), float(min(low, value)), float(max(high, value)))

    @property
    def is_determined(self) -> bool:
        return self.low is None or self.high is None or self.high <= WIDEST * self.low

    def cells(self) -> tuple[str, str]:
        """Return the value and the interval as text, with the digits that the width allows."""
        if self.low is None or self.high is None:
            return f"{self.value:.3g}", ""
        digits = min(significant_digits(self.value, self.high - self.low, 3), 5)
        return f"{self.value:.{digits}g}", f"{self.low:.{digits}g} to {self.high:.{digits}g}"


def is_determined(value: float, draws: Any) -> bool:
    """Whether the interval of the `draws` of a positive `value` is narrow enough to show."""
    return _Result.of(value, draws).is_determined


def with_interval(value: float, draws: Any) -> str:
    """Return a positive `value` and the interval of its `draws`, or that alone if too wide."""
    result = _Result.of(value, draws)
    shown, ends = result.cells()
    if not result.is_determined:
        return f"{result.low:.2g} to {result.high:.2g}"
    return f"{shown} ({ends})" if ends else shown


def _used_modes(kernel: Prony, unit: float) -> Array:
    """Return a row of c in this `unit`, τ and freq, for each mode whose c is not 0."""
    return np.c_[kernel.c / unit, kernel.tau, kernel.freq][kernel.c > 0]


def _matched(others: Array, modes: Array) -> Array:
    """Return the row of `others` that is most like each of `modes`. A refit may swap two."""
    from scipy.optimize import linear_sum_assignment

    tau = modes[:, [1]]
    turns = np.arcsinh(others[:, 2] * tau) - np.arcsinh(modes[:, [2]] * tau)
    gaps = (np.log(others[:, :2] / modes[:, None, :2]) ** 2).sum(axis=2) + 4 * turns**2
    return others[linear_sum_assignment(gaps)[1]]


def _paragraph(line: tuple[str, str]) -> str:
    """Return a lead word and its text as HTML, in a box if a reader must not miss it."""
    lead, text = line
    style = f' style="{_BOX}"' if lead.startswith(("Warning", "Assumed")) else ""
    return f"<p{style}><b>{lead}:</b> {as_html(text)}</p>"


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """Put a table of plain text on the page."""
    from IPython.display import display

    table = Summary(title, [header, *rows])
    display({"text/html": table.html(), "text/plain": table.text()}, raw=True)


class Findings:
    """The results of a report on `file`, with all that must be said beside them.

    `settings` are the report's parameters. `folder` is where to save, or None. Whatever text
    goes in is shown as it is.
    """

    def __init__(self, file: Any, settings: Mapping[str, Any], folder: Any = None) -> None:
        self.name = Path(str(file)).name if file else "our example"
        self.settings = {name: value for name, value in settings.items() if value is not None}
        self.folder = None if folder is None else Path(str(folder))
        if self.folder:
            self.folder.mkdir(parents=True, exist_ok=True)
        self.warnings: list[str] = []
        self.assumed: list[str] = []
        self.notes: list[str] = []
        # Which of "verdicts", "friction", "kernel" and "landscape" a warning has disowned.
        self.disowned: set[str] = set()
        self._results: dict[str, tuple[str, _Result, str]] = {}
        self._withheld: dict[str, list[str]] = {}

    def note(self, *notes: str) -> None:
        """Add remarks. Those on a file's header are left out, and grave ones are heeded."""
        for note in map(coded, notes):
            if problems.is_warning(note):
                self.heed([note])
            elif "taken as a header:" not in note:
                self.notes.append(note)

    def heed(self, advice: Iterable[str]) -> None:
        """Take in the `advice` of a fit, and keep track of what it disowns."""
        for message in map(coded, advice):
            if isinstance(message, Advice) and not problems.is_warning(message):
                self.notes.append(message)
            else:
                self.warnings.append(message)
                affected = affected_by(message)
                parts = {_DISOWNED[result] for result in affected & _DISOWNED.keys()}
                self.disowned |= parts
                if affected and FRICTION not in parts:
                    self.disowned.add(VERDICTS)

    def add(
        self,
        name: str,
        label: str,
        value: float,
        draws: Any,
        unit: str,
        *,
        rests_on: str = "",
        needs: Mapping[str, Any] | None = None,
    ) -> None:
        """Add a positive result, with the interval of its `draws`, or else withhold it.

        It is withheld if a parameter that it `needs` is None, if what it `rests_on` has been
        disowned, or if its interval is too wide. `name` is its row in summary.csv.
        """
        result = _Result.of(value, draws)
        if rests_on in self.disowned:
            self.withhold(label, "see the warning")
        elif missing := [key for key, given in (needs or {}).items() if given is None]:
            self.withhold(label, f"set {' and '.join(missing)}")
        elif not result.is_determined:
            self.withhold(label, "the data does not fix it to within a factor of 3")
        else:
            self._results[name] = label, result, unit

    def withhold(self, label: str, reason: str) -> None:
        """Say that the result `label` is not given, and why."""
        self._withheld.setdefault(reason, []).append(label)

    def show(self, data: str) -> None:
        """Put the first screen on the page. `data` is a sentence on what the file gave."""
        from IPython.display import display

        rows = [
            (label, *result.cells(), unit) for label, result, unit in self._results.values()
        ]
        table = Summary("", [("Result", "Value", "95% interval", "Unit"), *rows])
        settings = ", ".join(f"{name} = {value}" for name, value in self.settings.items())
        before = [("File", f"{self.name}. {data}"), ("Settings", f"{settings}.")]
        if self.assumed:
            before.append(("Assumed, as it was not given", f"{'; '.join(self.assumed)}."))
        before += [("Warning", warning) for warning in self.warnings]
        after = [
            ("Withheld", f"{'; '.join(labels)}: {reason}.")
            for reason, labels in self._withheld.items()
        ]

        html, plain = [*map(_paragraph, before)], [*map(": ".join, before)]
        if rows:
            html.append(table.html())
            plain.append(table.text())
        html += map(_paragraph, after)
        plain += map(": ".join, after)
        if notes := [*filter(None, dict.fromkeys(self.notes))]:
            items = "".join(f"<li>{as_html(note)}</li>" for note in notes)
            html.append(f'<ul style="font-size: 90%">{items}</ul>')
            plain += notes
        page = f'<div class="gle-result" style="overflow-wrap: anywhere">{"".join(html)}</div>'
        display({"text/html": page, "text/plain": "\n".join(plain)}, raw=True)

    def show_modes(
        self,
        kernel: Prony,
        draws: Sequence[Prony],
        header: Sequence[str],
        unit: float = 1.0,
        solvent: bool = False,
    ) -> None:
        """Put the modes that `kernel` uses on the page, with the intervals of its `draws`.

        `header` names c, τ and freq. c is shown in this `unit`. A first mode that is a
        `solvent` has no τ.
        """
        if KERNEL in self.disowned:
            say("**Withheld**, as a warning above casts doubt on the kernel.")
            return

        modes, width = _used_modes(kernel, unit), 2 + kernel.oscillates
        found = (_used_modes(draw, unit) for draw in draws)
        alike = [_matched(other, modes) for other in found if len(other) >= len(modes)]
        rows = []
        for k, mode in enumerate(modes):
            cells = [with_interval(mode[i], [x[k, i] for x in alike]) for i in range(width)]
            if FRICTION in self.disowned and k == len(modes) - 1:
                cells[:2] = ["not determined"] * 2
            if not mode[2]:
                cells[2:] = [""] * (width - 2)
            if k == 0 and solvent:
                cells[1] = "instant"
            rows.append([str(k + 1), *cells])
        spare = kernel.modes - len(modes)
        title = f"The fit uses {len(modes)} of the {kernel.modes} modes allowed." * bool(spare)
        show_table(["Mode", *header[:width]], rows, title)

    def save(self, model: Model | None, remark: str = "") -> None:
        """Write summary.csv and any `model` to the folder, if there is one.

        A note says so, with any `remark` on the model.
        """
        if self.folder is None:
            return
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerow(["quantity", "value", "low", "high", "unit"])
        for name, (_, result, unit) in self._results.items():
            # A spreadsheet would take a cell that opens with one of these for a formula.
            guard = "'" if unit.lstrip().startswith(tuple("=+-@")) else ""
            writer.writerow(
                [name, *("" if x is None else f"{x:.6g}" for x in result), guard + unit]
            )
        write_whole(self.folder / "summary.csv", text.getvalue())
        if model is not None and KERNEL not in self.disowned:
            save(model, self.folder / "model.json")
            if VERDICTS in self.disowned:
                remark += " The model fits the data poorly, as a warning says."
            if FRICTION in self.disowned:
                remark += (
                    " The model's friction is not determined, so use it for short times only."
                )
            self.note(f"summary.csv and model.json were saved. {remark.strip()}".strip())
        elif (self.folder / "model.json").exists():
            self.warnings.append("There is no model to save. The folder's model.json is older.")
        else:
            self.note("summary.csv was saved. There is no model to save.")
