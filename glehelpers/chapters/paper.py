"""The models behind the paper's figures, with our choices for what it leaves out."""

from ..kernels import PowerLaw
from ..models import GLE
from ..potentials import DoubleWell, Harmonic

KERNEL = PowerLaw(gamma=1.0, exponent=0.5)
WINDOW = (1e-2, 1e3)


def harmonic(modes: int = 8) -> GLE:
    """Return the paper's power law in a harmonic well, with ω = kT = v0 = 1 and x0 = 0."""
    return GLE(KERNEL.prony(modes, WINDOW), Harmonic(omega=1.0), kT=1.0, x0=0.0, v0=1.0)


def double_well(modes: int = 8) -> GLE:
    """Return the paper's power law in the well (1 − x²)², with kT = 0.5 and x0 = v0 = 1."""
    return GLE(KERNEL.prony(modes, WINDOW), DoubleWell(), kT=0.5, x0=1.0, v0=1.0)
