"""A fitted model as input for LAMMPS and i-PI, with a sentence on how to use each."""

import warnings

from .._base.advice import Advice
from ..files._units import SECONDS
from ..files.export import _SECONDS, _STYLES, lammps_temperature, to_ipi, to_lammps
from ..fitting._problems import advice
from ..kernels import drift_matrix
from ..models import GLE


def exports_of(
    model: GLE, units: str | None, time_unit: str | None, header_unit: str = ""
) -> tuple[list[tuple[str, str]], list[Advice]]:
    """Return a sentence and a text for each input that `model` allows, and any warnings.

    `time_unit` is the user's, and `header_unit` is the unit of time that the file names.
    """
    style = "lj" if units is None else units
    with warnings.catch_warnings(record=True, action="always") as caught:
        temperature, needs = lammps_temperature(model, style)
    doubts = [advice("export-units", str(each.message)) for each in caught or []]
    ours, seconds = time_unit or header_unit, SECONDS | _SECONDS
    if style in _STYLES and ours in seconds and seconds[ours] != seconds[_STYLES[style].time]:
        finding = f"The times are in {ours}, but units {style} has {_STYLES[style].time}."
        doubts.append(advice("export-units", finding))

    lead = f"For LAMMPS, in units {style}"
    if units is None:
        lead += ", which suits any consistent units (set units for another style)"
    if model.kernel.oscillates:
        size = len(drift_matrix(model.kernel, model.mass)) - 1
        fix = f"fix bath all gle {size} {temperature} {temperature} 1 drift.txt  # {needs}"
        found = [
            (f"{lead}. This uses fix gle, since fix gld has no oscillating modes:", fix),
            ("Save this matrix as drift.txt. It is not in the units of i-PI.", to_ipi(model)),
        ]
    else:
        with warnings.catch_warnings(action="ignore"):
            found = [(f"{lead}:", to_lammps(model, seed=1, units=style))]
    if time_unit:
        found.append(("For i-PI:", to_ipi(model, time_unit)))
    return found, doubts
