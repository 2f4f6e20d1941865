"""Refusing an energy that jumps where the paths can go.

A simulation feels only the force. A jump has none, so paths would pass through it unchanged.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from .._base.validation import Array
from ..models import GLE, OU, Langevin, Model
from ..observables import Passage
from ..potentials import Potential
from .reach import ROUNDING, Line, Scan, scan_landscape

# A jump of this many kT changes a probability by 10%. A smaller one, as at the cutoff of a
# Lennard-Jones energy, is usually ignored on purpose.
_HARMLESS = 0.1
# With several coordinates, the search follows at most so many axes, and some oblique lines.
_AXES, _OBLIQUE_LINES = 16, 8
# The roughest places of a scan are magnified, each time by a grid of so many points.
_PLACES, _MAGNIFICATIONS, _POINTS = 32, 7, 65


def require_continuous(
    models: Sequence[Model], dt: float, steps: int, passage: Passage | None
) -> None:
    """Raise `ValueError` if the energy of `models` jumps within reach of their paths."""
    distinct = {
        (model.potential, model.kT, model.x0): model
        for model in models
        if not isinstance(model, OU) and isinstance(model.potential, Potential)
    }
    # A search is slow, and a study has hundreds of models whose energies have one form.
    searched = list(distinct.values())
    if len(searched) > 2:
        searched = [searched[0], searched[-1]]
    for model in searched:
        jump = _find_jump(model, dt, steps, passage)
        if jump is not None:
            raise ValueError(
                f"the energy of {model.potential!r} {jump}, where the paths can go. A "
                "simulation feels only the force, so it would ignore that. Use a smooth wall, "
                "such as k*Max(0, x - a)**2, or a smooth step, such as h*tanh((x - a)/w). "
                "At a cutoff, shift the energy so that it is continuous"
            )


@functools.lru_cache(maxsize=256)
def _find_jump(
    model: GLE | Langevin, dt: float, steps: int, passage: Passage | None
) -> str | None:
    """Return the words for a jump in the energy of `model`, or None if none is found."""
    assert isinstance(model.potential, Potential)
    suspects = model.potential.formula.coordinates_that_may_jump
    if not suspects:
        return None
    directions = list(np.eye(model.size)[suspects[:: math.ceil(len(suspects) / _AXES)]])
    if model.size > 1:
        oblique = np.random.default_rng(0).normal(size=(_OBLIQUE_LINES, model.size))
        directions += list(oblique / np.linalg.norm(oblique, axis=1, keepdims=True))
    if not model.equilibrium and Line(model, directions[0]).energy(np.zeros(1)) == math.inf:
        return f"is infinite at the start x0={model.x0}"
    for direction in directions:
        scan = scan_landscape(Line(model, direction), dt, steps, passage)
        if scan is None:
            continue
        brackets = _brackets_of_jumps(scan)
        if len(brackets):
            size = np.ptp(scan.line.energy(brackets[0]))
            # Rounding to the scan's resolution shows a jump at 0 as being at 0.
            digits = 3 - math.floor(math.log10(np.ptp(scan.distances)))
            place = np.round(scan.line.points(brackets[0, 0]), digits) + 0.0
            how_far = f"by {size:.3g}" if np.isfinite(size) else "to infinity"
            return f"jumps {how_far} at {place.tolist()}"
    return None


def _brackets_of_jumps(scan: Scan) -> Array:
    """Return the distances just before and after each jump in `scan`, in shape (jumps, 2).

    The change in a continuous energy vanishes with the interval, and that at a pole never
    settles. Only across a jump does it stay the same when the interval is magnified.
    """
    energy = np.fmin(scan.energy, scan.ceiling)
    # At kT = 0, the range of the energy takes the place of kT.
    least = _HARMLESS * (scan.line.model.kT or 1e-2 * np.ptp(energy))
    least = max(least, ROUNDING * np.abs(energy).max())
    roughness = np.abs(np.diff(energy, 2))
    places = np.argsort(-roughness)[:_PLACES]
    places = places[roughness[places] > least / 2]
    brackets = scan.distances[places[:, None] + [0, 2]]
    if not len(places):
        return brackets

    rises = []
    for _ in range(_MAGNIFICATIONS):
        grids = np.linspace(brackets[:, 0], brackets[:, 1], _POINTS, axis=1)
        energy = np.minimum(scan.line.energy(grids), scan.ceiling)
        with np.errstate(invalid="ignore"):
            rises.append(np.abs(energy[:, -1] - energy[:, 0]))
            changes = np.nan_to_num(np.diff(energy))
        cells = np.abs(changes - np.median(changes, axis=1, keepdims=True)).argmax(axis=1)
        # The neighbouring cells are kept, since a step may have a value of its own at its edge.
        kept = np.clip(cells[:, None] + [-1, 2], 0, _POINTS - 1)
        brackets = np.take_along_axis(grids, kept, axis=1)
    return brackets[(rises[-1] > least) & np.isclose(rises[-1], rises[-2], 1e-3, 0)]
