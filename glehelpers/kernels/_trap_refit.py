"""A kernel that was refitted together with the stiffness of a trap."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from .prony import Prony


@dataclass(frozen=True, init=False, eq=False, repr=False)
class TrapRefit(Prony):
    """A refitted kernel, whose trap was `trap_factor` times as stiff as that of the fit.

    The errors of the kernel and of the trap are correlated. `resample` returns kernels alone,
    so each must carry its factor to `propagate`.
    """

    trap_factor: float

    def __init__(
        self,
        c: ArrayLike,
        tau: ArrayLike,
        freq: ArrayLike | None = None,
        trap_factor: float = 1.0,
    ) -> None:
        super().__init__(c, tau, freq)
        object.__setattr__(self, "trap_factor", trap_factor)

    def replace(self, **changes: float) -> "TrapRefit":
        changed = super().replace(**changes)
        return TrapRefit(changed.c, changed.tau, changed.freq, self.trap_factor)


def trap_factor(kernel: Prony) -> float:
    """Return the factor on the stiffness of the trap that goes with `kernel`, or else 1."""
    if isinstance(kernel, TrapRefit):
        return kernel.trap_factor
    # A refit that release d9dd60c pickled is a plain Prony with this attribute.
    return vars(kernel).get("_trap_factor", 1.0)
