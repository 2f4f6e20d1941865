"""Simulated data that ships with the library, for the book's examples."""

from pathlib import Path

from .packing import DIMER_DT, dimers

__all__ = ["DIMER_DT", "LJ_KT", "LJ_VACF", "dimers"]

# The VACF of a Lennard-Jones liquid in reduced units, written by lj_liquid.in beside it.
LJ_VACF = Path(__file__).with_name("lj_vacf.txt")
LJ_KT = 0.8
