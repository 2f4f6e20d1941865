"""The couplings: random streams, and how the models of a run share them.

A new coupling needs a name in `COUPLINGS`, and a case in both `checked_correlation` and
`Noise.coupled`. Correlations here are with the first model of a run, so one that depends on who
is paired with whom must be set up in `Plan.moments`, as steering is. The exact answers read the
name too, in `exact/discrete.py`.

The noise of a path depends only on the seed and on the path's index. So it is the same however
the paths are cut into blocks, whoever runs them, and whichever times are asked for.
"""

import enum
import secrets
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base import validation as check
from .._base.validation import Array

# Under these couplings each model keeps its own distribution. Steering needs weights for that.
COUPLINGS = ("independent", "common", "force")
STEERED = "steered"

# A tile is this many paths, which are stepped together. The noise of a seed depends on it.
TILE = 64
# The state of the SFC64 generators behind one tile: three random words and a counter each.
STREAM_SHAPE = (4, TILE // 2)


class Channel(enum.IntEnum):
    """What a normal drives: a part of a mode, or the start of the velocity or position."""

    REAL = 0
    IMAGINARY = 1
    VELOCITY = 2
    POSITION = 3


def resolve_seed(seed: int | None) -> int:
    """Return `seed`, or a fresh one for None, so that every result can name its own."""
    return secrets.randbits(63) if seed is None else check.integer("seed", seed, minimum=0)


def checked_correlation(coupling: str, correlation: float) -> float:
    """Check both arguments, and return the correlation of two models' normals: ρ of (2.8)."""
    if coupling == STEERED:
        raise ValueError(
            'coupling="steered" weights the paths of two nearby models, so only the sampled '
            '`sensitivity` and `difference` take it; use "force" here'
        )
    check.choice("coupling", coupling, COUPLINGS)
    if abs(check.number("correlation", correlation)) > 1:
        raise ValueError(f"correlation must lie in [-1, 1], got {correlation}")
    if coupling == "independent" and correlation != 1:
        raise ValueError(f'correlation={correlation} needs coupling="common" or "force"')
    return 0.0 if coupling == "independent" else float(correlation)


@dataclass(frozen=True, eq=False)
class Steering:
    """Who is steered towards whom.

    For each model, `leaders` holds the index of the model that it follows, or −1. `dampings`
    holds the friction γ on their gap, as in (11.3).
    """

    leaders: NDArray[np.int64]
    dampings: Array

    @property
    def order(self) -> NDArray[np.int64]:
        """The indices of the models, with each leader just before its followers."""
        follows = self.leaders >= 0
        return np.lexsort((follows, np.where(follows, self.leaders, np.arange(len(follows)))))


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of a set of coupled models.

    With `per_mode`, each mode takes its own normal, as in (3.4). Otherwise one normal drives
    them all, as in (9.2). `correlations` holds the correlation of each model's normals with the
    first model's. Noises that differ in `family` are independent. With `steering`, some models
    shift the normals that they share.

    With `halvings`, it is the same noise at a time step that was halved so many times: each
    normal is split in two by (8.2), with a further normal from streams of that halving's own.
    """

    seed: int
    per_mode: bool
    correlations: Array
    family: int = 0
    steering: Steering | None = None
    halvings: int = 0

    @classmethod
    def coupled(
        cls, coupling: str, models: int, seed: int, correlation: float = 1.0, family: int = 0
    ) -> "Noise":
        """Return the noise of as many as `models` models, under the named `coupling`."""
        correlations = np.full(models, checked_correlation(coupling, correlation))
        correlations[0] = 1
        # Independent models share nothing, so they may take the cheaper form of the same law.
        return cls(seed, coupling == "common", correlations, family)

    @property
    def sources(self) -> int:
        """How many independent sets of streams the models need."""
        return 1 if (self.correlations == 1).all() else len(self.correlations)

    def streams(
        self,
        tiles: range,
        channels: Sequence[tuple[Channel, int]],
        coordinates: int,
        halving: int = 0,
    ) -> NDArray[np.uint64]:
        """Return fresh generators, of shape (tiles, sources, streams, *STREAM_SHAPE).

        There is one stream for each of `channels` and each coordinate. Those of a `halving`
        above 0 split the normals of the one before.
        """
        keys = [(*channel, i) for channel in channels for i in range(coordinates)]
        family = (self.family, halving) if halving else (self.family,)
        streams = np.ones((len(tiles), self.sources, len(keys), *STREAM_SHAPE), np.uint64)
        lanes = STREAM_SHAPE[1]
        for source in range(self.sources):
            for i, key in enumerate(keys):
                child = np.random.SeedSequence(self.seed, spawn_key=(source, *key, *family))
                words = np.random.PCG64(child).advance(tiles.start * 3 * lanes)
                streams[:, source, i, :3] = words.random_raw((len(tiles), 3, lanes))
        return streams

    def mix(self, normals: Array) -> Array:
        """Mix independent normals, (tiles, sources, streams, TILE), into each model's."""
        if self.sources == 1:
            return normals
        rho = self.correlations[:, None, None]
        return rho * normals[:, :1] + np.sqrt(1 - rho**2) * normals
