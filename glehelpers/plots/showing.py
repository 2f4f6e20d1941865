"""Figures on a page: as MyST for the book, which numbers them, and as HTML for JupyterLab."""

import base64
import copy
import html
import io
import json
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Sphinx would end the tag at a bare ">", and index the frames after it as words.
_SLIDE = html.escape(
    "const [label, ...pictures] = JSON.parse(this.dataset.frames)[this.value];"
    "this.closest('.cell_output, .jp-OutputArea').querySelectorAll('img')"
    ".forEach((image, i, all) => image.src = pictures[all.length - 1 - i]);"
    "this.nextElementSibling.textContent = label;"
)
# At this width in inches, a phone shows the labels at about the size of its text.
_PHONE_WIDTH = 3.9


def _pictures(figure: Figure) -> tuple[str, str]:
    """Return two pictures of `figure`: as it is, and in one column for a phone."""
    wide, narrow = copy.deepcopy(figure), copy.deepcopy(figure)
    if panels := _panels(narrow):
        rows = panels[0].get_gridspec().nrows
        column = narrow.add_gridspec(len(panels), 1)
        for i, ax in enumerate(panels):
            ax.set_subplotspec(column[i])
        height = max(2.2, 0.85 * narrow.get_figheight() / rows)
        narrow.set_size_inches(_PHONE_WIDTH, 0.3 + height * len(panels))
        narrow.set_layout_engine("constrained", w_pad=0.1)
    return _picture(wide), _picture(narrow)


def _panels(figure: Figure) -> list[Any]:
    return [ax for ax in figure.axes if ax.get_subplotspec()]


def _picture(figure: Figure) -> str:
    """Return `figure` as a data URI, with letters on its panels and the legend above them."""
    entries: dict[str, Any] = {}
    panels = _panels(figure)
    for i, ax in enumerate(panels):
        if len(panels) > 1:
            title = f"({chr(ord('a') + i)}) {ax.get_title()}"
            ax.set_title("")
            ax.set_title(title, loc="left", fontsize="medium")
        # On a short logarithmic axis, the labels of the minor ticks collide.
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        if ax.get_legend() is None:
            handles, labels = ax.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
    if entries and not figure.legends:
        room, widths = 13 * figure.get_figwidth(), [len(label) + 7 for label in entries]
        rows = 1
        if sum(widths) > room:
            rows = math.ceil(len(widths) / max(room // max(widths), 1))
        figure.legend(
            entries.values(),
            list(entries),
            loc="outside upper center",
            ncols=math.ceil(len(widths) / rows),
            columnspacing=1.2,
            frameon=False,
        )
    png = io.BytesIO()
    dpi = 130 if figure.get_figwidth() > _PHONE_WIDTH else 170
    # With a layout still to do, savefig would draw the whole figure twice.
    if layout := figure.get_layout_engine():
        figure.set_dpi(dpi)
        FigureCanvasAgg(figure)
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(png, format="png", dpi=dpi, facecolor="white")
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def _display(
    pictures: Sequence[str], name: str, caption: str, alt: str, control: str = ""
) -> None:
    from IPython.display import display

    wide, narrow = pictures
    caption, alt = (" ".join(text.split()) for text in (caption, alt))
    myst = (
        f'<img class="on-phone" src="{narrow}" alt="{html.escape(alt)}">\n\n'
        f"```{{figure}} {wide}\n:name: {name}\n:alt: {json.dumps(alt, ensure_ascii=False)}"
    )
    page = (
        f'<figure><img src="{wide}" alt="{html.escape(alt)}" style="max-width:100%">'
        f"<figcaption>{html.escape(caption)}</figcaption></figure>"
    )
    bundle = {
        "text/markdown": f"{control}\n\n{myst}\n\n{caption}\n```",
        "text/html": control + page,
    }
    display(bundle, raw=True)


def show(figure: Figure, *, name: str, caption: str, alt: str) -> None:
    """Put `figure` on the page. The book refers to it by `name`."""
    _display(_pictures(figure), name, caption, alt)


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
    frames = [(f"{value:.3g}", *_pictures(draw(value))) for value in values]
    start = len(frames) // 2
    control = (
        f'<div class="slider"><label>{html.escape(label)} <input type="range" min="0" '
        f'max="{len(frames) - 1}" value="{start}" autocomplete="off" oninput="{_SLIDE}" '
        f"data-frames='{json.dumps(frames)}'> <output>{frames[start][0]}</output></label></div>"
    )
    _display(frames[start][1:], name, caption, alt, control)
