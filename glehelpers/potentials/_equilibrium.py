"""Boltzmann's law of one coordinate, exp(−U/kT), on a grid that is fine where it matters."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.validation import Array
from .expression import Potential
from .tabulated import Tabulated
from .wells import EvenWell

Landscape = EvenWell | Potential | Tabulated

# The search knows no unit of length, so it tries every distance, in steps of 2%.
_DISTANCES = np.geomspace(1e-30, 1e30, 7001)
_ENDLESS = 1e20
# In units of kT: a rise that no path can climb, the rise above which the density counts as 0,
# and the most that the energy may change over one cell.
_WALL, _EMPTY, _CELL_RISE = 1e6, 40.0, 0.05
_FEWEST_CELLS = 400
_RAREST = 1e-15
_MOST_POINTS = 10**6
_HALVINGS = 60
_NEAREST_TURNS = 16


@dataclass(frozen=True, eq=False)
class Law:
    """A distribution of the position, as a map from standard normals by equal quantiles.

    Each of the positions `x` has the same quantile as the entry of `normals` beside it. So
    twins that share a normal start close together. `mean_square` is ⟨X²⟩.
    """

    x: Array
    normals: Array
    mean_square: float

    @classmethod
    def by_simpson(cls, x: Array, density: Array) -> "Law":
        """Integrate an unnormalised `density`, given at the ends and middles of cells."""
        from scipy.special import ndtri

        def cells(f: Array) -> Array:
            return np.diff(x[::2]) * (f[:-1:2] + 4 * f[1::2] + f[2::2])

        below = np.r_[0, np.cumsum(cells(density))]
        normals = ndtri(np.clip(below / below[-1], _RAREST, 1 - _RAREST))
        # Between neighbouring floats, ndtri may fall by a rounding.
        normals = np.maximum.accumulate(normals)
        # Of a run of points that hold no probability between them, the last one stays.
        kept = np.r_[np.diff(normals) > 0, False]
        kept[normals.argmax()] = True
        mean_square = float(cells(x * x * density).sum() / below[-1])
        return cls(x[::2][kept], normals[kept], mean_square)

    def position(self, normals: Array) -> Array:
        """Return the position at the same quantile as each standard normal."""
        return self._interpolator(np.clip(normals, self.normals[0], self.normals[-1]))

    @functools.cached_property
    def _interpolator(self) -> Callable[[Array], Array]:
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(self.normals, self.x)

    def share_below(self, x: ArrayLike) -> Array:
        """Return the probability of a position below `x`."""
        from scipy.special import ndtr

        return ndtr(np.interp(np.asarray(x, float), self.x, self.normals))

    def gap_kurtosis(self, other: "Law") -> float:
        """Return the kurtosis of the gap between two laws' positions at a shared normal."""
        from scipy.special import ndtr

        edges = np.union1d(self.normals, other.normals)
        middles, weights = (edges[:-1] + edges[1:]) / 2, np.diff(ndtr(edges))
        gaps = self.position(middles) - other.position(middles)
        spread = np.ptp(self.position(np.array([-1.0, 1.0])))
        squares = ((gaps - weights @ gaps) / spread) ** 2
        # A smaller gap is the error of the grids, as when one law is the other shifted.
        if weights @ squares < 1e-12:
            return 1.0
        return float(weights @ squares**2 / (weights @ squares) ** 2)


