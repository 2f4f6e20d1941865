"""Markdown for a page, written so that the book and JupyterLab show the same."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from .._base.display import counted as counted
from .._base.display import plus_minus as plus_minus
from .._base.display import three_digits


def say(text: str, anchor: str | None = None) -> None:
    """Show Markdown in a notebook. In the book, each word of `anchor` can be linked to."""
    from IPython.display import display

    display({"text/markdown": text}, raw=True, metadata={"anchor": anchor} if anchor else {})


def literal(text: object) -> str:
    """Return `text` on one line, with nothing that Markdown, TeX or HTML would act on."""
    return re.sub(r"[!-/:-@\[-`{-~]", lambda mark: "\\" + mark[0], one_line(str(text)))


def one_line(text: str) -> str:
    """Return `text` without the line breaks and the indents of its source."""
    return " ".join(text.split())


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Return a Markdown table. Floats get three digits."""
    lines = [header, ["---"] * len(header), *rows]
    cells = [
        [three_digits(x) if isinstance(x, float) else str(x) for x in line] for line in lines
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def folded(line: str, body: str, kind: str) -> str:
    """Return `body` behind one `line` that opens it. `kind` is a class for the style sheet."""
    return f'<details class="{kind}"><summary>{line}</summary>\n\n{body}\n\n</details>'


def call_out(body: str, colour: str) -> str:
    """Return `body` in a box. `colour` is JupyterLab's "info", "warning" or "danger"."""
    return f'<div class="alert alert-{colour} finding">\n\n{body}\n\n</div>'
