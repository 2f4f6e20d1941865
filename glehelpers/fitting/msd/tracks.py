"""From the positions of particles to the MSD of each."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import validation as check
from ..._base.curves import Curve
from .._problems import advice
from ._positions import Positions, positions_of

# Directions differ by this factor, and these many standard errors over at least so many tracks.
_UNLIKE, _SIGMAS, _FEWEST_COMPARED = 1.3, 6, 8
_PIECES, _SHORTEST_PIECE = 20, 20
# Each lag is taken up to this many frames. Later ones are spaced evenly in their logarithm.
_EVERY_LAG, _LAGS_PER_DECADE = 100, 30


def tracks_msd(
    tracks: Any, dt: float, *, longest: float | None = None, drift: bool = False
) -> Curve:
    """Find the mean squared displacement (MSD) of each track, as `fit_prony` takes them.

    Each is an average over the track's pairs of frames, summed over the coordinates. A missing
    frame costs only the pairs that it would be in. A single track is cut into up to 20 pieces
    of at least 20 frames, whose scatter shows the noise.

    Parameters
    ----------
    tracks : table, path or arrays
        A pandas frame, a dict or a file, with columns for the particle, the frame and x, y and
        z, as trackpy, TrackMate and saspt name them. Or one track, of shape (frames,) or
        (frames, coordinates), or a list or array of those, with NaN in a missing frame.
    dt : float
        The time between two frames.
    longest : float, optional
        The longest lag, as a time. By default it is a quarter of the longest track or piece,
        or 10 frames if that is more. It never exceeds that track or piece.
    drift : bool
        Whether to subtract the mean step of all the particles in each frame. The part of their
        own motion that goes with it is put back, by a factor on the MSDs.

    Returns
    -------
    Curve
        The lags `t`, and `values` of shape (tracks, lags), in the order of the particles'
        numbers. A lag that a track does not reach is NaN. The `notes` give the dimensions.

    Examples
    --------
    >>> import glehelpers as gle
    >>> table = {"particle": [7, 7, 7, 9, 9], "frame": [0, 1, 3, 5, 6], "x": [0, 1, 3, 8, 6]}
    >>> gle.tracks_msd(table, dt=0.5).values
    array([[ 1.,  4.,  9.],
           [ 4., nan, nan]])
    """
    dt = check.positive("dt", dt)
    return msd_of_positions(positions_of(tracks, dt), dt, longest, check.flag("drift", drift))


def msd_of_positions(
    positions: Positions, dt: float, longest: float | None, drift: bool
) -> Curve:
    """Do the work of `tracks_msd`."""
    summed = f" ({', '.join(positions.names)})" if positions.names else ""
    count = positions.x.shape[1]
    notes = [f"The MSD is in {count} dimension{'s' * (count > 1)}{summed}."]
    kept = 1.0
    if drift:
        positions, kept = _without_drift(positions)
        notes.append(f"The common drift was subtracted, and the MSDs divided by {kept:.3f}.")
    if positions.tracks == 1 and (pieces := len(positions.x) // _SHORTEST_PIECE) > 1:
        rows, pieces = len(positions.x), min(pieces, _PIECES)
        positions = replace(positions, track=np.arange(rows) * pieces // rows)
        notes.append(f"The one track of {rows:,} frames was cut into {pieces} pieces.")
    lags = _lags(int(np.bincount(positions.track).max()), dt, longest)
    msds = np.transpose([_time_averages(positions, lag) for lag in lags]) / kept
    if (empty := np.isnan(msds).all(axis=1)).all():
        raise ValueError(f"no track has two positions within {lags[-1]} frames of each other")
    if empty.any():
        notes.append(f"{empty.sum():,} tracks have no two positions, and were left out.")
    if count > 1:
        notes += _unlike_directions(positions, lags)
    reached = ~np.isnan(msds).all(axis=0)
    about = (*positions.notes, *notes)
    return Curve(dt * lags[reached].astype(float), msds[~empty][:, reached], "msd", about)


def _unlike_directions(positions: Positions, lags: NDArray[np.intp]) -> list[str]:
    """Return a note if the MSD grows clearly more along one coordinate than along another."""
    axes = [replace(positions, x=x[:, None]) for x in positions.x.T]
    # The growth from the first lag leaves out localisation noise, which may differ harmlessly.
    firsts = np.array([_time_averages(axis, 1) for axis in axes])
    for lag in lags[[len(lags) // 10, len(lags) // 2, -1]]:
        growths = np.array([_time_averages(axis, lag) for axis in axes]) - firsts
        growths = growths[:, ~np.isnan(growths[0])]
        if growths.shape[1] < _FEWEST_COMPARED:
            continue
        least, *_, most = growths[growths.mean(axis=1).argsort()]
        error = np.std(most - least, ddof=1) / np.sqrt(len(most))
        if most.mean() > max(_UNLIKE * least.mean(), least.mean() + _SIGMAS * error):
            finding = (
                "The directions differ: the MSD grows much more along one coordinate than "
                "along another, as with a drift or an elliptical trap. In the summed MSD, that "
                "cannot be distinguished from memory."
            )
            return [advice("anisotropic", finding)]
    return []


def _lags(frames: int, dt: float, longest: float | None) -> NDArray[np.intp]:
    """Return the lags in frames, for tracks of which the longest has this many `frames`."""
    last = max(frames // 4, 10)
    if longest is not None:
        last = int(min(check.positive("longest", longest) / dt + 1e-6, frames))
        if not last:
            raise ValueError(
                f"the longest lag must be at least dt={dt:g}, one frame, got {longest}"
            )
    last = max(min(last, frames - 1), 1)
    first = min(last, _EVERY_LAG)
    later = np.geomspace(first, last, int(_LAGS_PER_DECADE * np.log10(last / first)) + 2)
    return np.union1d(np.arange(1, first + 1), later.round().astype(np.intp))


def _time_averages(positions: Positions, lag: int) -> NDArray[np.floating]:
    """Return each track's mean square over its pairs of frames `lag` apart, or NaN if none."""
    track, moves = positions.track, positions.x[lag:] - positions.x[:-lag]
    squares = np.einsum("ij,ij->i", moves, moves)
    paired = (track[lag:] == track[:-lag]) & ~np.isnan(squares)
    owners = track[lag:][paired]
    sums, counts = (np.bincount(owners, w, positions.tracks) for w in (squares[paired], None))
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _without_drift(positions: Positions) -> tuple[Positions, float]:
    """Subtract each frame's mean step, and return the fraction of an MSD that this leaves.

    The mean of n independent steps takes 1/n of the variance of each with it.
    """
    track, steps = positions.track, np.diff(positions.x, axis=0)
    made = (track[1:] == track[:-1]) & ~np.isnan(steps[:, 0])
    frames, ends, counts = np.unique(
        positions.frame[1:][made], return_inverse=True, return_counts=True
    )
    if 2 * len(frames) > len(ends) or not len(ends):
        raise ValueError("drift=True needs two or more particles in a typical frame")
    means = np.transpose([np.bincount(ends, step) / counts for step in steps[made].T])
    drift = np.vstack([0 * means[0], means.cumsum(axis=0)])
    x = positions.x - drift[np.searchsorted(frames, positions.frame, "right")]
    return replace(positions, x=x), 1 - len(frames) / len(ends)
