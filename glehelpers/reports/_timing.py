"""The transition times that are measured in a trajectory, and the checks of them."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base.advice import Advice
from .._base.validation import Array
from ..fitting._problems import TRANSITION_TIMES, advice
from ..fitting.trajectory import TrajectoryFit
from . import _transitions
from ._quantities import Quantity

# A mean needs this many transitions in each direction.
_FEWEST_TRANSITIONS = 5
# Half of the samples must still show this fraction of the transitions.
_KEPT_BY_HALF = 0.95
_BOOTSTRAP_DRAWS = 400


@dataclass(frozen=True, eq=False)
class Timing:
    """The `times` of the transitions between two `marks`, from left to right and back.

    They were measured in `series`, whose samples are `dt` apart.
    """

    series: list[Array]
    dt: float
    period: float | None
    marks: tuple[float, float]
    times: tuple[Array, Array]

    @classmethod
    def of(cls, fit: TrajectoryFit, series: list[Array], dt: float, asked: Any) -> Self:
        """Time the transitions between the marks that were `asked` for, or else two wells."""
        marks, period = _transitions.marks(fit, series, asked), fit.potential.period
        return cls(series, dt, period, marks, _transitions.trips(series, dt, *marks, period))

    def direction(self, way: int) -> str:
        """Return words such as "-1 to 1". The `way` is 0 from the left, or else 1."""
        return f"{self.marks[way]:.3g} to {self.marks[1 - way]:.3g}"

    def warnings(self) -> list[Advice]:
        """Return a warning if the transitions are too few, or if the samples miss many."""
        fewest, seen = min(map(len, self.times)), len(self.times[0])
        if fewest < _FEWEST_TRANSITIONS:
            finding = (
                f"A mean transition time needs {_FEWEST_TRANSITIONS} transitions each way "
                f"between {self.marks[0]:.3g} and {self.marks[1]:.3g}, and the data has "
                f"{fewest}."
            )
            return [advice("too-few-transitions", finding)]
        # Samples that miss transitions miss still more if every second one is left out.
        halved = [x[::2] for x in self.series]
        kept = len(_transitions.trips(halved, self.dt, *self.marks, self.period)[0])
        if kept < _KEPT_BY_HALF * seen - 1:
            finding = (
                "The samples are so far apart that they miss transitions, which makes the "
                f"measured times too long. The data has {seen:,} transitions from "
                f"{self.direction(0)}, and only {kept:,} if every second sample is left out."
            )
            return [advice("missed-transitions", finding)]
        return []

    def quantities(self, unit: str, seed: int) -> list[Quantity]:
        """Return the mean transition time in each direction."""
        generator, found = np.random.default_rng(seed), []
        for way, name in enumerate(["trip_time", "trip_time_back"]):
            times = self.times[way]
            # Without transitions there is a warning, which omits the quantity.
            value, draws = math.nan, np.zeros(0)
            if len(times):
                # A Bayesian bootstrap, as a mean of waiting times is skewed.
                weights = generator.dirichlet([1] * len(times), _BOOTSTRAP_DRAWS)
                value, draws = times.mean(), weights @ times
            found.append(
                Quantity.from_draws(
                    name,
                    f"transition time from {self.direction(way)}",
                    value=value,
                    draws=draws,
                    unit=unit,
                    depends_on=TRANSITION_TIMES,
                )
            )
        return found