@functools.lru_cache(maxsize=256)
def boltzmann(potential: Landscape, kT: float, x0: float) -> Law | None:
    """Return Boltzmann's law in `potential`, or None if it lets paths leave.

    The law is confined between any walls on either side of `x0`. That of a periodic table lies
    on the period whose middle is `x0`. Cells of the grid are halved until they resolve it.
    """

    def heights(x: Array) -> Array:
        with np.errstate(all="ignore"):
            if not isinstance(potential, Potential):
                return potential.energy(x) / kT
            return potential.formula.energies(x[None], potential.coefficients) / kT

    x = _first_grid(potential, x0)
    u = heights(x)
    for halvings_left in reversed(range(_HALVINGS)):
        if isinstance(potential, Potential):
            x, u = _between_walls(x, u, x0)
        if len(x) < 2 or not np.isfinite(u).all():
            return None
        rise, middles = u - u.min(), (x[:-1] + x[1:]) / 2
        mass = np.diff(x) * (np.exp(-rise[:-1]) + np.exp(-rise[1:]))
        divisible = (x[:-1] < middles) & (middles < x[1:])
        cut = _beside_turns(u) & divisible
        endless = mass[np.abs(middles - x0) > _ENDLESS].sum() > 1e-9 * mass.sum()
        if endless:
            # Only a wall that the grid has stepped over can still confine.
            (cells,) = np.nonzero(cut)
            cut[cells[np.abs(middles[cells] - x0).argsort()[_NEAREST_TURNS:]]] = False
        else:
            cut |= _too_coarse(rise, mass) & divisible
        if not (cut.any() and halvings_left):
            break
        if len(x) > _MOST_POINTS:
            raise ValueError(f"{potential!r} is too rough for an equilibrium start at kT={kT}")
        places = np.flatnonzero(cut) + 1
        x, u = np.insert(x, places, middles[cut]), np.insert(u, places, heights(middles[cut]))
    # A cell that no halving has emptied is a point where the energy falls without end.
    if endless or mass.max() > 0.05 * mass.sum():
        return None
    places = np.arange(1, len(x))
    x, u = np.insert(x, places, middles), np.insert(u, places, heights(middles))
    return Law.by_simpson(x, np.exp(np.nanmin(u) - np.nan_to_num(u, nan=np.inf)))


def _first_grid(potential: Landscape, x0: float) -> Array:
    """Return the points at which the search for the law begins."""
    x = np.r_[x0 - _DISTANCES, x0 + _DISTANCES]
    if not isinstance(potential, Tabulated):
        # The energy may be 0/0 at x0 itself.
        return np.unique(x[x != x0])
    if not potential.period:
        return np.union1d(x, potential.x)
    first, period = x0 - potential.period / 2, potential.period
    # The two ends of the period are the tails of the normal, so points crowd there.
    near = period * np.r_[0, np.geomspace(1e-12, 1e-2, 100)]
    return first + np.unique(np.r_[near, period - near, (potential.x - first) % period])


def _between_walls(x: Array, u: Array, x0: float) -> tuple[Array, Array]:
    """Return the points that x0 can reach and their energies, with each wall made finite."""
    here = min(int(x.searchsorted(x0)), len(x) - 1)
    top = u[here] + _WALL
    # A logarithm's pole never gets that high, but it stays sharp however closely we look.
    with np.errstate(invalid="ignore"):
        sharp = u[1:-1] > np.maximum(u[:-2], u[2:]) + 0.1
    poles = sharp & (x[2:] - x[:-2] < 1e-9 * np.abs(x[1:-1] - x0))
    (walls,) = np.nonzero(~(u < top) | np.pad(poles, 1))
    first, last = walls[walls <= here].max(initial=0), walls[walls >= here].min(initial=len(x))
    return x[first : last + 1], np.fmin(u[first : last + 1], top)


def _too_coarse(rise: Array, mass: Array) -> NDArray[np.bool_]:
    """Return which cells to halve, from the energy above its least and each cell's `mass`."""
    lower = np.minimum(rise[:-1], rise[1:])
    # A rise of _CELL_RISE matters less in the tails, where few paths start.
    steep = (lower < _EMPTY) & (np.abs(np.diff(rise)) > _CELL_RISE * (1 + lower))
    return steep & (mass > 1e-14 * mass.sum()) | (mass > mass.sum() / _FEWEST_CELLS)


def _beside_turns(u: Array) -> NDArray[np.bool_]:
    """Return the cells beside a sharp turn of `u`, where a narrow well or a wall may hide."""
    steps = np.diff(u)
    turns = (steps[:-1] * steps[1:] < 0) & (
        np.abs(np.diff(steps)) > 1 + 1e-14 * np.abs(u[1:-1])
    )
    return np.r_[turns, False] | np.r_[False, turns]
