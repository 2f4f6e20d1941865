"""Diagnostics of a fit: tests of it against its data, and what its user should be told.

A remedy is named only after it has been tried. The kernels here are in the units of
`ScaledData`.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels import Prony
from ._data import ScaledData, checked_weights
from ._problems import advice
from ._resampling import leaves_white_noise, noise_of
from ._selection import AS_SLOW, HIGH_ERROR, MOST_MODES, best_series, needs

# The fraction of the friction that may be missed, or lie outside the data, without a word.
_NOTABLE = 0.1

# A fit with a higher error than this, which is not noise, has not found the kernel.
_FAILED_ERROR = 0.25

# A trial with more oscillating modes than this would take far longer than the warning is worth.
_MOST_TRIED = 8


def missed_integral(scaled: ScaledData, kernel: Prony) -> tuple[float, float] | None:
    """Return the integrals of the fit and of the data if they differ by more than noise."""
    t, values, fitted = scaled.data.t, scaled.data.values, scaled.fitted(kernel)
    widths = np.diff(np.r_[t[0], (t[1:] + t[:-1]) / 2, t[-1]])
    if scaled.data.name == "integral":
        last = np.arange(len(t)) >= len(t) - max(len(t) // 50, 1)
        widths = last / last.sum()
    if scaled.weights is not None:
        widths = widths * (scaled.weights > 0)
    ours, theirs = float(widths @ fitted), float(widths @ values)
    if abs(ours - theirs) <= max(_NOTABLE * abs(theirs), 1e-3 * widths @ np.abs(values)):
        return None
    if scaled.data.name == "vacf" or scaled.scatter is not None:
        noise = noise_of(scaled, kernel).along(widths)
    else:  # A missed tail is in the residuals too, so only their rough part counts as noise.
        noise = float(np.linalg.norm(widths[1:-1] * np.diff(values - fitted, 2)) / np.sqrt(6))
    return (ours, theirs) if abs(ours - theirs) > 3 * noise else None


def leaves_only_noise(scaled: ScaledData, kernel: Prony) -> bool:
    """Whether the residuals are white, or no larger than `length` or several curves explain."""
    if leaves_white_noise(scaled, kernel):
        return True
    if (scaled.length is None and scaled.scatter is None) or not scaled.error(kernel):
        return False
    noise = noise_of(scaled, kernel)
    sizes = [scaled.size(draw) for draw in noise.draws(100, np.random.default_rng(0))]
    return not noise.doubt and scaled.error(kernel) < float(np.quantile(sizes, 0.9))


def improves(scaled: ScaledData, new: Prony, old: Prony) -> bool:
    """Whether `new` keeps the integral, and fixes that of `old` or clearly lowers its error."""
    # A fit that leaves much of the data is no rival, however sound its friction looks.
    if scaled.error(old) > max(_FAILED_ERROR, 3 * scaled.error(new)):
        return True
    if missed_integral(scaled, new):
        return False
    if missed_integral(scaled, old):
        return scaled.error(new) < max(scaled.error(old), HIGH_ERROR)
    if leaves_only_noise(scaled, old):
        return False
    if undetermined(scaled, new) and not undetermined(scaled, old):
        return False
    # One short VACF cannot show how much of it is noise, but noise seldom shrinks twentyfold.
    gain = scaled.error(old) / (scaled.error(new) + 1e-300)
    return gain > 20 or (gain > 1.6 and needs(scaled, new, old, sigmas=3))


def undetermined(scaled: ScaledData, kernel: Prony) -> str:
    """Return why the data does not determine the friction, or "" if it does."""
    is_kernel, last = scaled.data.name == "kernel", scaled.data.t[-1]
    if is_kernel and (cause := _unseen_end(scaled, kernel)):
        return cause
    longest = kernel.tau[kernel.c > 0].max(initial=0)
    left = kernel.c * np.exp(-1 / kernel.tau) / np.hypot(1, kernel.freq * kernel.tau)
    # A VACF's band allows for a mode that is held at the data's length. Other bands do not.
    held = (
        scaled.data.name != "vacf"
        and kernel.c[kernel.tau > AS_SLOW].sum() > 0.05 * kernel.friction
    )
    if held or longest > 1 + 1e-9 or left.sum() > _NOTABLE * kernel.friction:
        return advice(
            "memory-outlasts-data",
            f"The memory outlasts the data, which ends at t = {last:.4g}. The slowest mode may "
            f"be a spring or a slow decay, so its tau ({longest * last:.3g}) and the friction "
            "are not identifiable.",
        )
    return _unseen_start(scaled, kernel) if is_kernel else ""


def _unseen_end(scaled: ScaledData, kernel: Prony) -> str:
    """Report a tail in the last rows of a kernel that is too weak for the fit to follow."""
    values, rows = scaled.data.values / scaled.peak, max(len(scaled.data.t) // 20, 3)
    end, left = values[-rows:], values - scaled.fitted(kernel) / scaled.peak
    if end.min() > 0.01 and np.ptp(end) < 0.3 * end.mean():
        return advice(
            "kernel-not-decayed",
            f"The data ends on a plateau at {end.mean():.1%} of its peak. The plateau may be a "
            "spring or a slow decay, so the slowest mode and the friction are not "
            "identifiable.",
        )
    noise = np.sqrt(np.mean(np.diff(left[-rows - 5 :], 2) ** 2) / 6)
    # The friction that the last level would add if it lasted another length of the data, which
    # is 1 here, as a fraction of the fit's.
    fraction = end[-rows // 3 :].mean() / (kernel.friction + 1e-300)
    above_fit = left[-rows:].mean() > max(0.1 * end.mean(), 4 * noise / np.sqrt(rows))
    if end.min() > 3 * noise and (fraction > 0.25 or (fraction > 0.02 and above_fit)):
        return advice(
            "kernel-not-decayed",
            f"The data has not decayed where it ends, at t = {scaled.data.t[-1]:.4g}, so the "
            "friction is not identifiable. It may be far larger than the fitted value.",
        )
    return ""


def _unseen_start(scaled: ScaledData, kernel: Prony) -> str:
    """Report friction that lies before a kernel's first row, or between the first two."""
    t = scaled.data.t
    first, second = t[:2] / t[-1]
    if kernel.integral(first) > _NOTABLE * kernel.friction:
        return advice(
            "friction-before-data",
            f"The fit has {kernel.integral(first) / kernel.friction:.0%} of its friction "
            f"before the first row, at t = {t[0]:.4g}, where there is no data to identify it.",
        )
    spike = np.sum((kernel.c / kernel.tau)[kernel.tau < second / 3]) * second / 2
    if not first and spike > _NOTABLE * kernel.friction:
        return advice(
            "unresolved-mode",
            f"A mode decays before the second row, at t = {t[1]:.4g}, so its c and the "
            "friction are not identifiable.",
        )
    return ""


