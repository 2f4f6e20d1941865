"""Named parameters, for the simple models and potentials whose fields they are."""

import dataclasses
from dataclasses import dataclass
from typing import Self

from . import validation as check


@dataclass(frozen=True)
class Scalars:
    """The base of a model or potential of one coordinate, whose fields are its parameters."""

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return 1

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value, by name."""
        return dict(vars(self))

    def replace(self, **changes: float) -> Self:
        """Return a copy with some of `parameters` changed."""
        for name in changes:
            check.choice("parameter", name, self.parameters)
        return dataclasses.replace(self, **changes)
