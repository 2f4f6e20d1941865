"""A model's bath as input for LAMMPS and i-PI."""

import textwrap
import warnings
from typing import NamedTuple

from .._base import validation as check
from ..kernels import drift_matrix
from ..models import GLE

_JOULES_PER_KELVIN, _DALTON, _ATOMIC_TIME = 1.380649e-23, 1.66053907e-27, 2.4188843266e-17
_SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
_SECONDS["au"] = _ATOMIC_TIME
# fix gle reads 1024 bytes at a time, and splits a number that straddles them.
_LONGEST_LINE = 1022
_PLAUSIBLE_KELVIN = 1, 1e5


class _Style(NamedTuple):
    """A `units` style of LAMMPS: the names of its units, and the first two in SI."""

    mass: str
    kilograms: float
    length: str
    metres: float
    time: str

    @property
    def boltzmann(self) -> float:
        return _JOULES_PER_KELVIN / self.kilograms * (_SECONDS[self.time] / self.metres) ** 2


_STYLES = {
    "real": _Style("g/mol", _DALTON, "Angstrom", 1e-10, "fs"),
    "metal": _Style("g/mol", _DALTON, "Angstrom", 1e-10, "ps"),
    "si": _Style("kg", 1.0, "m", 1.0, "s"),
    "cgs": _Style("g", 1e-3, "cm", 1e-2, "s"),
    "electron": _Style("amu", _DALTON, "Bohr", 5.29177211e-11, "fs"),
    "micro": _Style("pg", 1e-15, "um", 1e-6, "us"),
    "nano": _Style("ag", 1e-21, "nm", 1e-9, "ns"),
}


def _require_gle(model: GLE) -> None:
    if not isinstance(model, GLE):
        raise TypeError(f"model must be a GLE, got {model!r:.80}")
    if model.mass == 0:
        raise ValueError(
            "the GLE thermostats of LAMMPS and i-PI act on a velocity, which a model of mass 0 "
            "lacks; export model.replace(mass=m), with an m far below c * t for the solvent's "
            "c and the shortest time t of interest"
        )


def lammps_temperature(model: GLE, units: str) -> tuple[float, str]:
    """Return the temperature of `model` in a style of LAMMPS, and the units that it assumes."""
    if check.choice("units", units, ["lj", *_STYLES]) == "lj":
        return model.kT, "units lj: the model is in reduced units"
    style = _STYLES[units]
    needs = (
        f"units {units}: the model is in {style.mass}, {style.length} and {style.time}, so "
        f"kT is {style.boltzmann:.6g} times the temperature in K"
    )
    kelvin, (low, high) = model.kT / style.boltzmann, _PLAUSIBLE_KELVIN
    if kelvin and not low <= kelvin <= high:
        warnings.warn(f"kT={model.kT:g} is {kelvin:.3g} K. For {needs}.", stacklevel=3)
    return kelvin, needs


def to_lammps(
    model: GLE, seed: int, *, units: str | None = None, boltzmann: float | None = None
) -> str:
    """Write a model's bath as a `fix gld` line for LAMMPS.

    The fix integrates too, so no `fix nve` is needed. Set the mass and the potential yourself.

    Parameters
    ----------
    model : GLE
        Its modes must not oscillate. For those that do, use `to_ipi`.
    seed : int
        The seed of the fix, from 1 to 900,000,000.
    units : "lj", "real", "metal", "si", "cgs", "electron", "micro" or "nano", optional
        The style of the LAMMPS input. The model must be in its mass, length and time, with kT
        in the energy that those make. A comment on the line names them.
    boltzmann : float, optional
        In place of `units`: the temperature is kT/`boltzmann`. With neither, it is kT.

    Returns
    -------
    str
        The line.

    Examples
    --------
    >>> import glehelpers as gle
    >>> gle.to_lammps(gle.GLE(gle.Prony([1.0], [0.5]), kT=2.0), seed=7)
    'fix bath all gld 2.0 2.0 1 7 pprony 1.0 0.5 frozen yes'
    """
    _require_gle(model)
    if model.kernel.oscillates:
        raise ValueError("fix gld cannot take oscillating modes; use to_ipi with fix gle")
    if check.integer("seed", seed) > 900_000_000:
        raise ValueError(f"seed must be at most 900000000 for LAMMPS, got {seed}")
    if units is not None and boltzmann is not None:
        raise ValueError("units sets Boltzmann's constant; leave boltzmann out")
    if units is None:
        constant = 1.0 if boltzmann is None else check.positive("boltzmann", boltzmann)
        temperature, needs = model.kT / constant, ""
    else:
        temperature, needs = lammps_temperature(model, units)
    modes = zip(model.kernel.c.tolist(), model.kernel.tau.tolist(), strict=True)
    series = " ".join(f"{c} {tau}" for c, tau in modes)
    line = (
        f"fix bath all gld {temperature} {temperature} {model.kernel.modes} {int(seed)} "
        f"pprony {series} frozen {'no' if model.thermal else 'yes'}"
    )
    return f"{line}  # {needs}" if needs else line


def to_ipi(model: GLE, time_unit: str | None = None) -> str:
    """Write a model's drift matrix as a thermostat for i-PI, or as a file for `fix gle`.

    Parameters
    ----------
    model : GLE
        Its modes may oscillate. The matrix is right only for particles of its mass.
    time_unit : "fs", "ps", "ns", "us", "ms", "s" or "au", optional
        The model's unit of time.

    Returns
    -------
    str
        With `time_unit`, a whole ``<thermostat>`` element in i-PI's atomic units. Without, the
        bare matrix in the model's own 1/time, which LAMMPS's `fix gle` reads. Rows that are too
        long for that are wrapped.

    Examples
    --------
    >>> import glehelpers as gle
    >>> print(gle.to_ipi(gle.GLE(gle.Prony([2.0], [0.5]), kT=1.0)))
    0.0 -2.0
    2.0 2.0
    """
    _require_gle(model)
    drift = drift_matrix(model.kernel, model.mass)
    size = len(drift)
    if time_unit is not None:
        drift *= _ATOMIC_TIME / _SECONDS[check.choice("time_unit", time_unit, _SECONDS)]
        numbers = textwrap.indent(textwrap.fill(str(drift.ravel().tolist()), 76), "    ")
        return (
            f"<thermostat mode='gle'>\n  <A shape='({size},{size})' units='atomic_unit'>\n"
            f"{numbers}\n  </A>\n</thermostat>\n"
        )
    # Lines hold equally many numbers, so that NumPy still reads them.
    layouts = (
        [" ".join(map(repr, row)) for row in drift.reshape(-1, count).tolist()]
        for count in range(size, 0, -1)
        if size % count == 0
    )
    lines = next(lines for lines in layouts if max(map(len, lines)) <= _LONGEST_LINE)
    return "\n".join(lines) + "\n"
