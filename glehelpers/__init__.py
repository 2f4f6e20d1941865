"""Coupled finite-difference sensitivities for the generalized Langevin equation (GLE).

The method is that of Hall, Katsoulakis and Rey-Bellet, J. Chem. Phys. 145, 224108 (2016), which
the docstrings call "the paper". A number such as (3.4) is that of an equation in the book.

The simulation module is `kernels`, `models`, `observables`, `stencils`, `estimators` and
`results`, best read in that order. All else is a layer that can be left unread. Any
path with a leading underscore is internal.
"""

# This import must come first, so that every module after it serves its former names.
from ._base import aliases as _aliases  # noqa: F401

# isort: split
from . import exact, reports
from .estimators import difference, expectation, sensitivity, simulate
from .files import load, read_curve, save, to_ipi, to_lammps
from .fitting import fit_prony, integrated_kernel
from .fitting.msd import tracks_msd
from .fitting.trajectory import fit_trajectory
from .kernels import PowerLaw, Prony
from .models import GLE, OU, Langevin
from .observables import PassageTime, Survival
from .potentials import DoubleWell, Harmonic, Potential, Tabulated
from .screening import morris, sobol
from .uncertainty import error_budget, propagate

__all__ = [
    "GLE",
    "OU",
    "DoubleWell",
    "Harmonic",
    "Langevin",
    "PassageTime",
    "Potential",
    "PowerLaw",
    "Prony",
    "Survival",
    "Tabulated",
    "difference",
    "error_budget",
    "exact",
    "expectation",
    "fit_prony",
    "fit_trajectory",
    "integrated_kernel",
    "load",
    "morris",
    "propagate",
    "read_curve",
    "reports",
    "save",
    "sensitivity",
    "simulate",
    "sobol",
    "to_ipi",
    "to_lammps",
    "tracks_msd",
]
