"""The numbers that a report gives, and the one function that decides which are omitted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from .._base.advice import Advice
from .._base.display import significant_digits

# A positive quantity is not identifiable if its interval spans more than this factor.
WIDEST = 3.0


def interval(draws: Any) -> Any:
    """Return the 2.5% and 97.5% quantiles of `draws`, along their first axis.

    They are placed so that, on average, one more draw has a chance of 95% to lie between them.
    """
    return np.quantile(draws, [0.025, 0.975], axis=0, method="weibull")


def _ends(value: float, draws: Any) -> tuple[float, float] | tuple[None, None]:
    """Return the interval of `draws`, widened to contain `value`. No draws give no interval."""
    if not len(draws):
        return None, None
    low, high = interval(draws)
    return float(min(low, value)), float(max(high, value))


def _is_narrow(low: float | None, high: float | None) -> bool:
    return low is None or high is None or high <= WIDEST * low


def is_identifiable(value: float, draws: Any) -> bool:
    """Whether the interval of the `draws` of a positive `value` is narrow enough to show."""
    return _is_narrow(*_ends(value, draws))


def formatted(value: float, low: float | None, high: float | None) -> tuple[str, str]:
    """Return a value and its interval as text, with the digits that the width allows."""
    if low is None or high is None:
        return f"{value:.3g}", ""
    digits = min(significant_digits(value, high - low, 3), 5)
    return f"{value:.{digits}g}", f"{low:.{digits}g} to {high:.{digits}g}"


def with_interval(value: float, draws: Any) -> str:
    """Return a positive `value` and the interval of its `draws`, or that alone if too wide."""
    low, high = _ends(value, draws)
    if not _is_narrow(low, high):
        return f"{low:.2g} to {high:.2g}"
    shown, ends = formatted(value, low, high)
    return f"{shown} ({ends})" if ends else shown


@dataclass(frozen=True)
class Quantity:
    """One result of a report.

    Attributes
    ----------
    name : str
        Its key in `Report.quantities`, and its row in summary.csv.
    label : str
        What the page calls it.
    value : float
        The estimate.
    low, high : float or None
        The ends of its 95% confidence interval, or None if the data gives no interval.
    unit : str
        Its unit.
    """

    name: str
    label: str
    value: float
    low: float | None
    high: float | None
    unit: str
    # The result in the catalogue of warnings that this is one of, and the settings it needs.
    depends_on: str = field(default="", repr=False)
    needs: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)

    @classmethod
    def from_draws(
        cls,
        name: str,
        label: str,
        *,
        value: float,
        draws: Any,
        unit: str,
        depends_on: str = "",
        needs: Mapping[str, Any] | None = None,
    ) -> Self:
        """Return the quantity whose interval is that of its `draws`, such as refits."""
        low, high = _ends(value, draws)
        return cls(name, label, float(value), low, high, unit, depends_on, needs or {})

    def why_omitted(self, warnings: Iterable[Advice]) -> str:
        """Return why a report with these `warnings` omits this quantity, or else ""."""
        is_narrow = _is_narrow(self.low, self.high)
        return why_omitted(self.depends_on, warnings, self.needs, is_narrow)


def why_omitted(
    result: str,
    warnings: Iterable[Advice],
    needs: Mapping[str, Any] | None = None,
    is_narrow: bool = True,
) -> str:
    """Return why `result` is omitted, or "" if it is not.

    It is omitted if one of the `warnings` affects it, if a setting that it `needs` is None, or
    if its interval is too wide. The summary, the sections and the saved model all ask here.
    """
    codes = dict.fromkeys(warning.code for warning in warnings if result in warning.affects)
    if codes:
        plural = "s" if len(codes) > 1 else ""
        return f"see the warning{plural} {', '.join(codes)}"
    missing = [name for name, given in (needs or {}).items() if given is None]
    if missing:
        return f"set {' and '.join(missing)}"
    if not is_narrow:
        return f"not identifiable, as the 95% interval spans more than a factor of {WIDEST:g}"
    return ""
