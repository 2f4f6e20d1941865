"""The report on time series of one coordinate."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import data
from .._base import validation as check
from .._base.curves import Curve
from .._engine.noise import resolve_seed
from ..fitting._problems import (
    DIFFUSION,
    FREE_ENERGY,
    FRICTION,
    KERNEL,
    TRANSITION_TIMES,
    codes_in,
)
from ..fitting.trajectory import TrajectoryFit, fit_trajectory
from ..models import GLE
from . import _result, _series_input, _transitions
from ._input import Input
from ._modes import modes_section, without_unused_modes
from ._progress import stage
from ._quantities import Quantity, why_omitted
from ._result import Column, FilePath, Report
from ._timing import Timing
from ._trajectory_sections import fit_section, transitions_section

_REFITS = 40


def trajectory(
    file: FilePath | None = None,
    *,
    column: Column | None = None,
    time: int | str | bool | None = None,
    table: int | None = None,
    spacing: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    period: float | None = None,
    kT: float | None = None,
    mass: float | str | None = "auto",
    modes: int = 2,
    method: str = "auto",
    window: float | None = None,
    marks: str | Sequence[float] | None = None,
    paths: int | None = None,
    save: FilePath | None = None,
    seed: int | None = 1,
) -> Report:
    """Fit a free energy and a memory kernel to time series.

    The series are those of one coordinate in equilibrium. The report gives the barriers, the
    friction and the transition times, and tests the model on those times. It converts no units.

    Parameters
    ----------
    file : str or path, optional
        The series, in any format that `read_curve` takes. By default it is our example, the
        lengths of eight bonds in a liquid.
    column : int, str or list, optional
        The column of the coordinate, by name or counted from 0. For independent series, list
        several as in 1,2,3, or give "all". By default it is the first after the time.
    time : int, str or False, optional
        The column of times, or False if there is none. By default it is found from the header.
    table : int, optional
        Which of several data sets in the file to read, counted from 0. By default all the runs
        of one table are read.
    spacing : float, optional
        The time between rows, in your unit of time. If the file has a column of step numbers,
        give the time of one step instead. By default the file's own times are used.
    start : float, optional
        The first time to use, in the file's unit of time. By default it is the first row.
    stop : float, optional
        The last time to use, in the file's unit of time. By default it is the last row.
    period : float, optional
        The period of an angle, in the unit of the angle. By default it is the one in PLUMED's
        header, if there is one.
    kT : float, optional
        The thermal energy, in any unit of energy, such as 2.494 for 300 K in kJ/mol. By default
        the results that need it are omitted, and the model's energies are in units of kT.
    mass : 0, None or "auto"
        How to treat the mass, whose value cannot be given. 0 fits an overdamped model, and None
        finds a mass from the data. "auto" finds a mass if the samples are close enough to give
        the velocity.
    modes : int
        The most modes to use.
    method : str
        "free", "oscillating" or "log-spaced", as for `fit_prony`. "auto" lets the modes
        oscillate if that clearly improves the fit.
    window : float, optional
        The longest lag to fit, in the file's unit of time. By default it is chosen from the
        data.
    marks : str or pair of float, optional
        The two positions to time transitions between, as in -1,1, in the unit of the
        coordinate. By default they are the two wells with the most crossings.
    paths : int, optional
        The number of paths to simulate for the passage time. By default it is 3000, or fewer if
        that time is long.
    save : str or path, optional
        A folder for summary.csv, model.json and refits.json. By default nothing is saved.
    seed : int
        The seed for the refits and the simulations.

    Returns
    -------
    Report
        Its quantities are `barrier` and `barrier_back` or else `stiffness`, and `friction`,
        `diffusion`, `mass`, `trip_time` and `trip_time_back`, where they apply.

    Examples
    --------
    >>> import glehelpers as gle
    >>> report = gle.reports.trajectory(modes=1)  # One mode is too few for this liquid.
    >>> [warning.code for warning in report.warnings]
    ['trajectory-poor-fit']
    >>> list(report.omitted)
    ['friction', 'diffusion', 'mass']
    >>> print(f"{report.quantities['barrier'].value:.0f} kT")
    4 kT
    """
    seed = resolve_seed(seed)
    if _result.is_example(file):
        kT = kT or 1.0
    settings = _result.settings_of(locals())

    with _result.working_on(file, save):
        # Without kT, energies are in units of it. No time depends on that.
        energy = 1.0 if kT is None else check.positive("kT", kT)
        if marks is not None:
            marks = _transitions.checked_marks(marks)
        if paths is not None:
            paths = check.integer("paths", paths, 2)
        with stage("reading the file"):
            if file:
                found = _series_input.series(file, column, spacing, time, table, start, stop)
            else:
                found = _example()
        if period is None:
            settings["period"] = period = found.period

        options: Any = {"modes": modes, "period": period, "method": method, "window": window}
        with stage("fitting the model"):
            fit = fit_trajectory(found.series, found.dt, kT=energy, mass=mass, **options)
        with stage(f"refitting it {_REFITS} times, for the confidence intervals"):
            refits = fit.resample(_REFITS, seed=seed)
        messages = *found.warnings, *found.curve.notes, *fit.advice, *fit.notes
        warnings, notes = _result.warnings_and_notes(messages)
        notes += [
            "Length and time are in the units of the file, and energy in the unit of kT.",
            "The confidence intervals cover sampling noise, but not model error.",
        ]
        has_model = not why_omitted(KERNEL, warnings)
        if kT is None and has_model:
            notes.append("As kT was not given, the model's energies are in units of kT.")

        time_unit = found.time_unit or "time"
        quantities = _quantities(fit, refits, kT, time_unit, found.length_unit or "length")
        timing = None
        if len(fit.wells) > 1 or marks is not None:
            timing = Timing.of(fit, found.series, found.dt, marks)
            if not why_omitted(TRANSITION_TIMES, warnings):
                warnings += timing.warnings()
            quantities += timing.quantities(time_unit, seed)
        if "biased-run" in codes_in(warnings):
            quantities = [
                dataclasses.replace(each, unit=f"{each.unit} (biased run)")
                for each in quantities
            ]

        kernels = [each.kernel for each in refits]
        header = ["c / kT" if kT is None else "c", "τ", "freq"]
        sections = (
            fit_section(fit, found.series, found.dt, time_unit),
            modes_section(fit.kernel, kernels, warnings, header, solvent=not fit.mass),
            transitions_section(
                fit, refits, timing, quantities, warnings, time_unit, paths, seed
            ),
        )
        report = Report(
            warnings=tuple(warnings),
            notes=tuple(notes),
            fit=fit,
            model=without_unused_modes(fit.model) if has_model else None,
            refits=tuple(map(without_unused_modes, refits)) if has_model else (),
            settings=settings,
            _title="Report on a trajectory",
            _file_name=_result.file_name(file),
            _contents=_contents(found, fit, has_wells=not why_omitted(FREE_ENERGY, warnings)),
            _candidates=tuple(quantities),
            _sections=sections,
        )
    return _result.saved(report, save)


def _example() -> Input:
    lengths = data.dimers()
    t = data.DIMER_DT * np.arange(lengths.shape[1], dtype=np.float64)
    return Input(Curve(t, lengths, "length"), series=[*lengths], dt=data.DIMER_DT)


def _contents(found: Input, fit: TrajectoryFit, has_wells: bool) -> str:
    """Return what the file gave, with the positions of the wells if those are reliable."""
    words = (
        f"It gave {len(found.series)} series ({found.curve.name}) with "
        f"{sum(map(len, found.series)):,} samples in all, {found.dt:.4g} apart."
    )
    if has_wells:
        words += f" The wells are at: {', '.join(f'{x:.3g}' for x in fit.wells) or 'none'}."
    return words


def _barrier(model: GLE, wells: tuple[float, float], side: int) -> float:
    return _transitions.barriers(model, *wells)[side]


def _quantities(
    fit: TrajectoryFit, refits: Sequence[GLE], kT: float | None, time: str, length: str
) -> list[Quantity]:
    """Return the quantities of the fitted model. `time` and `length` name the units."""
    found = []

    def add(name: str, label: str, of_model: Callable[[GLE], float], **about: Any) -> None:
        value, draws = of_model(fit.model), [*map(of_model, refits)]
        found.append(Quantity.from_draws(name, label, value=value, draws=draws, **about))

    if len(fit.wells) > 1:
        wells = _transitions.busiest_wells(fit)
        deeper = int(_transitions.barriers(fit.model, *wells).argmax())
        for name, side in ("barrier", deeper), ("barrier_back", 1 - deeper):
            label = f"barrier from {wells[side]:.3g} to {wells[1 - side]:.3g}"
            height = partial(_barrier, wells=wells, side=side)
            add(name, label, height, unit="kT", depends_on=FREE_ENERGY)
    elif len(fit.wells) and not fit.potential.period:
        add(
            "stiffness",
            "stiffness of the well",
            _transitions.effective_stiffness,
            unit=f"energy/{length}²",
            depends_on=FREE_ENERGY,
            needs={"kT": kT},
        )
    add(
        "friction",
        "friction",
        lambda model: model.kernel.friction,
        unit=f"energy·{time}/{length}²",
        depends_on=FRICTION,
        needs={"kT": kT},
    )
    add(
        "diffusion",
        "diffusion coefficient (kT/friction)",
        lambda model: model.kT / model.kernel.friction,
        unit=f"{length}²/{time}",
        depends_on=DIFFUSION,
    )
    if fit.mass:
        add(
            "mass",
            "mass",
            lambda model: model.mass,
            unit=f"energy·{time}²/{length}²",
            depends_on=KERNEL,
            needs={"kT": kT},
        )
    return found
