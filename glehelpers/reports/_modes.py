"""The modes that a fit uses, and their table with a confidence interval for each number."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .._base.advice import Advice
from .._base.display import Summary
from .._base.validation import Array
from ..fitting._problems import DIFFUSION, KERNEL
from ..fitting._search import without_unused
from ..kernels import Prony
from ..models import GLE
from ._page import Section
from ._quantities import why_omitted, with_interval

_TITLE = "The fitted parameters"


def without_unused_modes(model: GLE) -> GLE:
    """Return a fitted `model` without the modes that the data did not need."""
    return dataclasses.replace(model, kernel=without_unused(model.kernel))


def modes_section(
    kernel: Prony,
    refits: Sequence[Prony],
    warnings: Sequence[Advice],
    header: Sequence[str],
    unit: float = 1.0,
    solvent: bool = False,
) -> Section:
    """Return the section on the modes of `kernel`. The last three are as for `modes_table`."""
    reason = why_omitted(KERNEL, warnings)
    if reason:
        return Section.omitted(_TITLE, reason)
    hides_slowest = bool(why_omitted(DIFFUSION, warnings))
    table = modes_table(kernel, refits, header, unit, solvent, hides_slowest)
    term = "(c/τ)·exp(−t/τ)·cos(freq·t)" if kernel.oscillates else "(c/τ)·exp(−t/τ)"
    words = f"Each mode adds a term {term} to the memory kernel."
    if refits:
        words += (
            " The brackets give 95% confidence intervals. A parameter that is not identifiable "
            "has only its interval. One mode can compensate for another, so a single mode is "
            "known less well than the whole kernel."
        )
    return Section(_TITLE, [table, words])


def modes_table(
    kernel: Prony,
    refits: Sequence[Prony],
    header: Sequence[str],
    unit: float,
    solvent: bool,
    hides_slowest: bool,
) -> Summary:
    """Return the modes that `kernel` uses, with the intervals of its `refits`.

    `header` names c, τ and freq, and c is shown in this `unit`. If the first mode is a
    `solvent`, it has no τ. `hides_slowest` omits the last mode's c and τ.
    """
    modes, width = _used_modes(kernel, unit), 2 + kernel.oscillates
    found = (_used_modes(refit, unit) for refit in refits)
    alike = [_matched(other, modes) for other in found if len(other) >= len(modes)]
    rows = []
    for k, mode in enumerate(modes):
        cells = [with_interval(mode[i], [x[k, i] for x in alike]) for i in range(width)]
        if hides_slowest and k == len(modes) - 1:
            cells[:2] = ["not identifiable"] * 2
        if not mode[2]:
            cells[2:] = [""] * (width - 2)
        if k == 0 and solvent:
            cells[1] = "instantaneous"
        rows.append([str(k + 1), *cells])
    title = ""
    if len(modes) < kernel.modes:
        title = f"The fit uses {len(modes)} of the {kernel.modes} modes allowed."
    return Summary(title, [["Mode", *header[:width]], *rows])


def _used_modes(kernel: Prony, unit: float) -> Array:
    """Return a row of c in this `unit`, τ and freq, for each mode whose c is not 0."""
    return np.c_[kernel.c / unit, kernel.tau, kernel.freq][kernel.c > 0]


def _matched(others: Array, modes: Array) -> Array:
    """Return the row of `others` that is most like each of `modes`. A refit may swap two."""
    from scipy.optimize import linear_sum_assignment

    tau = modes[:, [1]]
    turns = np.arcsinh(others[:, 2] * tau) - np.arcsinh(modes[:, [2]] * tau)
    gaps = (np.log(others[:, :2] / modes[:, None, :2]) ** 2).sum(axis=2) + 4 * turns**2
    return others[linear_sum_assignment(gaps)[1]]
