"""Coupled finite-difference sensitivities for the generalized Langevin equation."""

from . import exact
from .estimators import difference, expectation, sensitivity, simulate
from .export import to_ipi, to_lammps
from .kernels import PowerLaw, Prony
from .models import GLE, OU, Langevin
from .potentials import DoubleWell, Harmonic, Potential
from .screening import morris, sobol

__all__ = [
    "GLE",
    "OU",
    "DoubleWell",
    "Harmonic",
    "Langevin",
    "Potential",
    "PowerLaw",
    "Prony",
    "difference",
    "exact",
    "expectation",
    "morris",
    "sensitivity",
    "simulate",
    "sobol",
    "to_ipi",
    "to_lammps",
]
