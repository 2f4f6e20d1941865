"""The catalogue of warnings: for each, a code, the results it affects, a cause and a remedy.

A check calls `advice` with a code and what it has found. The reports omit results by `affects`,
and the guide's table of warnings is made from `CATALOGUE`.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from .._base.advice import Advice

# The results that a problem can affect.
FREE_ENERGY = "free energy"  # The wells, the barriers, and the stiffness of a single well.
TRANSITION_TIMES = "transition times"  # Those that are measured in the data.
DIFFUSION = "diffusion coefficient"
FRICTION = "friction"  # And the viscosity, which is proportional to it.
KERNEL = "kernel"  # The modes, and all that is fitted with them or follows from them.
SENSITIVITIES = "sensitivities"  # And every other prediction of the model.
RESULTS = FREE_ENERGY, TRANSITION_TIMES, DIFFUSION, FRICTION, KERNEL, SENSITIVITIES
# Only those frequencies at which a trap could explain the modulus.
TRAP_ELASTICITY = "part of the storage modulus"

_LONG_TIMES = DIFFUSION, FRICTION, SENSITIVITIES
_DYNAMICS = DIFFUSION, FRICTION, KERNEL, SENSITIVITIES


@dataclass(frozen=True)
class Problem:
    """One kind of warning. A report only remarks on a problem that `is_minor`."""

    code: str
    cause: str
    remedy: str
    affects: tuple[str, ...] = ()
    is_minor: bool = False


_OF_ANY_FIT = (
    Problem(
        "memory-outlasts-data",
        "The slowest mode has not decayed by the last time, so it acts as a spring.",
        "Fit data that extends to longer times.",
        _LONG_TIMES,
    ),
    Problem(
        "noisy-data",
        "The fit differs from the data, but no more than noise would explain.",
        "More data would narrow the confidence intervals.",
        is_minor=True,
    ),
    Problem(
        "older-files",
        "There is no model to save, but the folder contains one from an earlier run.",
        "Delete the older files, or save to another folder.",
    ),
)

_OF_A_CURVE = (
    Problem(
        "poor-fit",
        "The fitted curve differs from the data by more than noise.",
        "Allow more modes or oscillating ones, and check the setting quantity.",
        (SENSITIVITIES,),
    ),
    Problem(
        "failed-fit",
        "The fitted curve leaves much of the data unexplained.",
        "Allow more modes or oscillating ones, and check the setting quantity.",
        (KERNEL, SENSITIVITIES),
    ),
    Problem(
        "integral-mismatch",
        "The fit and the data have different integrals, often because of a weak, long tail.",
        'Allow more modes, and use weights="relative".',
        _LONG_TIMES,
    ),
    Problem(
        "kernel-not-decayed",
        "The kernel is still above zero at its last row.",
        "Measure the kernel to longer times, and subtract any constant part.",
        _LONG_TIMES,
    ),
    Problem(
        "friction-before-data",
        "Much of the fitted friction lies before the first row.",
        "Count the time from the start of the kernel.",
        _LONG_TIMES,
    ),
    Problem(
        "unresolved-mode",
        "A mode decays between the first two rows.",
        "If this is instantaneous friction, fit the integral of the kernel, with quantity="
        '"integral".',
        _LONG_TIMES,
    ),
    Problem(
        "first-lags-missing",
        "The VACF starts after time 0, and is already falling there.",
        "Restore the first lags. If none is missing, count the times from 0.",
        _DYNAMICS,
    ),
    Problem(
        "late-start",
        "The VACF starts at its peak, but its first time is not 0.",
        "Check that no lags are missing before that row, which would make the result wrong.",
    ),
    Problem(
        "length-too-long",
        "The VACF is much noisier than a run of the given length would make it.",
        "Check the setting length. If it is right, the model does not suit the data.",
    ),
    Problem(
        "smooth-residuals",
        "The residuals of a single kernel or integral are smooth, and do not show its noise.",
        "Give several independent curves, or fit the VACF.",
    ),
    Problem(
        "vacf-amplitude",
        "The VACF is not normalised, and does not start near kT/mass.",
        "Check that kT is an energy, in units that suit the mass and the file.",
    ),
    Problem(
        "export-units",
        "The value of kT or the unit of time does not suit the style of units for LAMMPS.",
        "Nothing is converted, so give the data and the settings in the units of that style.",
    ),
    Problem(
        "noisy-tail",
        "The second half of the data is only noise about zero.",
        "To see weak memory at such times, average over more data.",
        is_minor=True,
    ),
)

_OF_AN_MSD = (
    Problem(
        "msd-poor-fit",
        "The fitted MSD differs from the data by more than noise.",
        "Check any stiffness or offset that you gave, and that the particle is in "
        "equilibrium. Otherwise leave out the longest lags.",
        _DYNAMICS,
    ),
    Problem(
        "msd-not-diffusive",
        "The MSD does not yet grow in proportion to time at its last lag.",
        "Measure longer lags.",
        _LONG_TIMES,
    ),
    Problem(
        "msd-uninformative",
        "The MSD is flat or mostly noise, so that the friction is not identifiable.",
        "Check any stiffness that you gave, and that the particles move. Otherwise use a "
        "faster camera or more tracks.",
        _DYNAMICS,
    ),
    Problem(
        "superdiffusion",
        "The MSD grows faster than time at its last lags, as it does with a drift.",
        "Subtract any drift from the tracks, as drift=True does. If the longest lags are "
        "noisy, leave them out.",
        _DYNAMICS,
    ),
    Problem(
        "mass-mismatch",
        "The start of the MSD contradicts the given mass.",
        "Check the mass, the temperature, their units, and the setting dimensions.",
        _DYNAMICS,
    ),
    Problem(
        "anisotropic",
        "The MSD grows much faster along one coordinate than along another.",
        "Subtract any drift, or analyse one coordinate at a time.",
        _DYNAMICS,
    ),
    # Particles that differ have a mean diffusion coefficient, but probe no one fluid.
    Problem(
        "stuck-particles",
        "Some of the particles hardly move.",
        "To measure the fluid, leave those tracks out.",
        (FRICTION, KERNEL, SENSITIVITIES),
    ),
    Problem(
        "unequal-particles",
        "The tracks that last long are slower or faster than the others.",
        "To measure a fluid, analyse each population of particles by itself.",
        (FRICTION, KERNEL, SENSITIVITIES),
    ),
    Problem(
        "possible-trap",
        "The MSD levels off, as it does both in a trap and in an elastic fluid.",
        'If there is a trap, set stiffness to its value in N/m or to "fit". If there is none, '
        "set stiffness to 0.",
        (TRAP_ELASTICITY,),
    ),
    Problem(
        "single-msd",
        "The noise of one MSD is too smooth to be estimated from its residuals.",
        "Give the tracks, or one MSD for each track.",
    ),
    Problem(
        "frame-spacing",
        "The file's own times contradict the given time between frames.",
        "Correct the time between frames, or its unit.",
    ),
    Problem(
        "unit-mismatch",
        "The given size of a unit contradicts the file's header.",
        "If the header is right, leave that setting out.",
    ),
    Problem(
        "implausible-setting",
        "The temperature or the radius is far from that of any usual experiment.",
        "Give temperature in kelvins, and radius in metres.",
    ),
    Problem(
        "msd-offset",
        "The MSD contains a constant, from localisation noise, motion blur or inertia.",
        "If you know the constant, set offset to it. For exact positions, set offset to 0.",
        is_minor=True,
    ),
    Problem(
        "lags-left-out",
        "Few of the tracks are as long as the longest lags.",
        "Those lags need more long tracks.",
        is_minor=True,
    ),
)

_OF_A_TRAJECTORY = (
    Problem(
        "too-few-crossings",
        "The series seldom moves between two of its wells.",
        "Run for longer.",
        RESULTS,
    ),
    Problem(
        "short-series",
        "The series spans few relaxation times of its well.",
        "Run for longer.",
        RESULTS,
    ),
    Problem(
        "not-stationary",
        "The mean, the spread or the step size changes over the series.",
        "Leave out the start, or run for longer. For a free particle, fit the MSD instead.",
        RESULTS,
    ),
    Problem(
        "jump",
        "One step is far longer than the others.",
        "If two runs were joined there, give them as separate series. If it is the start of a "
        "run, leave that part out.",
        RESULTS,
    ),
    Problem(
        "outlier",
        "One sample lies far from both of its neighbours.",
        "If that sample is an error, split the series there.",
        RESULTS,
    ),
    Problem(
        "blurred-barrier",
        "Noise or motion blur in the positions has changed the height of a barrier.",
        "Record the positions with less noise and a shorter exposure, or more often.",
        RESULTS,
    ),
    Problem(
        "strong-smoothing",
        "Motion blur, a filter or inertia has narrowed the distribution of the positions.",
        "Use a shorter exposure and no filter. For inertia, sample more often and fit with "
        "mass=None.",
        RESULTS,
    ),
    Problem(
        "coarse-samples",
        "The samples are too far apart to give the velocity, which a mass needs.",
        'Fit an overdamped model with mass=0 or mass="auto", or sample more often.',
        _DYNAMICS,
    ),
    Problem(
        "noisy-positions",
        "Noise or rounding in the positions cannot be distinguished from velocity.",
        "Save more digits, or keep only every second sample. Do not smooth the series, which "
        "would make the mass too large.",
        _DYNAMICS,
    ),
    Problem(
        "mass-varies",
        "The mean square velocity depends on the position.",
        "Fit a coordinate y for which dy/dx is proportional to the square root of the mass.",
        _DYNAMICS,
    ),
    Problem(
        "nearly-independent",
        "The position has almost relaxed between one sample and the next.",
        "Sample more often.",
        _DYNAMICS,
    ),
    Problem(
        "trajectory-poor-fit",
        "The model differs from the measured kernel or MSD by more than noise.",
        "Resolve any other warnings first. Then allow more modes.",
        _DYNAMICS,
    ),
    Problem(
        "not-converged",
        "The fit by simulation was still improving at its last iteration.",
        "Use fewer modes, or another window.",
        _DYNAMICS,
    ),
    Problem(
        "memory-outlasts-window",
        "The slowest mode has not decayed by the longest lag that was fitted.",
        "If the plotted data has levelled off, use fewer modes. Otherwise use more data or a "
        "longer window.",
        _LONG_TIMES,
    ),
    Problem(
        "missed-transitions",
        "The samples are so far apart that many brief transitions fall between them.",
        "Sample more often.",
        (TRANSITION_TIMES, SENSITIVITIES),
    ),
    Problem(
        "too-few-transitions",
        "The series seldom passes between the two positions that are timed.",
        "Run for longer, or choose marks that are closer together.",
        (TRANSITION_TIMES, SENSITIVITIES),
    ),
    Problem(
        "biased-run",
        "The file has a bias potential that varies. Nothing is reweighted.",
        "For the properties of the system itself, analyse an unbiased run.",
        (SENSITIVITIES,),
    ),
    Problem(
        "fast-memory",
        "A mode is faster than the samples, so it cannot be separated from the solvent.",
        "Sample more often.",
    ),
)

CATALOGUE = {
    "Any data": _OF_ANY_FIT,
    "A kernel or a VACF": _OF_A_CURVE,
    "An MSD or tracks": _OF_AN_MSD,
    "A trajectory": _OF_A_TRAJECTORY,
}
PROBLEMS = {problem.code: problem for group in CATALOGUE.values() for problem in group}


def advice(code: str, finding: str, remedy: str = "") -> Advice:
    """Return the warning `code`, whose message is the `finding` and then what to do.

    A check that knows a better `remedy` than the catalogue's, having tried it, passes that.
    """
    problem = PROBLEMS[code]
    remedy = remedy or problem.remedy
    message = Advice(f"{finding} {remedy}")
    message.code, message.affects = code, frozenset(problem.affects)
    message.cause, message.remedy = problem.cause, remedy
    return message


def codes_in(messages: Iterable[str]) -> set[str]:
    """Return the codes of those `messages` that have one."""
    return {message.code for message in messages if isinstance(message, Advice)}


def is_warning(message: str) -> bool:
    """Whether a report shows `message` as a warning, and not as a note."""
    return isinstance(message, Advice) and not PROBLEMS[message.code].is_minor
