"""The report on a VACF, a memory kernel, or the integral of one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import data
from .._base import validation as check
from .._base.curves import Curve
from .._base.display import counted
from .._engine.noise import resolve_seed
from ..fitting import Fit
from ..fitting._data import relative_weights
from ..fitting._problems import DIFFUSION, FRICTION, KERNEL, advice
from ..fitting._search import without_unused
from ..fitting.fit import fit_without_warnings
from ..kernels import Prony
from ..models import GLE
from ..potentials import DoubleWell, EvenWell, Harmonic
from . import _input, _result
from ._exports import exports_of
from ._kernel_sections import exports_section, fit_section, sensitivities_section
from ._modes import modes_section
from ._progress import stage
from ._quantities import Quantity, why_omitted
from ._result import Column, FilePath, Report

_REFITS = 80


def kernel(
    file: FilePath | None = None,
    *,
    quantity: str = "vacf",
    column: Column | None = None,
    time: int | str | bool | None = None,
    table: int | None = None,
    spacing: float | None = None,
    length: float | None = None,
    start: float | None = None,
    stop: float | None = None,
    modes: int | None = None,
    method: str = "auto",
    weights: str | None = "auto",
    mass: float | None = None,
    kT: float | None = None,
    potential: str = "free",
    omega: float = 1.0,
    height: float = 1.0,
    dt: float | None = None,
    duration: float | None = None,
    units: str | None = None,
    time_unit: str | None = None,
    paths: int = 4000,
    save: FilePath | None = None,
    seed: int | None = 1,
) -> Report:
    """Fit a memory kernel to a VACF, a kernel or its integral.

    The report gives the friction and the diffusion coefficient, the sensitivities of the VACF,
    and input for LAMMPS and i-PI. It converts no units, so give every setting in those of the
    file.

    Parameters
    ----------
    file : str or path, optional
        The curve, in any format that `read_curve` takes. By default it is our example, the VACF
        of a Lennard-Jones liquid.
    quantity : str
        What the file contains: "vacf" for the velocity autocorrelation function of a free
        particle, "kernel", or "integral" for the running integral of a kernel.
    column : int, str or list, optional
        The column of values, by name or counted from 0. For independent repeats, list several
        as in 1,2,3, or give "all". By default it is the first after the time.
    time : int, str or False, optional
        The column of times, or False if there is none. By default it is found from the header.
    table : int, optional
        Which of several data sets in the file to read, counted from 0. By default the file
        must have only one.
    spacing : float, optional
        The time between rows, in your unit of time. If the file has a column of step numbers,
        give the time of one step instead. By default the file's own times are used.
    length : float, optional
        The time that a VACF was averaged over, summed over particles and directions, in the
        file's unit of time. By default the noise is inferred from the data.
    start : float, optional
        The first time to fit, in the file's unit of time. By default it is the first row.
    stop : float, optional
        The last time to fit, in the file's unit of time. By default it is the last row.
    modes : int, optional
        The most modes to use. By default it is 4 for a VACF, and otherwise 8.
    method : str
        "free", "oscillating" or "log-spaced", as for `fit_prony`. "auto" lets the modes
        oscillate if that clearly improves the fit. A VACF cannot use "log-spaced".
    weights : str
        "none" weights all rows equally, and "relative" keeps a weak tail. "auto" chooses.
    mass : float, optional
        The mass of the particle, in any unit of mass. By default the results that need it are
        omitted.
    kT : float, optional
        The thermal energy, in mass * length^2 / time^2. By default the results that need it are
        omitted.
    potential : str
        The potential of the model: "free", "harmonic" or "double-well". It does not enter
        the fit.
    omega : float
        The square root of the harmonic well's spring constant, in sqrt(mass) / time.
    height : float
        The barrier of the double well, in the same unit as kT.
    dt : float, optional
        The time step for the sensitivities, in the file's unit of time. By default it is chosen
        from the fit.
    duration : float, optional
        The last time for the sensitivities, in the file's unit of time. By default it is chosen
        from the fit.
    units : str, optional
        The LAMMPS style that your units are in, such as "real" or "metal". By default it is
        "lj".
    time_unit : str, optional
        The file's unit of time, such as "ps". By default there is no input for i-PI.
    paths : int
        The number of paths to simulate for the sensitivities.
    save : str or path, optional
        A folder for summary.csv, model.json and refits.json. By default nothing is saved.
    seed : int
        The seed for the refits and the simulations.

    Returns
    -------
    Report
        Its quantities are `friction`, `diffusion` and, for a VACF, `damping_rate`.

    Examples
    --------
    >>> import glehelpers as gle
    >>> from glehelpers.data import LJ_VACF
    >>> report = gle.reports.kernel(LJ_VACF, stop=1.0, modes=2, paths=200)
    >>> list(report.quantities), report.omitted["diffusion"]
    (['damping_rate'], 'set mass and kT')
    """
    seed = resolve_seed(seed)
    if _result.is_example(file):
        mass, kT, units = mass or 1.0, kT or data.LJ_KT, units or "lj"
    if modes is None:
        modes = 4 if quantity == "vacf" else 8
    settings = _result.settings_of(locals())

    with _result.working_on(file, save):
        check.choice("quantity", quantity, ["vacf", "kernel", "integral"])
        check.choice("method", method, ["auto", "free", "oscillating", "log-spaced"])
        if isinstance(weights, str):
            check.choice("weights", weights, ["auto", "relative", "none"])
        paths = check.integer("paths", paths, 2)
        well = named_potential(potential, omega, height)
        bath = {"mass": mass, "kT": kT}
        # A 1 stands in for what was not given. No result that is shown depends on it.
        assumed = {
            name: 1.0 if x is None else check.positive(name, x) for name, x in bath.items()
        }

        with stage("reading the file"):
            found = _input.curve(file or data.LJ_VACF, column, spacing, time, table)
        curve = _input.window(found.curve, start, stop, quantity)
        options = {"quantity": quantity, "mass": assumed["mass"], "length": length}
        if quantity == "vacf" and mass is not None:
            options["kT"] = kT
        with stage("fitting the kernel"):
            fit, chosen = weighted_fit(curve, weights, modes=modes, method=method, **options)
        with stage(f"refitting it {_REFITS} times, for the confidence intervals"):
            kernels = fit.resample(_REFITS, seed=seed)

        fitted, *refits = (_model(each, well, **assumed) for each in (fit.kernel, *kernels))
        messages = [*curve.notes, *fit.advice, *_on_smooth_residuals(fit, curve)]
        if quantity == "vacf":
            messages += _on_amplitude(curve, mass, kT)
        warnings, notes = _result.warnings_and_notes(messages)
        notes += [
            "Mass, length and time are in the units of the file and the settings.",
            f"The confidence intervals cover {fit.noise}. They do not cover model error, such "
            "as too few modes.",
        ]
        has_model = not why_omitted(KERNEL, warnings, bath)
        exports: list[tuple[str, str]] = []
        if has_model:
            exports, doubts = exports_of(fitted, units, time_unit, found.time_unit)
            warnings += doubts

        unit = time_unit or found.time_unit or "time"
        quantities = _quantities(fit, kernels, mass, kT, unit)
        header = ["c / mass" if quantity == "vacf" and mass is None else "c", "τ", "freq"]
        run: Any = {"dt": dt, "duration": duration, "paths": paths, "seed": seed}
        needs = _needs_of_the_vacf(quantity, well, bath)
        sections = (
            fit_section(fit, chosen, unit),
            modes_section(fit.kernel, kernels, warnings, header),
            sensitivities_section(fitted, refits, warnings, needs, unit, **run),
            exports_section(exports, quantities[0], warnings, bath),
        )
        curves = counted(len(np.atleast_2d(curve.values)), "curve")
        report = Report(
            warnings=tuple(warnings),
            notes=tuple(notes),
            fit=fit,
            model=fitted if has_model else None,
            refits=tuple(refits) if has_model else (),
            settings=settings,
            _title="Report on a kernel or a VACF",
            _file_name=_result.file_name(file),
            _contents=(
                f"It gave {curves} ({curve.name}) of {len(curve.t):,} rows, from t = "
                f"{curve.t[0]:.4g} to {curve.t[-1]:.4g}."
            ),
            _candidates=quantities,
            _sections=sections,
        )
    return _result.saved(report, save)


def weighted_fit(curve: Curve, weights: str | None, **settings: Any) -> tuple[Fit, str | None]:
    """Fit `curve` without warnings, and return the fit and the weights that it took.

    `settings` go to `fit_prony`, and the method may be "auto". The `weights` "auto" are
    relative ones where a tail would be lost without them.
    """

    def fit(weights: str | None) -> Fit:
        return fit_without_warnings(curve.t, curve.values, weights=weights, **settings)

    if weights != "auto":
        weights = None if weights == "none" else weights
        return fit(weights), weights
    values = np.atleast_2d(curve.values).mean(axis=0)
    if np.diff(curve.t).max() > 100 * np.diff(curve.t).min() and values.max() > 0:
        factors = relative_weights(values)
        if factors.max() > 100 * factors.min():
            return fit("relative"), "relative"
    even = fit(None)
    if not even.keeps_integral:
        relative = fit("relative")
        if relative.improves_on(even):
            return relative, "relative"
    return even, None


def named_potential(name: str, omega: float, height: float) -> EvenWell | None:
    """Return the potential that the parameter `potential` names."""
    wells = {"free": None, "harmonic": Harmonic(omega), "double-well": DoubleWell(height)}
    return wells[check.choice("potential", name, wells)]


def _model(kernel: Prony, well: EvenWell | None, mass: float, kT: float) -> GLE:
    """Return the model with this `kernel`. It starts in equilibrium if `well` confines it."""
    return GLE(
        without_unused(kernel),
        well,
        kT=kT,
        mass=mass,
        x0=1.0 if isinstance(well, DoubleWell) else 0.0,
        thermal=True,
        equilibrium=well is not None and any(well.coefficients),
    )


def _needs_of_the_vacf(
    quantity: str, well: EvenWell | None, bath: dict[str, Any]
) -> dict[str, Any]:
    """Return those settings of the `bath` that the model's normalised VACF depends on."""
    if isinstance(well, DoubleWell):
        return bath
    if quantity == "vacf" and well is None:
        return {}
    return {"mass": bath["mass"]}


