"""The calls that the report notebooks of release d9dd60c make. New code uses `reports`."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._base.advice import Advice
from .._base.display import Summary
from ..files._atomic import write_whole
from ..files.saving import save
from ..fitting._problems import DIFFUSION, FREE_ENERGY, KERNEL, is_warning
from ..kernels import Prony
from ..models import Model
from ..reports import _render, _saving
from ..reports._modes import modes_table
from ..reports._page import Overview
from ..reports._quantities import WIDEST, Quantity, interval, with_interval
from ..reports._quantities import is_identifiable as is_determined
from ._advice import affected_by, coded

__all__ = ["WIDEST", "Findings", "interval", "is_determined", "show_table", "with_interval"]

# The names that those notebooks have for the results that a warning affects.
_DISOWNED = {DIFFUSION: "friction", KERNEL: "kernel", FREE_ENERGY: "landscape"}


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """Put a table of plain text on the page."""
    _render.show_block(Summary(title, [header, *rows]))


class Findings:
    """The results of a report on `file`, which a notebook adds one at a time.

    `settings` are the report's parameters. `folder` is where to save, or None.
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
        # Which of "verdicts", "friction", "kernel" and "landscape" a warning has affected.
        self.disowned: set[str] = set()
        self._results: dict[str, Quantity] = {}
        self._omitted: list[tuple[str, str]] = []

    def note(self, *notes: str) -> None:
        """Add notes. Those on a file's header are left out, and warnings go to `heed`."""
        for note in map(coded, notes):
            if is_warning(note):
                self.heed([note])
            elif "taken as a header:" not in note:
                self.notes.append(note)

    def heed(self, advice: Iterable[str]) -> None:
        """Add the `advice` of a fit, and keep track of the results that it affects."""
        for message in map(coded, advice):
            if isinstance(message, Advice) and not is_warning(message):
                self.notes.append(message)
                continue
            self.warnings.append(message)
            affected = affected_by(message)
            parts = {_DISOWNED[result] for result in affected & _DISOWNED.keys()}
            if affected and not parts:
                parts = {"verdicts"}
            self.disowned |= parts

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
        """Add a positive result with the interval of its `draws`, or else omit it.

        It is omitted if a parameter that it `needs` is None, if what it `rests_on` is in
        `disowned`, or if its interval is too wide. `name` is its row in summary.csv.
        """
        found = Quantity.from_draws(
            name, label, value=value, draws=draws, unit=unit, needs=needs
        )
        reason = "see the warning" if rests_on in self.disowned else found.why_omitted([])
        if reason:
            self.withhold(label, reason)
        else:
            self._results[name] = found

    def withhold(self, label: str, reason: str) -> None:
        """Say that the result `label` is omitted, and why."""
        self._omitted.append((label, reason))

    def show(self, data: str) -> None:
        """Put the summary on the page. `data` is a sentence on what the file gave."""
        settings = ", ".join(f"{name} = {value}" for name, value in self.settings.items())
        notes = [*filter(None, dict.fromkeys(self.notes)), f"Settings: {settings}."]
        results = [*self._results.values()]
        source = f"{self.name}. {data}"
        _render.show_overview(
            Overview(source, self.assumed, self.warnings, results, self._omitted, notes)
        )

    def show_modes(
        self,
        kernel: Prony,
        draws: Sequence[Prony],
        header: Sequence[str],
        unit: float = 1.0,
        solvent: bool = False,
    ) -> None:
        """Put the modes that `kernel` uses on the page, with the intervals of its `draws`."""
        if "kernel" in self.disowned:
            _render.show_block("The modes are omitted: see the warning above.")
        else:
            hides_slowest = "friction" in self.disowned
            _render.show_block(modes_table(kernel, draws, header, unit, solvent, hides_slowest))

    def save(self, model: Model | None, remark: str = "") -> None:
        """Write summary.csv and any `model` to the folder, if there is one.

        A note says so, with any `remark` on the model.
        """
        if self.folder is None:
            return
        write_whole(self.folder / _saving.SUMMARY, _saving.summary_csv(self._results.values()))
        if model is None or "kernel" in self.disowned:
            self.warnings += _saving.older_files(self.folder)
            self.note("summary.csv was saved. There is no model to save.")
            return
        save(model, self.folder / _saving.MODEL)
        if "verdicts" in self.disowned:
            remark += " The model fits the data poorly, as a warning says."
        if "friction" in self.disowned:
            remark += " The model's friction is unreliable, so use it for short times only."
        self.note(f"summary.csv and model.json were saved. {remark.strip()}".strip())
