"""A report as text for a terminal, as outputs of a notebook, and as one HTML file."""

import functools
import textwrap
from collections.abc import Sequence
from typing import Any

from .._base.advice import Advice
from .._base.display import Summary, _printable, without_formulas
from ._page import Block, Listing, Overview, Picture, Section

_TERMINAL_WIDTH = 80


def without_controls(text: str) -> str:
    """Return `text` with an escape for each character that a terminal would act on."""
    return "".join(mark if mark.isprintable() else ascii(mark)[1:-1] for mark in text)


def _lead(warning: str) -> str:
    return f"Warning ({warning.code})" if isinstance(warning, Advice) else "Warning"


def _wrapped(paragraph: str) -> str:
    return textwrap.fill(
        without_controls(paragraph),
        _TERMINAL_WIDTH,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def as_text(top: Overview) -> str:
    """Return the top of a page as plain text."""
    above = [f"File: {top.source}"]
    if top.assumed:
        above.append(f"Assumed, as it was not given: {'; '.join(top.assumed)}.")
    above += [f"{_lead(warning)}: {warning}" for warning in top.warnings]
    parts = [
        "\n".join(map(_wrapped, above)),
        top.table.text() if top.quantities else "",
        "\n".join(_wrapped(f"Omitted: {omission}") for omission in top.omissions),
        "\n".join(_wrapped(f"- {note}") for note in top.notes),
    ]
    return _printable("\n\n".join(filter(None, parts)))


@functools.cache
def _macros() -> Any:
    """Return the macros of the template, which escape all the text that they are given."""
    from importlib import resources

    import jinja2

    from ..plots.showing import _pictures

    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(lead=_lead, pictures=_pictures)
    source = resources.files(__package__).joinpath("page.html.jinja").read_bytes()
    return environment.from_string(source.decode()).module


def as_html_file(title: str, name: str, top: Overview, sections: Sequence[Section]) -> str:
    """Return the whole page on the file `name`, with its pictures and its style inside it."""
    return str(_macros().page(title, name, top, sections))


def _display(html: str, text: str) -> None:
    from IPython.display import display

    page = f'<div class="gle-report">{without_formulas(str(html))}</div>'
    display({"text/html": page, "text/plain": text}, raw=True)


def show_overview(top: Overview) -> None:
    """Put the top of a page in a notebook."""
    _display(_macros().overview(top), as_text(top))


def show_section(section: Section) -> None:
    """Put a section in a notebook."""
    _display(_macros().heading(section.title), section.title)
    for block in section.blocks:
        show_block(block)


def show_block(block: Block) -> None:
    """Put a paragraph, a table, a picture or a listing in a notebook."""
    from .. import plots

    match block:
        case Picture():
            plots.show(block.figure, name=block.name, caption=block.caption, alt=block.alt)
        case Summary():
            _display(_macros().block(block), block.text())
        case Listing():
            _display(_macros().block(block), block.text)
        case str():
            _display(_macros().block(block), block)
