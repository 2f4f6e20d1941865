"""Markdown for a page, written so that the book and JupyterLab show the same."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from .._base.display import with_error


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
    cells = [[_digits(x) if isinstance(x, float) else str(x) for x in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def _digits(x: float) -> str:
    text = f"{x:.3g}"
    return f"{float(text):,.0f}" if 999 < abs(x) < 1e9 else text


def plus_minus(value: float, error: float) -> str:
    """Return "value ± error" to the error's second digit, or three digits if it is 0."""
    if not error:
        return _digits(float(value))
    places = 1 - math.floor(math.log10(error))
    if not -4 < places < 7:
        return with_error(value, error).replace("+/-", "±")
    return " ± ".join(f"{round(x, places):,.{max(places, 0)}f}" for x in (value, error))


def counted(number: int, noun: str) -> str:
    """Return `number` with its `noun`, as in "1 check" and "2 checks"."""
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def folded(line: str, body: str, kind: str) -> str:
    """Return `body` behind one `line` that opens it. `kind` is a class for the style sheet."""
    return f'<details class="{kind}"><summary>{line}</summary>\n\n{body}\n\n</details>'


def call_out(body: str, colour: str) -> str:
    """Return `body` in a box. `colour` is JupyterLab's "info", "warning" or "danger"."""
    return f'<div class="alert alert-{colour} finding">\n\n{body}\n\n</div>'
