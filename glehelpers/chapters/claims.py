"""Checks that stop a notebook when a claim fails, and the record behind the scorecard."""

import itertools
import json
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import validation as check
from .prose import call_out, counted, folded, literal, one_line, say

VERDICTS = ("reproduced", "clarified", "corrected", "not reproduced", "ours")
RECORDS_VARIABLE = "GLEHELPERS_CLAIMS"
_COLOURS = {"clarified": "info", "corrected": "warning", "not reproduced": "danger"}
_FALSE_ALARM = 1e-7
# Downloaded chapters still check these claims, which were about errors that the library has
# since corrected. They must not stop such a chapter.
_WITHDRAWN = (
    "A target on the barrier must be moved by (18.6).",
    "It lengthens a diffusion's as √Δt.",
)


class ClaimFailed(AssertionError):
    """A measured value is not what the book says."""


@dataclass(frozen=True)
class Claim:
    """A statement whose checks passed. `paper` is its place in the paper, or None if ours.

    `checks` holds the name, the measured and the expected value of each; `measured` and
    `expected` are the last one's. Where we differ from the paper, `printed` quotes the words or
    the formula in question, and `finding` says how we differ.
    """

    page: str
    key: str
    name: str
    measured: str
    expected: str
    paper: str | None
    verdict: str
    finding: str = ""
    matters: str = ""
    typo: bool = False
    checks: tuple[tuple[str, str, str], ...] = ()
    printed: str = ""

    @property
    def anchor(self) -> str:
        return f"claim-{self.key}"

    @property
    def reply(self) -> list[str]:
        """The quotation, our finding and whether it matters, as paragraphs of Markdown."""
        parts = {
            "It prints:": self.printed,
            "We find:": self.finding,
            "Does it matter?": self.matters,
        }
        return [f"*{lead}* {text}" for lead, text in parts.items() if text]


class Claims:
    """The claims of one page, and their checks. A check that fails raises `ClaimFailed`.

    State a claim with `of_paper` or `of_ours`, run its checks, and end the cell with `report`.
    A check outside any claim is a claim of its own, and takes `paper`, `verdict` and `key`.
    """

    def __init__(self, page: str) -> None:
        self.page = page
        self.passed: list[Claim] = []
        self._open: list[Claim] = []

    def of_paper(
        self,
        place: str,
        statement: str,
        *,
        verdict: str = "reproduced",
        finding: str = "",
        matters: str = "",
        typo: bool = False,
        printed: str = "",
    ) -> None:
        """State a claim that the paper makes at `place`. The checks that follow test it.

        Any `verdict` but "reproduced" needs a `finding`, and `matters` says what follows.
        `printed` quotes a few words or a formula, so that a reader can find the spot.
        """
        if check.choice("verdict", verdict, VERDICTS[:-1]) in _COLOURS and not finding:
            raise ValueError(f"the verdict {verdict!r} on {statement!r} needs a finding")
        texts = {"finding": finding, "matters": matters, "printed": printed}
        lines: dict[str, Any] = {name: one_line(text) for name, text in texts.items()}
        self._state(statement, place, verdict, typo=typo, **lines)

    def of_ours(self, statement: str) -> None:
        """State a claim that the paper does not make. The checks that follow test it."""
        self._state(statement, None, "ours")

    def _state(
        self, text: str, paper: str | None, verdict: str, key: str | None = None, **about: Any
    ) -> None:
        name = one_line(text)
        # A cell that runs again states its claims again.
        self._open = [claim for claim in self._open if claim.name != name]
        self.passed = [claim for claim in self.passed if claim.name != name]
        taken = {claim.key for claim in self.passed + self._open}
        numbered = (f"{Path(self.page).name}-{n}" for n in itertools.count(1))
        key = key or next(free for free in numbered if free not in taken)
        self._open.append(Claim(self.page, key, name, "", "", paper, verdict, **about))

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
        """Check that one number lies `within` a distance of `expected`, or beyond a bound."""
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
        """Check estimates against `exact`, at a limit that normal errors fail once in 10⁷."""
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
        """Check that two sympy expressions, or two matrices of them, are equal."""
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
        """Raise `ClaimFailed` unless a check `holds`, and otherwise add it to its claim."""
        if self._open and self._open[-1].name in _WITHDRAWN:
            return
        if not holds:
            raise ClaimFailed(f"{name}: measured {measured}; expected {expected}")
        check.choice("verdict", verdict, VERDICTS)
        alone = not self._open or paper is not None
        if alone:
            self._state(name, paper, verdict if paper else "ours", key)
        claim = self._open.pop()
        checks = (*claim.checks, (name, measured, expected))
        self._open.append(replace(claim, measured=measured, expected=expected, checks=checks))
        if alone:
            self.report()

    def report(self) -> None:
        """Show each new finding in a call-out, and fold all the new checks into one line."""
        if any(claim.name in _WITHDRAWN for claim in self._open):
            say("*The library has since corrected the error that this section describes.*")
        claims, self._open = [c for c in self._open if c.name not in _WITHDRAWN], []
        if bare := [claim.name for claim in claims if not claim.checks]:
            raise ClaimFailed(f"these claims have no check: {bare}")
        self.passed += claims
        for claim in claims:
            if claim.verdict in _COLOURS:
                say(_finding(claim), anchor=claim.anchor)
        line = f"✓ {counted(sum(len(claim.checks) for claim in claims), 'check')} held"
        anchors = " ".join(c.anchor for c in claims if c.verdict not in _COLOURS)
        say(folded(line, "\n\n".join(map(_evidence, claims)), "checks"), anchor=anchors)

    def summary(self) -> None:
        """Say how many checks the page ran, and hand them to the build if there is one."""
        if self._open:
            self.report()
        total = counted(sum(len(claim.checks) for claim in self.passed), "check")
        say(f"*This page ran {total} when it was made, and none failed.*")
        if folder := os.environ.get(RECORDS_VARIABLE):
            record = Path(folder, f"{Path(self.page).name}.json")
            record.write_text(
                json.dumps([asdict(claim) for claim in self.passed]), encoding="utf-8"
            )


def _finding(claim: Claim) -> str:
    if claim.typo:
        parts = claim.printed or claim.name, claim.finding, claim.matters
        line = f"**A typo** ({claim.paper}): {' '.join(filter(None, parts))}"
        return f'<div class="typo">\n\n{line}\n\n</div>'
    title = claim.verdict.capitalize()
    lines = [f"**{title}**", f"*The paper ({claim.paper}):* {claim.name}", *claim.reply]
    return call_out("\n\n".join(lines), _COLOURS[claim.verdict])


def _evidence(claim: Claim) -> str:
    source = f" ({claim.paper})" if claim.paper else ""
    lines = [
        f"- {literal(name)}: {literal(measured)} (needs {literal(expected)})"
        for name, measured, expected in claim.checks
    ]
    return "\n".join([f"**{claim.verdict.capitalize()}**{source}: {claim.name}\n", *lines])


def recorded() -> list[Claim]:
    """Return the claims of every page that this build has run, or none outside a build."""
    folder = os.environ.get(RECORDS_VARIABLE)
    records = sorted(Path(folder).glob("*.json")) if folder else []
    return [
        Claim(**fields)
        for path in records
        for fields in json.loads(path.read_text(encoding="utf-8"))
    ]
