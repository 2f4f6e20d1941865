"""The mean of the MSDs of tracks that differ in length, and each track's part in its error."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.validation import Array
from .._problems import advice

# This many tracks fix a mean well, however many others have ended.
_PLENTY = 100
# The tracks that last are unlike the rest if they differ by this fraction, and these many
# standard errors.
_NOTABLE, _SIGMAS = 0.1, 5
_JUDGED_LAGS = 10


class Ensemble(NamedTuple):
    """The `mean` at each lag, and a row of `scatter` for each track, whose mean is its error.

    `tracks` counts those at each lag, and `reached` says where they are enough. `unlike` is a
    warning if the particles differ from each other.
    """

    mean: Array
    scatter: Array
    tracks: Array
    reached: NDArray[np.bool_]
    unlike: str


def _stuck(curves: Array, present: NDArray[np.bool_]) -> str:
    """Return a warning if some of the tracks that are long enough to tell hardly move."""
    long = present[:, :_JUDGED_LAGS].all(axis=1) & (present.sum(axis=1) >= 2 * _JUDGED_LAGS)
    sizes = curves[long, :_JUDGED_LAGS].sum(axis=1)
    still = np.sum(sizes < np.quantile(sizes, 0.75) / 20) if long.any() else 0
    if still < max(2, len(sizes) / 20):
        return ""
    return advice(
        "stuck-particles",
        f"The particles differ: {still} of {len(sizes)} long tracks have under a twentieth of "
        "the MSD of the faster ones, as stuck beads would. The fit uses the mean of all the "
        "tracks.",
    )


def ensemble_of(curves: Array, present: NDArray[np.bool_], t: Array) -> Ensemble:
    """Average `curves`, of shape (tracks, lags), which are 0 where they are not `present`.

    Fast particles leave the field of view first, which bends the plain mean down as elasticity
    would. Where that shows, each lag is scaled by how the tracks that reach it compare with all
    of them at the first lag.
    """
    count, reaching = len(curves), present.sum(axis=0)
    # If few tracks reach a lag, its error cannot be estimated.
    reached = reaching >= max(min(count, 2), min(count / 4, _PLENTY))
    tracks = np.maximum(reaching, 1)
    mean, shares = curves.sum(axis=0) / tracks, present * count / tracks
    start = int(np.argmax(t > 0))
    stuck = _stuck(curves[:, start:], present[:, start:])
    plain = Ensemble(mean, (curves - mean) * shares, tracks, reached, stuck)
    if present.all() or mean[start] <= 0:
        return plain
    speeds = np.where(present[:, start], curves[:, start] / mean[start], 1)
    lasting = np.where(reached, speeds @ present / tracks, 1)
    chance = speeds.std() * np.sqrt(1 / tracks - 1 / count)
    if (lasting <= 0).any() or (
        abs(lasting - 1) <= np.maximum(_SIGMAS * chance, _NOTABLE)
    ).all():
        return plain
    # The error of a ratio of means, to first order.
    scaled, speeds = mean / lasting, speeds[:, None]
    scatter = (curves - scaled * speeds) / lasting * shares + scaled * (speeds - 1)
    unlike = advice(
        "unequal-particles",
        "The particles differ: at the first lag, the longest tracks have "
        f"{lasting[reached][-1]:.2f} times the mean MSD. Later lags were rescaled to correct "
        "for that. The fit uses the mean of all the tracks, which may describe no one "
        "particle.",
    )
    return Ensemble(scaled, scatter, tracks, reached, unlike)
