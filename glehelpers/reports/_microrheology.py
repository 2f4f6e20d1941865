"""The report on the MSD of beads in a fluid."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base import validation as check
from .._base.advice import Advice
from .._base.display import counted
from .._engine.noise import resolve_seed
from ..estimators import simulate
from ..fitting import MSDFit, fit_prony
from ..fitting._problems import DIFFUSION, FRICTION, KERNEL, SENSITIVITIES, advice, codes_in
from ..fitting.msd import tracks_msd
from ..kernels import Prony
from ..models import GLE
from ..screening._draws import with_kernel
from . import _msd_input, _result
from ._input import Input
from ._microrheology_sections import Moduli, moduli_section, msd_section
from ._modes import modes_section, without_unused_modes
from ._progress import stage
from ._quantities import Quantity, is_identifiable, why_omitted
from ._result import Column, FilePath, Report

_REFITS = 200
_BOLTZMANN, _ROOM_KELVIN = 1.380649e-23, 293.15
# A colder sample, or a bead outside this range in metres, suggests another unit.
_COLDEST_KELVIN, _SMALLEST_RADIUS, _LARGEST_RADIUS = 100, 1e-10, 1e-3
_EXAMPLE_RADIUS = 0.5e-6


def microrheology(
    file: FilePath | None = None,
    *,
    column: Column | None = "all",
    time: int | str | bool | None = None,
    table: int | None = None,
    spacing: float | None = None,
    quantity: str = "auto",
    drift: bool = False,
    start: float | None = None,
    stop: float | None = None,
    metres: float | None = None,
    seconds: float | None = None,
    dimensions: int | None = None,
    radius: float | None = None,
    temperature: float | None = None,
    mass: float = 0.0,
    stiffness: float | str | None = None,
    offset: float | None = None,
    modes: int = 6,
    save: FilePath | None = None,
    seed: int | None = 1,
) -> Report:
    """Find a viscosity and moduli from the tracks of beads.

    The file may contain tracks, one long trace, or mean squared displacements (MSDs). The
    results are in SI units.

    Parameters
    ----------
    file : str or path, optional
        The tracks or the MSDs, in any format that `read_curve` or `tracks_msd` takes. By
        default it is our example, 30 simulated beads in a polymer solution.
    column : int, str or list
        The columns of the MSDs or of the coordinates, by name or counted from 0, as in 1,2.
    time : int, str or False, optional
        The column of times, or False if there is none. By default it is found from the header.
    table : int, optional
        Which of several data sets in the file to read, counted from 0. By default the file
        must have only one.
    spacing : float, optional
        The time between frames, in s or in the unit of the file's own times. Tracks need it.
        For other files, by default the file's own times are used.
    quantity : str
        What the file contains: "msd" or "positions". "auto" decides from the file.
    drift : bool
        Whether to subtract the common drift of the tracks.
    start : float, optional
        The shortest lag to fit, in the file's unit of time. By default it is the first.
    stop : float, optional
        The longest lag to fit, in the file's unit of time. By default it is the last of an MSD,
        or a quarter of the longest track.
    metres : float, optional
        The file's unit of length, in m. By default it is the header's unit, or else 1e-6.
    seconds : float, optional
        The file's unit of time, in s. By default it is the header's unit, or else 1.
    dimensions : int, optional
        The number of directions that an MSD is summed over. By default it is the number of
        coordinates, or 2 for a file of MSDs.
    radius : float, optional
        The radius of a bead, in m. By default the viscosity and the moduli are omitted.
    temperature : float, optional
        The temperature, in K. By default it is 293.15.
    mass : float
        The mass of a bead, in kg. Leave it at 0 unless the MSD starts as t^2.
    stiffness : float or "fit", optional
        The stiffness of a trap in N/m, or "fit" to find it, or 0 if there is no trap. By
        default no trap is fitted, and a storage modulus that could be a trap's is omitted.
    offset : float, optional
        A known constant in the MSD, in m^2. By default it is fitted.
    modes : int
        The most modes to use.
    save : str or path, optional
        A folder for summary.csv, model.json and refits.json. By default nothing is saved.
    seed : int
        The seed for the refits.

    Returns
    -------
    Report
        Its quantities are `viscosity`, `solvent_viscosity`, `friction`, `diffusion`,
        `stiffness`, `storage_modulus` and `loss_modulus`, where they apply.

    Examples
    --------
    >>> import glehelpers as gle
    >>> report = gle.reports.microrheology(modes=3)
    >>> viscosity = report.quantities["viscosity"]
    >>> print(f"{viscosity.value:.1f} {viscosity.unit}")
    0.2 Pa·s
    """
    seed = resolve_seed(seed)
    if _result.is_example(file):
        radius = radius or _EXAMPLE_RADIUS
    settings = _result.settings_of(locals())

    with _result.working_on(file, save):
        kelvin = _ROOM_KELVIN if temperature is None else temperature
        kT = _BOLTZMANN * check.positive("temperature", kelvin)
        doubts = _on_settings(kelvin, radius)
        with stage("reading the file"):
            if file:
                found = _msd_input.msds(
                    file, column, spacing, time, table, quantity, drift, stop
                )
            else:
                found = _example(kT, seed)
        found = _msd_input.in_si_units(found, metres, seconds, dimensions, start, stop)
        assert found.dimensions is not None
        assumed = list(found.assumed)
        if file and temperature is None:
            assumed.append(f"{_ROOM_KELVIN} K (set temperature to change it)")

        curve, kernels = found.curve, []
        options: Any = {"kT": kT, "mass": mass, "offset": offset, "stiffness": stiffness}
        options |= {"dimensions": found.dimensions, "modes": modes}
        with stage("fitting the MSD"):
            fit = fit_prony(curve.t, curve.values, quantity="msd", **options)
        model = fit.model
        assert isinstance(fit, MSDFit) and model is not None
        if len(curve.values) > 1:
            with stage(f"refitting it {_REFITS} times, for the confidence intervals"):
                kernels = fit.resample(_REFITS, seed=seed)
        refits = [with_kernel(model, kernel) for kernel in kernels]
        # The section on the MSD gives the offset, with its unit.
        of_fit = [each for each in fit.advice if "msd-offset" not in codes_in([each])]
        messages = *doubts, *found.warnings, *curve.notes, *of_fit
        warnings, notes = _result.warnings_and_notes([*messages, *_on_intervals(fit, kernels)])

        used, trap_modulus = np.count_nonzero(fit.kernel.c), 0.0
        has_model = not why_omitted(KERNEL, warnings)
        if stiffness is None and has_model and why_omitted(DIFFUSION, warnings):
            # No trap that the MSD allows is stiffer than this one.
            stiffest = 2 * found.dimensions * kT / (fit.fitted[-1] - fit.offset)
            trap_modulus = stiffest / _stokes_factor(radius)
            warnings.append(_possible_trap())
        elif stiffness is None and file and used > 1 and not why_omitted(DIFFUSION, warnings):
            # A weak trap bends a noisy MSD just as a mode would.
            assumed.append("no trap (set stiffness to change it)")
        if used == 1 and not mass and not why_omitted(SENSITIVITIES, warnings):
            notes.append(
                "One mode is enough, so these lags show a viscous liquid with no elasticity. "
                "Memory that is too weak to show in them would add to the viscosity, and its "
                "confidence interval does not cover that."
            )
        if kernels:
            notes.append(
                "The confidence intervals cover the scatter of the tracks, but not model error."
            )

        quantities = _quantities(model, kernels, radius) + _trap(
            fit, stiffness, bool(kernels), seed
        )
        moduli = None
        if has_model and radius is not None:
            moduli = Moduli.of(fit, kernels, radius, trap_modulus)
            quantities += moduli.quantities()
        header, unit = ["c (N·s/m)", "τ (s)"], 1.0
        if radius is not None:
            header, unit = ["c as a viscosity (Pa·s)", "τ (s)"], _stokes_factor(radius)
        lags = fit.data.t[fit.data.t > 0]
        report = Report(
            warnings=tuple(warnings),
            notes=tuple(notes),
            assumed=tuple(assumed),
            fit=fit,
            model=without_unused_modes(model) if has_model else None,
            refits=tuple(map(without_unused_modes, refits)) if has_model else (),
            settings=settings,
            _title="Report on microrheology",
            _file_name=_result.file_name(file),
            _contents=(
                f"It gave {counted(len(curve.values), 'MSD')}, with {len(lags):,} lags from "
                f"{lags[0]:.3g} to {lags[-1]:.3g} s."
            ),
            _candidates=tuple(quantities),
            _sections=(
                msd_section(fit, curve),
                moduli_section(moduli, warnings, radius),
                modes_section(fit.kernel, kernels, warnings, header, unit, solvent=not mass),
            ),
        )
    return _result.saved(report, save)


def _example(kT: float, seed: int) -> Input:
    """Simulate 30 beads in two dimensions, as a camera with 10 nm of noise would see them."""
    c = 6 * np.pi * _EXAMPLE_RADIUS * np.array([0.01, 0.03, 0.15])
    bead = GLE(Prony(c, [1e-9, 0.08, 1]), kT=kT, mass=0, thermal=True)
    paths = simulate(bead, paths=60, times=0.005 * np.arange(6000), dt=0.005, seed=seed)
    x = paths.x.reshape(30, 2, -1).mT
    x = x + np.random.default_rng(seed).normal(0, 10e-9, x.shape)
    return Input(tracks_msd(x, 0.005), "s", "m", dimensions=2)


def _stokes_factor(radius: float | None) -> float:
    """Return friction over viscosity. Without a radius, no result that uses it is shown."""
    return 6 * math.pi * (radius or 1.0)


def _on_settings(kelvin: float, radius: float | None) -> list[Advice]:
    """Warn of a temperature or a radius that seems to be in another unit."""
    findings = []
    if kelvin < _COLDEST_KELVIN:
        findings.append(f"A temperature of {kelvin:g} K is unusually low.")
    if radius is not None:
        radius = check.positive("radius", radius)
        if not _SMALLEST_RADIUS < radius < _LARGEST_RADIUS:
            findings.append(f"A radius of {radius:g} m is unusual for a bead.")
    return [advice("implausible-setting", " ".join(findings))] if findings else []


def _on_intervals(fit: MSDFit, refits: Sequence[Prony]) -> list[Advice]:
    """Warn if there are no `refits`, or if they leave even the simplest model open."""
    if not refits:
        finding = (
            "The noise of one MSD cannot be estimated, so no result has a confidence interval."
        )
        return [advice("single-msd", finding)]
    frictions = [kernel.friction for kernel in refits]
    if np.count_nonzero(fit.kernel.c) == 1 and not is_identifiable(
        fit.kernel.friction, frictions
    ):
        finding = (
            "The friction is not identifiable, even with one mode. The MSD may be flat from "
            "the first lag, as for a stuck bead or a slow camera, or it may be mostly noise."
        )
        return [advice("msd-uninformative", finding)]
    return []


def _possible_trap() -> Advice:
    return advice(
        "possible-trap",
        "The bead may be in a trap. In an MSD, a trap cannot be distinguished from an elastic "
        "fluid, so the storage modulus is omitted wherever a trap could make a tenth of it.",
    )


def _quantities(model: GLE, refits: Sequence[Prony], radius: float | None) -> list[Quantity]:
    """Return the friction, and the viscosities and the diffusion coefficient that it gives."""
    friction, frictions = model.kernel.friction, np.array([each.friction for each in refits])
    stokes, kT = _stokes_factor(radius), model.kT
    found = [
        Quantity.from_draws(
            "viscosity",
            "viscosity",
            value=friction / stokes,
            draws=frictions / stokes,
            unit="Pa·s",
            depends_on=FRICTION,
            needs={"radius": radius},
        )
    ]
    if np.count_nonzero(model.kernel.c) > 1 and not model.mass:
        found.append(
            Quantity.from_draws(
                "solvent_viscosity",
                "viscosity at the shortest lags",
                value=model.kernel.c[0] / stokes,
                draws=[each.c[0] / stokes for each in refits],
                unit="Pa·s",
                depends_on=KERNEL,
                needs={"radius": radius},
            )
        )
    return [
        *found,
        Quantity.from_draws(
            "friction",
            "friction",
            value=friction,
            draws=frictions,
            unit="N·s/m",
            depends_on=FRICTION,
        ),
        Quantity.from_draws(
            "diffusion",
            "diffusion coefficient",
            value=kT / friction,
            draws=kT / frictions,
            unit="m²/s",
            depends_on=DIFFUSION,
        ),
    ]


def _trap(
    fit: MSDFit, stiffness: float | str | None, has_interval: bool, seed: int
) -> list[Quantity]:
    """Return the stiffness of the trap, if it was given or fitted."""
    if not stiffness:
        return []
    if stiffness != "fit":
        label = "stiffness of the trap, as given"
        return [Quantity("stiffness", label, fit.stiffness, None, None, "N/m")]
    low = high = None
    if has_interval:
        error = fit.stiffness_error(_REFITS, seed=seed)
        low, high = float(fit.stiffness - 1.96 * error), float(fit.stiffness + 1.96 * error)
    return [
        Quantity("stiffness", "stiffness of the trap", fit.stiffness, low, high, "N/m", KERNEL)
    ]
