"""The codes of warnings that reach `Findings` as plain text.

Release d9dd60c had no codes, so its fits load with plain messages. Its report on microrheology
also cuts messages, which drops their codes. Nothing else goes by a message's wording.
"""

import re

from .._base.advice import Advice
from ..fitting._problems import RESULTS, advice

# The first phrase that is found decides. Each stands for a code that affects the same results.
_PHRASES = {
    "misses the integral": "integral-mismatch",
    "lags were left out": "lags-left-out",
    "The MSD holds a constant": "msd-offset",
    "What is left looks like noise": "noisy-data",
    "the data wanders about 0": "noisy-tail",
    "The VACF starts at": "late-start",
    "The band stands for the larger noise": "length-too-long",
    "memory faster than the first lag": "fast-memory",
    "Check the time between frames": "frame-spacing",
    "The directions differ": "anisotropic",
    "The particles differ": "unequal-particles",
    "outlasts the": "memory-outlasts-data",
    "has not begun to grow": "msd-not-diffusive",
    "ends on a plateau": "kernel-not-decayed",
    "has not died away": "kernel-not-decayed",
    "before the first row": "friction-before-data",
    "dies before the second row": "unresolved-mode",
    "More modes can reach": "msd-poor-fit",
    "The longest lags may be noisy": "msd-poor-fit",
    "The fit has an error of": "poor-fit",
    "The kernel misses its integral": "trajectory-poor-fit",
    "The model's MSD is off": "trajectory-poor-fit",
    "did not converge": "not-converged",
    "nearly independent": "nearly-independent",
    "hold noise or rounding": "noisy-positions",
    "The mass depends on": "mass-varies",
}
_FAILED_PERCENT = 25


def coded(message: str) -> str:
    """Return `message` as `Advice` if it is that already or has a known phrase."""
    code = next((code for phrase, code in _PHRASES.items() if phrase in message), None)
    if isinstance(message, Advice) or code is None:
        return message
    error = re.match(r"The fit has an error of ([\d.]+)%", message)
    if code == "poor-fit" and error and float(error[1]) > _FAILED_PERCENT:
        code = "failed-fit"
    found = Advice(message)
    vars(found).update(vars(advice(code, message)))
    return found


def affected_by(message: str) -> frozenset[str]:
    """Return the results that the warning `message` affects. An unknown one affects all."""
    found = coded(message)
    return found.affects if isinstance(found, Advice) else frozenset(RESULTS)