def diagnose(scaled: ScaledData, kernel: Prony, floor: float, method: str) -> list[str]:
    """Return one message for each thing that is amiss with the fit `kernel`."""
    messages = [
        *scaled.data.notes,
        *_on_misfit(scaled, kernel, floor, method),
        undetermined(scaled, kernel),
        _on_tail(scaled, kernel),
        noise_of(scaled, kernel).doubt if scaled.length else "",
    ]
    return [*filter(None, messages)]


def _trials(
    scaled: ScaledData, kernel: Prony, floor: float, method: str
) -> Iterator[dict[str, Any]]:
    """Yield settings that might improve the fit, the least change first."""
    more, error = min(kernel.modes + 2, len(scaled.data.t)), scaled.error(kernel)
    if method != "oscillating" and floor > HIGH_ERROR:
        if floor < error / 1.6:
            yield {"method": "free", "modes": min(more, MOST_MODES)}
        method, more = "oscillating", min(more, 6)
        yield {"method": method, "modes": min(more, 4)}
    elif method == "log-spaced":
        method = "free"
    if more <= _MOST_TRIED or method == "free":
        yield {"method": method, "modes": min(more, MOST_MODES)}
        if scaled.weights is None and missed_integral(scaled, kernel):
            yield {"method": method, "modes": min(more, MOST_MODES), "weights": "relative"}


def _remedy(scaled: ScaledData, kernel: Prony, floor: float, method: str) -> str:
    """Try other settings on a poor fit, and return a sentence on what helped, if anything."""
    tried = []
    for trial in _trials(scaled, kernel, floor, method):
        if trial in tried:
            continue
        tried.append(trial)
        weights = checked_weights(trial.get("weights", scaled.weights), scaled.data.values)
        new = best_series(replace(scaled, weights=weights), trial["modes"], trial["method"])[-1]
        if improves(scaled, new, kernel):
            lead = ""
            if trial["method"] == "oscillating" and method != "oscillating":
                lead = "Oscillating modes do better. "
            settings = ", ".join(f"{name}={value!r}" for name, value in trial.items())
            return (
                f"{lead}A trial of {settings} has an error of {scaled.error(new):.2%}, and "
                "keeps the integral."
            )
    return f"Check that the data suits quantity={scaled.data.name!r}, and is not too noisy."


def _on_misfit(scaled: ScaledData, kernel: Prony, floor: float, method: str) -> list[str]:
    """Report a missed integral or a high error, with a remedy."""
    missed, error = missed_integral(scaled, kernel), scaled.error(kernel)
    if not missed and error <= HIGH_ERROR:
        return []
    misfit = f"The fit has an error of {error:.1%}."
    if not missed and leaves_only_noise(scaled, kernel):
        return [advice("noisy-data", f"{misfit} What is left looks like noise.")]

    messages: list[str] = []
    remedy = _remedy(scaled, kernel, floor, method)
    if missed:
        finding = (
            f"The integral of the fit, which sets the friction, is {missed[0]:.4g}, but the "
            f"integral of the data is {missed[1]:.4g}."
        )
        # The two problems share one remedy, which is given once.
        first_step = "Resolve the next warning first." if error > HIGH_ERROR else remedy
        messages.append(advice("integral-mismatch", finding, first_step))
    if error > HIGH_ERROR:
        if floor > HIGH_ERROR and method != "oscillating":
            # The floor of a VACF is only the best that a search found.
            tried = " that was tried" if scaled.data.name == "vacf" else ""
            misfit += f" No series without oscillation{tried} gets below {floor:.1%}."
        if error > _FAILED_ERROR:
            messages.append(advice("failed-fit", misfit, remedy))
        else:
            messages.append(advice("poor-fit", misfit, remedy))
    return messages


def _on_tail(scaled: ScaledData, kernel: Prony) -> str:
    """Report a second half of the data that is only noise about 0."""
    half = len(scaled.data.t) // 2
    tail, fitted = scaled.data.values[half:], scaled.fitted(kernel)[half:]
    wanders = (np.diff(np.sign(tail)) != 0).sum() >= 5
    if not wanders or (tail - fitted).std() <= 0.7 * tail.std():
        return ""
    return advice(
        "noisy-tail",
        f"From t = {scaled.data.t[half]:.4g} on, if not before, the data fluctuates about 0 "
        "and the fit does not follow it. Such noise would hide any weak, slow memory.",
    )