def _on_amplitude(vacf: Curve, mass: float | None, kT: float | None) -> list[str]:
    """Check kT/mass against the first value of a VACF that is not normalised."""
    first = np.atleast_2d(vacf.values)[:, 0].mean()
    if mass is None or kT is None or abs(first - 1) <= 0.01:
        return []
    # A VACF may be summed over three directions, or be weighted by the mass.
    if any(0.8 < first * factor / kT < 3.6 for factor in (mass, 1)):
        return []
    finding = (
        f"The VACF starts at {first:.3g}, but kT/mass is {kT / mass:.3g}. Only the shape of "
        "the VACF is fitted, so if kT is wrong, the diffusion coefficient is too."
    )
    return [advice("vacf-amplitude", finding)]


def _on_smooth_residuals(fit: Fit, curve: Curve) -> list[str]:
    """Warn if the intervals come from residuals, and those are too smooth to be the noise."""
    if fit.data.name == "vacf" or len(np.atleast_2d(curve.values)) > 1:
        return []
    residuals = fit.data.values - fit.fitted
    if residuals[1:] @ residuals[:-1] <= residuals @ residuals / 2:
        return []
    finding = (
        "The noise of one smooth curve cannot be estimated from its residuals, so the "
        "confidence intervals may be far too narrow."
    )
    return [advice("smooth-residuals", finding)]


