"""`Report`, and what the three reports do alike before and after their own work."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._base.advice import Advice
from .._base.display import Frame, frame
from .._engine.execution import jupyter_kernel
from ..files._atomic import write_together
from ..files._errors import naming
from ..files.saving import _as_json
from ..fitting import Fit, FitWarning
from ..fitting._problems import is_warning
from ..fitting.trajectory import TrajectoryFit
from ..models import GLE
from . import _render, _saving
from ._page import FOR_SHORT_TIMES, Overview, Section
from ._quantities import Quantity

FilePath = str | os.PathLike[str]
Column = int | str | Sequence[int | str]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report:
    """The results of a report, with its warnings, its fit and its page.

    Printing a report gives its summary. A notebook shows its whole page.

    Attributes
    ----------
    warnings : tuple of Advice
        What needs your attention. Each is a `str` with a `code`.
    notes : tuple of str
        What was chosen for you, and how to read the results.
    assumed : tuple of str
        What was assumed, because neither the file nor the settings gave it.
    fit : Fit, MSDFit or TrajectoryFit
        The fit, whatever the warnings say of it.
    model : GLE or None
        The fitted model, without any mode that the data did not need. It is None if a warning
        affects the kernel, or if a report on a kernel lacks `mass` or `kT`.
    refits : tuple of GLE
        The models that the data could as well have given, for `propagate`. There are none
        without a `model`, or for a single MSD.
    settings : dict
        The arguments of the call, apart from `file` and `save`.
    """

    warnings: tuple[Advice, ...]
    notes: tuple[str, ...]
    assumed: tuple[str, ...] = ()
    fit: Fit | TrajectoryFit
    model: GLE | None
    refits: tuple[GLE, ...]
    settings: dict[str, Any]
    _title: str
    _file_name: str
    # A sentence on what the file gave.
    _contents: str
    # Every quantity that applies, including those that are omitted.
    _candidates: tuple[Quantity, ...]
    _sections: tuple[Section, ...]

    @property
    def quantities(self) -> dict[str, Quantity]:
        """The results that are not omitted, by name."""
        omitted = self.omitted
        return {each.name: each for each in self._candidates if each.name not in omitted}

    @property
    def omitted(self) -> dict[str, str]:
        """The name of each result that is left out of `quantities`, with the reason."""
        reasons = {each.name: each.why_omitted(self.warnings) for each in self._candidates}
        return {name: reason for name, reason in reasons.items() if reason}

    def to_frame(self) -> Frame:
        """Return a pandas frame with the rows and the columns of summary.csv.

        `low` and `high` are NaN for a result that has no interval. The frame's `attrs` contain
        the warnings and the notes.
        """
        found = self.quantities.values()
        columns: dict[str, Any] = {
            name: np.array([getattr(each, name) for each in found], float)
            for name in ("value", "low", "high")
        }
        columns["unit"] = np.array([each.unit for each in found], str)
        names = np.array([*self.quantities], str)
        return frame({"quantity": names}, columns, warnings=self.warnings, notes=self.notes)

    def to_html(self) -> str:
        """Return the page as the text of one HTML file, which needs nothing else."""
        top = self._overview()
        return _render.as_html_file(self._title, self._file_name, top, self._all_sections())

    def show(self) -> None:
        """Show the whole page in a notebook. Elsewhere, print the summary."""
        if jupyter_kernel() is None:
            print(self)
            return
        _render.show_overview(self._overview())
        for section in self._all_sections():
            _render.show_section(section)

    def save(self, folder: FilePath) -> None:
        """Write summary.csv to `folder`, and if there is a model, model.json and refits.json.

        The folder is made if it is missing, and files of the same names are replaced. If saving
        fails, they all stay as they were. If there is no model but the folder contains an older
        one, that stays too, and this gives a `FitWarning`.
        """
        for warning in saved(self, folder).warnings[len(self.warnings) :]:
            warnings.warn(warning, FitWarning, stacklevel=2)

    def _for_saving(self, folder: Path) -> tuple["Report", dict[Path, str]]:
        """Return a copy that says what is saved in `folder`, and the text of each file."""
        texts = {folder / _saving.SUMMARY: _saving.summary_csv(self.quantities.values())}
        older = []
        if self.model is None:
            note = "Only summary.csv was saved, as there is no model."
            older = _saving.older_files(folder)
        else:
            # Even an empty list is written, so that no older refits lie beside a new model.
            texts[folder / _saving.MODEL] = _as_json(self.model)
            texts[folder / _saving.REFITS] = _as_json(self.refits)
            note = self._note_on_saved(self.model)
        changes: Any = {"warnings": (*self.warnings, *older), "notes": (*self.notes, note)}
        return dataclasses.replace(self, **changes), texts

    def _note_on_saved(self, model: GLE) -> str:
        """Return what the user of the saved `model` and its refits must know."""
        sentences = ["The files summary.csv, model.json and refits.json were saved."]
        if not self.refits:
            sentences.append("The list of refits is empty.")
        if model.potential is not None and not model.equilibrium:
            sentences.append(
                "The model starts at the bottom of its well. For averages in equilibrium, use "
                "dataclasses.replace(model, equilibrium=True)."
            )
        if "diffusion" in self.omitted:
            sentences.append(FOR_SHORT_TIMES)
        if self.warnings:
            sentences.append("The warnings apply to the saved model too.")
        return " ".join(sentences)

    def _overview(self) -> Overview:
        labels = {each.name: each.label for each in self._candidates}
        return Overview(
            source=f"{self._file_name}. {self._contents}",
            assumed=self.assumed,
            warnings=self.warnings,
            quantities=[*self.quantities.values()],
            omitted=[(labels[name], reason) for name, reason in self.omitted.items()],
            notes=self.notes,
        )

    def _all_sections(self) -> list[Section]:
        given = [f"{name} = {x}" for name, x in self.settings.items() if x is not None]
        unset = [name for name, value in self.settings.items() if value is None]
        record = [f"This page was made by glehelpers {version()}, with {', '.join(given)}."]
        if unset:
            record.append(f"These settings were None: {', '.join(unset)}.")
        return [*self._sections, Section("Settings", record)]

    def __repr__(self) -> str:
        return _render.as_text(self._overview())

    def _ipython_display_(self) -> None:
        self.show()


def version() -> str:
    """Return the version of the installed library."""
    import importlib.metadata

    try:
        return importlib.metadata.version("glehelpers")
    except importlib.metadata.PackageNotFoundError:
        return "(not installed, so of unknown version)"


def is_example(file: FilePath | None) -> bool:
    """Whether no `file` is given, so that a report runs on our own data."""
    if not isinstance(file, str | os.PathLike | None):
        raise TypeError(
            f"file must be a path, got {file!r:.60}; for arrays, call fit_prony or "
            "fit_trajectory"
        )
    return not file


def file_name(file: FilePath | None) -> str:
    """Return what a page calls `file`. Its folder is left out, as the page may be sent on."""
    if not file:
        return "our example"
    # Under an ASCII locale, Python leaves the other letters of a name undecoded.
    return os.fsencode(Path(file).name).decode(errors="backslashreplace")


def settings_of(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `arguments` of a report that its page records."""
    return {name: value for name, value in arguments.items() if name not in ("file", "save")}


