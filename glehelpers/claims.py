"""Checks that stop a notebook when a claim fails, and the record behind the scorecard."""

import json
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import validation as check

VERDICTS = ("reproduced", "corrected", "not reproduced")
RECORDS_VARIABLE = "GLEHELPERS_CLAIMS"
_FALSE_ALARM = 1e-7


class ClaimFailed(AssertionError):
    """A measured value is not what the book says."""


@dataclass(frozen=True)
class Claim:
    """A check that passed. `paper` is its place in the paper, or None if it is ours."""

    page: str
    key: str
    name: str
    measured: str
    expected: str
    paper: str | None
    verdict: str


def say(text: str, anchor: str | None = None) -> None:
    """Show Markdown in a notebook. In the book, `anchor` can be linked to."""
    from IPython.display import display

    display({"text/markdown": text}, raw=True, metadata={"anchor": anchor} if anchor else {})


def literal(text: object) -> str:
    """`text` on one line, with nothing that Markdown, TeX or HTML would act on."""
    return re.sub(r"[!-/:-@\[-`{-~]", lambda mark: "\\" + mark[0], " ".join(str(text).split()))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A Markdown table. Floats get three digits."""
    lines = [header, ["---"] * len(header), *rows]
    cells = [[f"{x:.3g}" if isinstance(x, float) else str(x) for x in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def loglog_slope(x: ArrayLike, y: ArrayLike) -> float:
    """The least-squares slope of log y against log x."""
    xs, ys = check.vector("x", x), check.vector("y", np.ravel(y))
    check.same_length(x=xs, y=ys)
    check.positive("x", xs.min())
    check.positive("y", ys.min())
    return float(np.polyfit(np.log(xs), np.log(ys), 1)[0])


def slope_stderr(x: ArrayLike, y: ArrayLike, stderr: ArrayLike) -> float:
    """The standard error of `loglog_slope`, if the points have independent errors."""
    centred = np.log(x) - np.log(x).mean()
    relative = np.ravel(stderr) / np.ravel(y)
    return float(np.linalg.norm(centred * relative) / (centred @ centred))


class Claims:
    """The checks of one page. Each raises `ClaimFailed`, or shows a verdict.

    Every check takes `paper`, the claim's place in the paper; `verdict`, what a pass says
    about the paper; and `key`, a name for links.
    """

    def __init__(self, page: str) -> None:
        self.page = page
        self.passed: list[Claim] = []

    def check(
        self,
        name: str,
        measured: Any,
        *,
        expected: float | None = None,
        within: float = 0.0,
        at_least: float | None = None,
        at_most: float | None = None,
        **about: Any,
    ) -> None:
        """One number lies `within` a distance of `expected`, or beyond a bound."""
        value = float(np.asarray(measured).item())
        tests = {}
        if expected is not None:
            margin = f" ± {within:.2g}" if within else ""
            tests[f"{expected:.4g}{margin}"] = abs(value - expected) <= within
        if at_least is not None:
            tests[f"at least {at_least:.3g}"] = value >= at_least
        if at_most is not None:
            tests[f"at most {at_most:.3g}"] = value <= at_most
        if not tests:
            raise ValueError(f"the check {name!r} needs expected, at_least or at_most")
        self._settle(all(tests.values()), name, f"{value:.4g}", ", ".join(tests), **about)

    def agree(
        self,
        name: str,
        measured: ArrayLike,
        exact: ArrayLike,
        *,
        stderr: ArrayLike,
        **about: Any,
    ) -> None:
        """Estimates match `exact`, at a limit that normal errors pass but once in 10⁷ runs."""
        values, right, errors = map(np.ravel, np.broadcast_arrays(measured, exact, stderr))
        rounding = 1e-10 * np.abs(right).max() + 1e-300
        scores = np.abs(values - right) / np.hypot(errors, rounding)
        limit = -NormalDist().inv_cdf(_FALSE_ALARM / (2 * len(scores)))
        worst = scores.argmax()
        found = f"{values[worst]:.4g} against {right[worst]:.4g}, {scores[worst]:.1f} s.e. off"
        if len(scores) > 1:
            found += f" (the worst of {len(scores)})"
        self._settle(scores[worst] <= limit, name, found, f"within {limit:.1f} s.e.", **about)

    def identity(self, name: str, left: Any, right: Any, **about: Any) -> None:
        """Two sympy expressions, or two matrices of them, are equal."""
        import sympy

        gaps = (sympy.expand(gap) for gap in sympy.Matrix([left - right]))
        rest = [gap for gap in map(sympy.simplify, gaps) if gap != 0]
        found = f"a difference of {rest[0] if rest else 0}"
        self._settle(not rest, name, found, "0, symbolically", **about)

    def _settle(
        self,
        holds: bool,
        name: str,
        measured: str,
        expected: str,
        *,
        paper: str | None = None,
        verdict: str = "reproduced",
        key: str | None = None,
    ) -> None:
        if not holds:
            raise ClaimFailed(f"{name}: measured {measured}; expected {expected}")
        check.choice("verdict", verdict, VERDICTS)
        key = key or f"{Path(self.page).name}-{len(self.passed) + 1}"
        verdict = verdict if paper else "holds"
        claim = Claim(self.page, key, name, measured, expected, paper, verdict)
        self.passed = [*(old for old in self.passed if old.name != name), claim]
        source = f" ({paper})" if paper else ""
        say(
            f"> **{verdict.capitalize()}**{source}: {literal(name)}. "
            f"Measured {measured}; expected {expected.rstrip('.')}.",
            anchor=f"claim-{key}",
        )

    def summary(self) -> None:
        """Show this page's verdicts, and hand them to the build if there is one."""
        rows = [(literal(c.name), c.paper or "ours", c.verdict) for c in self.passed]
        say(table(["Claim", "Source", "Verdict"], rows))
        if folder := os.environ.get(RECORDS_VARIABLE):
            record = Path(folder, f"{Path(self.page).name}.json")
            record.write_text(json.dumps([asdict(claim) for claim in self.passed]))


def recorded() -> list[Claim]:
    """The claims of every page that this build has run. Outside a build there are none."""
    folder = os.environ.get(RECORDS_VARIABLE)
    records = sorted(Path(folder).glob("*.json")) if folder else []
    return [Claim(**fields) for path in records for fields in json.loads(path.read_text())]
