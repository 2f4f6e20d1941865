"""Figures on a page: as MyST for the book, which numbers them, and as HTML for JupyterLab."""

import base64
import html
import io
import json
from collections.abc import Callable, Iterable
from typing import Any

from matplotlib.figure import Figure

_SLIDE = (
    "const frame = JSON.parse(this.dataset.frames)[this.value];"
    "this.closest('.cell_output, .jp-OutputArea').querySelector('img').src = frame[1];"
    "this.nextElementSibling.textContent = frame[0];"
)


def _picture(figure: Figure) -> str:
    """A data URI. A legend goes above the panels, where it hides no data."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        # On a short logarithmic axis, the labels of the minor ticks collide.
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        if ax.get_legend() is None:
            handles, labels = ax.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
    if entries and not figure.legends:
        columns = len(entries) if sum(len(label) + 7 for label in entries) < 64 else 3
        figure.legend(
            entries.values(),
            list(entries),
            loc="outside upper center",
            ncols=columns,
            frameon=False,
        )
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, facecolor="white")
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def _display(picture: str, name: str, caption: str, alt: str, control: str = "") -> None:
    from IPython.display import display

    myst = (
        f"```{{figure}} {picture}\n:name: {name}\n:alt: {json.dumps(alt, ensure_ascii=False)}"
    )
    page = (
        f'<figure><img src="{picture}" alt="{html.escape(alt)}" style="max-width:100%">'
        f"<figcaption>{html.escape(caption)}</figcaption></figure>"
    )
    bundle = {
        "text/markdown": f"{control}\n\n{myst}\n\n{caption}\n```",
        "text/html": control + page,
    }
    display(bundle, raw=True)


def show(figure: Figure, *, name: str, caption: str, alt: str) -> None:
    """Put `figure` on the page. The book refers to it by `name`."""
    _display(_picture(figure), name, caption, alt)


def slider(
    draw: Callable[[Any], Figure],
    values: Iterable[float],
    *,
    label: str,
    name: str,
    caption: str,
    alt: str,
) -> None:
    """Put `draw(value)` on the page under a slider, which needs no kernel and no network."""
    frames = [(f"{value:.3g}", _picture(draw(value))) for value in values]
    start = len(frames) // 2
    control = (
        f'<div class="slider"><label>{html.escape(label)} <input type="range" min="0" '
        f'max="{len(frames) - 1}" value="{start}" autocomplete="off" oninput="{_SLIDE}" '
        f"data-frames='{json.dumps(frames)}'> <output>{frames[start][0]}</output></label></div>"
    )
    _display(frames[start][1], name, caption, alt, control)