def _quantities(
    fit: Fit, refits: Sequence[Prony], mass: float | None, kT: float | None, time_unit: str
) -> tuple[Quantity, ...]:
    """Return the friction, and then the quantities that follow from it."""
    friction, frictions = fit.kernel.friction, np.array([each.friction for each in refits])
    is_vacf = fit.data.name == "vacf"
    needs = {"mass": mass} if is_vacf else {}
    units = {
        "vacf": f"mass/{time_unit}",
        "kernel": f"that of the data × {time_unit}",
        "integral": "that of the data",
    }
    found = [
        Quantity.from_draws(
            "friction",
            "friction",
            value=friction,
            draws=frictions,
            unit=units[fit.data.name],
            depends_on=FRICTION,
            needs=needs,
        )
    ]
    if friction > 0:
        with np.errstate(divide="ignore"):
            diffusions = (kT or 1.0) / frictions
        found.append(
            Quantity.from_draws(
                "diffusion",
                "diffusion coefficient",
                value=(kT or 1.0) / friction,
                draws=diffusions,
                unit=f"length²/{time_unit}",
                depends_on=DIFFUSION,
                needs=needs | {"kT": kT},
            )
        )
    if is_vacf:
        found.append(
            Quantity.from_draws(
                "damping_rate",
                "friction divided by mass",
                value=friction / (mass or 1.0),
                draws=frictions / (mass or 1.0),
                unit=f"1/{time_unit}",
                depends_on=FRICTION,
            )
        )
    return tuple(found)
