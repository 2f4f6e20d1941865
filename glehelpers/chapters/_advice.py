"""What each warning of a fit disowns, so that a report can withhold it."""

import re

# Whatever else a warning disowns, no verdict may then be drawn from the fit.
VERDICTS, FRICTION, KERNEL, LANDSCAPE = "verdicts", "friction", "kernel", "landscape"

# These words mark a remark, which needs no place among the warnings.
REMARKS = (
    "lags were left out",
    "The MSD holds a constant",
    "What is left looks like noise",
    "the data wanders about 0",
)
# These words mark a warning, and what it disowns. The first that is found decides.
_WARNINGS = {
    "misses the integral": {FRICTION},
    "The VACF starts at": set(),
    "The band stands for the larger noise": set(),
    "memory faster than the first lag": set(),
    "Check the time between frames": set(),
    "The directions differ": {FRICTION, KERNEL},
    "The particles differ": {KERNEL},
    "outlasts the": {FRICTION},
    "has not begun to grow": {FRICTION},
    "ends on a plateau": {FRICTION},
    "has not died away": {FRICTION},
    "before the first row": {FRICTION},
    "dies before the second row": {FRICTION},
    "More modes can reach": {FRICTION, KERNEL},
    "The longest lags may be noisy": {FRICTION, KERNEL},
    # A fit that keeps the integral has the friction, whatever else it lacks.
    "The fit has an error of": {VERDICTS},
    "The kernel misses its integral": {FRICTION, KERNEL},
    "The model's MSD is off": {FRICTION, KERNEL},
    "did not converge": {FRICTION, KERNEL},
    "nearly independent": {FRICTION, KERNEL},
    "hold noise or rounding": {FRICTION, KERNEL},
    "The mass depends on": {FRICTION, KERNEL},
}
# A fit with a higher error than this, which is not noise, has not found the kernel.
_MOST_ERROR_PERCENT = 25


def is_warning(note: str) -> bool:
    """Whether a note on how the data was read belongs among the warnings."""
    return note.startswith(tuple(_WARNINGS))


def is_remark(message: str) -> bool:
    return any(words in message for words in REMARKS) and "misses the integral" not in message


def disowned_by(message: str) -> set[str]:
    """Return what the warning `message` disowns. One that is not listed disowns everything."""
    found = (parts for words, parts in _WARNINGS.items() if words in message)
    disowned = next(found, {FRICTION, KERNEL, LANDSCAPE})
    error = re.match(r"The fit has an error of ([\d.]+)%", message)
    return disowned | {KERNEL} if error and float(error[1]) > _MOST_ERROR_PERCENT else disowned
