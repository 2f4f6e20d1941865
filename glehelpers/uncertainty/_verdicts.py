"""The words under an error budget: which error dominates, and which setting to change."""

from collections.abc import Sequence

import numpy as np

from .._base.validation import Array
from .._engine.pilot import clear_score
from ._biases import Bias

# An error below this fraction of the value is put down to rounding.
_ROUNDING = 1e-10


def verdict(t: Array, value: Array, stderr: Array, biases: Sequence[Bias]) -> list[str]:
    """Return sentences on one row of a budget.

    Each error is taken at its worst, over the times at which all of them are known.
    """
    lines = []
    for bias in biases:
        for reason, applies in bias.doubts.items():
            if applies.any():
                when = "" if applies.all() else f" at {applies.sum()} of {len(t)} times"
                lines.append(f"Cannot tell the bias in {bias.setting}{when}: {reason}")
    known = np.isfinite(np.max([bias.stderr for bias in biases], axis=0))
    if lines and not known[t > 0].any():
        return lines
    comparison = _comparison(t, stderr * known, biases, known, _ROUNDING * np.abs(value).max())
    return [*lines, f"At the other times: {comparison}" if lines else comparison]


def _comparison(
    t: Array, stderr: Array, biases: Sequence[Bias], known: Array, rounding: float
) -> str:
    """Return the sentence that names the largest error at the `known` times."""
    sampling = stderr.max()
    sizes = np.where(known, np.abs([bias.value for bias in biases]), 0)
    errors = np.where(known, [bias.stderr for bias in biases], 0)
    bounds = (sizes + 2 * errors).max(axis=1)
    if max(sampling, bounds.max()) <= rounding:
        return "There is no error but rounding."

    clear = sizes * (sizes > clear_score(len(t)) * errors)
    if clear.max() > sampling:
        which, i = divmod(int(clear.argmax()), len(t))
        name, halved = biases[which].setting, abs(biases[which].if_halved[i])
        return (
            f"The bias in {name} dominates: {clear.max():.2g} at t = {t[i]:g}, against a "
            f"sampling error of {sampling:.2g}.\n  Use a smaller {name}. Half of it would "
            f"leave about {halved:.1g}."
        )
    if bounds.max() > sampling:
        # With no noise, only the extrapolation can have left the bias this uncertain.
        name = biases[bounds.argmax()].setting
        remedy = "more paths" if sampling > rounding else f"a smaller {name}"
        words = (
            f"Cannot tell which error dominates. That of sampling is {sampling:.2g}, and the "
            f"bias in {name} is under {bounds.max():.2g}.\n  If that is too much, use {remedy}."
        )
    else:
        words = (
            f"Sampling dominates: {sampling:.2g} at t = {t[stderr.argmax()]:g}, against a bias "
            f"of at most {bounds.max():.2g}.\n  Use more paths. Four times as many halve it."
        )
    return "\n  ".join([words, *_runners_up(t, stderr, biases, clear * (clear > rounding))])


def _runners_up(t: Array, stderr: Array, biases: Sequence[Bias], clear: Array) -> list[str]:
    """Return a sentence on each bias that does not dominate, but whose `clear` size matters."""
    lines = []
    for bias, size in zip(biases, clear, strict=True):
        # An observable that grows, as an MSD does, hides its early errors behind its late ones.
        if (larger := size > stderr).any():
            i = larger.argmax()
            lines.append(
                f"But at {larger.sum()} of {len(t)} times the bias in {bias.setting} is the "
                f"larger, first at t = {t[i]:g}: {size[i]:.2g} against {stderr[i]:.2g}. For "
                f"those, use a smaller {bias.setting}."
            )
        elif size.max() > stderr.max() / 2:
            lines.append(f"The bias in {bias.setting} is not far behind, so reduce that too.")
    return lines