def warnings_and_notes(messages: Iterable[str]) -> tuple[list[Advice], list[str]]:
    """Return those of `messages` that are warnings, and the others, which are notes."""
    distinct = dict.fromkeys(messages)
    found = [each for each in distinct if isinstance(each, Advice) and is_warning(each)]
    return found, [each for each in distinct if not is_warning(each)]


@contextlib.contextmanager
def working_on(file: FilePath | None, save: FilePath | None) -> Iterator[None]:
    """Check where a report will `save`, and make the errors of its work name the `file`.

    The warnings of a fit are not printed meanwhile, since the report lists them.
    """
    if save is not None:
        _saving.require_folder(Path(save))
    with naming(file or "our example"), warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        yield


def saved(report: Report, folder: FilePath | None, page: Path | None = None) -> Report:
    """Save `report` in any `folder` and write any `page`: all of these files, or none.

    The report that is returned has a note on what the folder contains.
    """
    texts: dict[Path, str] = {}
    if folder is not None:
        _saving.require_folder(Path(folder))
        report, texts = report._for_saving(Path(folder))
    if page is not None:
        texts[page] = report.to_html()
    # The folder is made last, so that a failure above leaves no empty one.
    if folder is not None:
        Path(folder).mkdir(parents=True, exist_ok=True)
    write_together(texts)
    return report
