"""Potential energies: built-in `wells`, any sympy `expression`, and `tabulated` data.

Each gives its `energy`, `force` and `stiffness`, names its `parameters`, and has `replace`.
"""

from ._equilibrium import Landscape, Law, boltzmann
from ._formula import Formula
from .expression import Potential
from .tabulated import Tabulated
from .wells import DoubleWell, EvenWell, Harmonic

__all__ = [
    "DoubleWell",
    "EvenWell",
    "Formula",
    "Harmonic",
    "Landscape",
    "Law",
    "Potential",
    "Tabulated",
    "boltzmann",
]
