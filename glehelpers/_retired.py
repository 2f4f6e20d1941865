"""Calls that a release offered, and that neither the library nor the book uses now.

Nothing imports this file. `_base/aliases.py` serves each call from the module that had it.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import (
    Any,
    NotRequired,
    ParamSpec,
    TypedDict,
    TypeVar,
    get_type_hints,
)

from numpy.typing import ArrayLike

from ._base import validation as check
from ._base.curves import Curve
from ._base.display import over_time
from ._base.validation import Array
from ._engine.evaluators import Evaluator
from ._engine.moments import Moments
from ._engine.plan import Plan
from ._engine.steering import Pairs, PilotRuns, WeightedEvaluator
from .chapters import prose
from .chapters.claims import ClaimFailed, recorded
from .chapters.scorecard import _link
from .files._formats.text import text_tables
from .files._parsed_table import ParsedTable, chosen_table
from .fitting import Fit, FitWarning
from .fitting.fit import fit_without_warnings
from .fitting.trajectory import TrajectoryFit, fit_trajectory
from .models import Model
from .results import Run

# This file is also the old module `keywords`, whose star import gave these.
__all__ = ["Arguments", "Result", "Sampling", "sampling_call"]

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Sampling(TypedDict):
    """The keywords that the sampling calls share."""

    times: ArrayLike
    dt: float
    paths: int
    seed: NotRequired[int | None]
    executor: NotRequired[Executor | None]
    burn_in: NotRequired[float]
    duration: NotRequired[float | None]


_DEFAULTS = {"seed": None, "executor": None, "burn_in": 0.0, "duration": None}


def sampling_call(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Give `function` the keywords of `Sampling` in place of its `**sampling`."""
    own = inspect.signature(function)
    shared = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=_DEFAULTS.get(name, inspect.Parameter.empty),
            annotation=annotation,
        )
        for name, annotation in get_type_hints(Sampling).items()
    ]
    listed = [*list(own.parameters.values())[:-1], *shared]
    listed.sort(key=lambda parameter: parameter.default is not parameter.empty)
    signature = own.replace(parameters=listed)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Result:
        try:
            # A mistyped name is reported before the one that it leaves missing.
            signature.bind_partial(*args, **kwargs)
            bound = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{function.__name__}(): {error}") from None
        bound.apply_defaults()
        return function(*bound.args, **bound.kwargs)

    call.__signature__ = signature  # type: ignore[attr-defined]
    return call


def estimate(
    models: Sequence[Model],
    pairs: Pairs,
    run: Run,
    *,
    times: ArrayLike,
    executor: Executor | None = None,
    family: int = 0,
) -> Moments:
    """Return `Plan.moments` for the settings in `run`."""
    return Plan(run, check.vector("times", times), executor).moments(models, pairs, family)


def show_errata(errata: dict[str, tuple[str, str]]) -> None:
    """Show a table of `errata`, which maps a check's key to what is printed and what holds."""
    claims = {claim.key: claim for claim in recorded()}
    if claims and (missing := errata.keys() - claims.keys()):
        raise ClaimFailed(f"these errata have no check: {sorted(missing)}")
    rows = [
        (printed, finding, _link(claims[key]) if claims else "")
        for key, (printed, finding) in errata.items()
    ]
    prose.say(prose.table(["As printed", "Finding", "Evidence"], rows))


def isometry(first: Any, second: Any, lag: Any, time: Any) -> Any:
    """Return the covariance of ∫ first dW and ∫ second dW over `time`, by Itô's isometry.

    The integrands are functions of `lag`, the time since the noise acted.
    """
    from .chapters.symbolic import integrate_exponentials

    return integrate_exponentials(first * second, lag, time)


def formula(left: str, expression: Any, per_line: int = 3) -> str:
    """Return display mathematics for "left = expression", with `per_line` terms on a line."""
    import sympy

    terms = [sympy.latex(term) for term in expression.as_ordered_terms()]
    signed = [terms[0], *(term if term[0] == "-" else f"+ {term}" for term in terms[1:])]
    lines = [" ".join(signed[i : i + per_line]) for i in range(0, len(signed), per_line)]
    body = r" \\ & ".join(lines)
    return rf"$$\begin{{aligned}} {left} ={{}} & {body} \end{{aligned}}$$"


def table(t: Array, columns: Mapping[str, tuple[Array, Array]], doubtful: Any = False) -> str:
    """Return `columns` of values and errors at the times `t`, as a table in text."""
    return over_time("", t, columns, doubtful).text()


def read_text(content: bytes) -> ParsedTable:
    """Return the one table in `content`, after any comments, title, names and units."""
    return chosen_table(text_tables(content), None)


def quiet_curve_fit(
    curve: Curve, quantity: str, modes: int, method: str, mass: float, **options: Any
) -> Fit:
    """Fit `curve` without warnings. `method` may be "auto"."""
    settings = {"modes": modes, "quantity": quantity, "mass": mass} | options
    return fit_without_warnings(curve.t, curve.values, method, **settings)


def quiet_trajectory_fit(series: Array, dt: float, **settings: Any) -> TrajectoryFit:
    """Call `fit_trajectory` without warnings."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return fit_trajectory(series, dt, **settings)


class _WithGauge:
    """Gives an `evaluator` its old name, in attributes and in pickles."""

    evaluator: Evaluator

    @property
    def gauge(self) -> Evaluator:
        return self.evaluator

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"evaluator": state.get("gauge")} | state)


class Weighted(WeightedEvaluator, _WithGauge):
    """`WeightedEvaluator`, whose `evaluator` is called `gauge`."""

    def __init__(self, gauge: Evaluator, baseline: Array) -> None:
        super().__init__(gauge, baseline)


class Pilot(PilotRuns, _WithGauge):
    """`PilotRuns`, whose `evaluator` is called `gauge`."""

    def __init__(self, run: Run, gauge: Evaluator, executor: Executor | None) -> None:
        super().__init__(run, gauge, executor)

    def weighted(self, models: Sequence[Model]) -> Weighted:
        return Weighted(self.evaluator, super().weighted(models).baseline[..., 0])
