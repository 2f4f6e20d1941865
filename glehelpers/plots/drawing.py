"""Drawing in the book's style. A coupling keeps one marker, and one Okabe–Ito colour."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike


class Style(NamedTuple):
    color: str
    marker: str


COUPLINGS = {
    "independent": Style("#D55E00", "s"),
    "common": Style("#0072B2", "o"),
    "force": Style("#009E73", "^"),
}
# Chapters loop over the three above, which have exact answers.
STYLES = COUPLINGS | {"steered": Style("#CC79A7", "D")}


def plain(text: object) -> str:
    """Return `text` as a label that matplotlib neither reads as TeX nor hides from a legend."""
    label = str(text).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def shades(count: int) -> Any:
    """Return `count` colours in order, for a family of curves that are not couplings."""
    return matplotlib.colormaps["plasma"](np.linspace(0, 0.82, count))


def panels(rows: int = 1, columns: int = 1, **settings: Any) -> tuple[Figure, Any]:
    """Return a figure and its axes, flat if there are several. `settings` go to `Axes.set`."""
    height = 2.5 * rows
    if rows == 1:
        height = 3.4 if columns == 1 else 2.9
    figure = Figure(figsize=(5.6 if columns == 1 else 7.0, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    for ax in axes:
        ax.set(**settings)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes[0] if len(axes) == 1 else axes


def new_axes(columns: int = 1) -> Any:
    """Return axes in a new figure of pyplot's, which a notebook shows by itself."""
    from matplotlib import pyplot

    return pyplot.subplots(1, columns, layout="constrained")[1]


def _style(coupling: str | None, style: dict[str, Any]) -> dict[str, Any]:
    return ({"color": STYLES[coupling].color, "label": coupling} if coupling else {}) | style


def band(
    ax: Any, t: ArrayLike, value: Any, stderr: Any, coupling: str | None = None, **style: Any
) -> Any:
    """Draw a curve within two standard errors, and return its line."""
    (line,) = ax.plot(t, value, **_style(coupling, {"linewidth": 1.6} | style))
    ax.fill_between(
        t,
        value - 2 * stderr,
        value + 2 * stderr,
        color=line.get_color(),
        alpha=0.2,
        linewidth=0,
    )
    return line


def points(
    ax: Any, x: ArrayLike, y: Any, stderr: Any = None, coupling: str | None = None, **style: Any
) -> None:
    """Draw measured points, with bars of two standard errors."""
    marks = {"marker": STYLES[coupling].marker if coupling else "D", "markersize": 5}
    bars = None if stderr is None else 2 * np.ravel(stderr)
    ax.errorbar(x, np.ravel(y), bars, **_style(coupling, marks | {"linestyle": ""} | style))


def exact(ax: Any, x: ArrayLike, y: Any, label: str = "exact", **style: Any) -> None:
    """Draw an exact answer, dashed, over the samples."""
    marks = {"color": "black", "linestyle": "--", "linewidth": 1.1, "zorder": 5}
    ax.plot(x, np.ravel(y), label=label, **(marks | style))


def write_slope(
    ax: Any, x: ArrayLike, y: Any, color: Any = "black", above: bool = False
) -> None:
    """Write the slope of log y against log x under the middle of the points, or `above` it."""
    log_x, log_y = np.log(x), np.log(np.ravel(y))
    slope, intercept = np.polyfit(log_x, log_y, 1)
    middle = (log_x.min() + log_x.max()) / 2
    # The label leans away from the line, so that it does not cross it.
    to_left = above == (slope > 0)
    ax.annotate(
        f"slope {round(slope, 2) + 0.0:.2f}".replace("-", "−"),
        np.exp([middle, intercept + slope * middle]),
        xytext=(-3 if to_left else 3, 6 if above else -6),
        textcoords="offset points",
        ha="right" if to_left else "left",
        va="bottom" if above else "top",
        color=color,
        size=9,
    )


def curves(
    t: ArrayLike,
    values: Any,
    stderr: Any,
    *,
    labels: Sequence[str],
    ylabel: str,
    coupling: str | None = None,
    reliable: Any = None,
    ax: Any = None,
) -> Any:
    """Draw each row of `values` as a `band`, and cross out what is not `reliable`."""
    ax = new_axes() if ax is None else ax
    times = np.asarray(t)
    for i, label in enumerate(labels):
        dashes = ("-", "--", ":", "-.")[i // 10 % 4]
        marker = "o" if len(times) < 12 else ""
        marks = {"label": plain(label), "linestyle": dashes, "marker": marker}
        line = band(
            ax, times, values[i], stderr[i], coupling if len(labels) == 1 else None, **marks
        )
        if len(times) == 1:  # A band would have no width.
            ax.errorbar(times, values[i], 2 * stderr[i], color=line.get_color())
    if reliable is not None and not reliable.all():
        rows, columns = np.nonzero(~reliable)
        ax.plot(times[columns], values[rows, columns], "kx", label="unreliable error bar")
    ax.set(xlabel="t", ylabel=plain(ylabel))
    ax.legend(ncols=1 + len(labels) // 7, fontsize="small")
    return ax
