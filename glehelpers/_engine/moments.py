"""The mean and the central moments of a sample, merged block by block."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .._base.validation import Array

# An error bar is distrusted when few paths carry the variance and the tails are heavier than
# those of a squared normal (kurtosis 15). A small sample alone is no alarm.
_FEWEST_EFFECTIVE_PATHS = 30
_HEAVY_KURTOSIS = 20


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """What `diagnostics` found out about a run. Each array has the shape of the mean.

    `advice` says how to mend an unreliable error bar. `weight_spread` and `cut_short` are those
    of `Estimate`. `log_ratio` is the logarithm of the ratio of two twins' times to arrive.
    """

    advice: str = ""
    weight_spread: Array | None = None
    cut_short: NDArray[np.bool_] | None = None
    log_ratio: Array | None = None


@dataclass(frozen=True, eq=False)
class Moments:
    """The moments of `count` samples, one for each path.

    `sums` holds the mean, and then the sums of the 2nd, 3rd and 4th powers of the deviations
    from it. Once all blocks are merged, `diagnostics` fills in `remarks`, and may cap
    `effective_paths` at `most_effective`.
    """

    count: int
    sums: Array
    most_effective: Array | float = np.inf
    remarks: Diagnostics = field(default_factory=Diagnostics)

    def merge(self, other: "Moments") -> "Moments":
        """Return the moments of both samples together, by the binomial theorem."""
        count = self.count + other.count
        merged = np.zeros_like(self.sums)
        with np.errstate(over="ignore", invalid="ignore"):
            merged[0] = self.mean + (other.mean - self.mean) * (other.count / count)
            for part in (self, other):
                shift, (_, second, third, fourth) = part.mean - merged[0], part.sums
                of_shift = part.count * shift * shift
                merged[1] += second + of_shift
                merged[2] += third + shift * (3 * second + of_shift)
                merged[3] += fourth + shift * (4 * third + shift * (6 * second + of_shift))
        return Moments(count, merged)

    @property
    def mean(self) -> Array:
        return self.sums[0]

    @property
    def variance(self) -> Array:
        return self.sums[1] / (self.count - 1)

    @property
    def stderr(self) -> Array:
        return np.sqrt(self.variance / self.count)

    @property
    def effective_paths(self) -> Array:
        """The number of paths that carry the variance: (Σd²)²/Σd⁴, for the deviations d.

        It is 1 if a single path carries it all, and count/3 for a normal sample.
        """
        second, fourth = self.sums[1], self.sums[3]
        everyone = np.full_like(second, self.count)
        seen = np.divide(second**2, fourth, out=everyone, where=fourth > 0)
        return np.minimum(seen, np.maximum(self.most_effective, 1))

    @property
    def variance_stderr(self) -> Array:
        """The standard error of `variance`."""
        n = self.count
        excess = 1 / self.effective_paths - (n - 3) / (n * (n - 1))
        return self.variance * np.sqrt(np.maximum(excess, 0))

    @property
    def fewest_effective(self) -> float:
        """The `effective_paths` that a reliable error bar needs."""
        return min(_FEWEST_EFFECTIVE_PATHS, self.count / _HEAVY_KURTOSIS)

    @property
    def reliable(self) -> NDArray[np.bool_]:
        """Whether each standard error can be trusted: not if a few paths carry the variance."""
        return np.minimum(self.effective_paths, self.most_effective) >= self.fewest_effective
