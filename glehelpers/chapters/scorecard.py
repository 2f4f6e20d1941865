"""The book's reports on itself, made from the claims that a build has recorded."""

import itertools
from collections import Counter

from .claims import VERDICTS, Claim, ClaimFailed, recorded
from .prose import call_out, counted, folded, say, table

_NO_BUILD = call_out(
    "**Only `make book` fills this in.** It is made from the checks of all the other "
    "notebooks, which a single notebook or a plain `jupyter-book build .` does not collect. "
    "Each chapter still shows its own checks and findings.",
    "info",
)
# The paper's sections in order, each with its subject and its figures.
_SECTIONS = {
    "Sec. I": ("Introduction", []),
    "Sec. II A": ("Errors", []),
    "Sec. II C": ("Optimal variance reduction", []),
    "Sec. III A": ("The extended-variable GLE", []),
    "Sec. III B": ("Its optimal coupling", []),
    "Sec. III C": ("Fitting a Prony series", [1]),
    "Sec. III D": ("The integrator", []),
    "Sec. III E": ("Autocorrelation functions", [2]),
    "Sec. IV A": ("Sensitivity to the Prony coefficients", [3, 4, 5, 6]),
    "Sec. IV B": ("Sensitivity to the number of modes", [7, 8]),
    "Sec. V": ("Conclusions", []),
    "App. A 1": ("The Ornstein–Uhlenbeck process", [9]),
    "App. A 2": ("Langevin dynamics", [10]),
}
_FIGURES = {f"Fig. {n}": name for name, (_, figures) in _SECTIONS.items() for n in figures}


def _section(claim: Claim) -> str | None:
    return _FIGURES.get(claim.paper or "", claim.paper)


def _in_order() -> list[Claim]:
    """Return the recorded claims by the paper's sections and figures, with any others last."""
    places = [
        place
        for section, (_, figures) in _SECTIONS.items()
        for place in (section, *(f"Fig. {n}" for n in figures))
    ]
    rank: dict[str | None, int] = {place: i for i, place in enumerate(places)}
    return sorted(recorded(), key=lambda claim: rank.get(claim.paper, len(rank)))


def _link(claim: Claim) -> str:
    return f"[{claim.paper or claim.page.rpartition('/')[2]}](#{claim.anchor})"


def show_scorecard(ours: bool = False) -> None:
    """Show a row for each of the paper's claims, or of `ours`. No figure may lack one."""
    claims = [claim for claim in _in_order() if (claim.paper is None) == ours]
    if not claims:
        return say(_NO_BUILD)
    if ours:
        lines = "\n".join(f"- {_link(claim)}: {claim.name}" for claim in claims)
        return say(folded(f"{counted(len(claims), 'claim')} of ours", lines, "listing"))
    if missing := _FIGURES.keys() - {claim.paper for claim in claims}:
        raise ClaimFailed(f"the scorecard has no check of {sorted(missing)}")
    counts = Counter(claim.verdict for claim in claims)
    say(
        f"Of {len(claims)} claims: {', '.join(f'{counts[v]} {v}' for v in VERDICTS[:-1])}. "
        f"Typos make up {sum(claim.typo for claim in claims)} of the corrections."
    )
    rows = []
    for section, group in itertools.groupby(claims, _section):
        subject = f": {_SECTIONS[section][0]}" if section in _SECTIONS else ""
        rows.append((f"**{section}{subject}**", ""))
        rows += [(f"{claim.name} ({_link(claim)})", _verdict(claim)) for claim in group]
    say(table(["The paper's claim", "Verdict"], rows))


def _verdict(claim: Claim) -> str:
    if claim.verdict == "reproduced":
        return claim.verdict
    return f"**{claim.verdict}** (typo)" if claim.typo else f"**{claim.verdict}**"


def show_findings(*verdicts: str, typos: bool = False) -> None:
    """Show what we find for the claims with one of `verdicts`: the `typos`, or the others."""
    if not (claims := _in_order()):
        return say(_NO_BUILD)
    chosen = [claim for claim in claims if claim.verdict in verdicts and claim.typo == typos]
    if not chosen:
        return say("There are none.")
    if typos:
        rows = [(_link(claim), claim.printed or claim.name, claim.finding) for claim in chosen]
        return say(table(["Where", "The paper prints", "We find"], rows))
    entries = ([f"- {_link(claim)}: {claim.name}", *claim.reply] for claim in chosen)
    say("\n\n".join("\n\n  ".join(entry) for entry in entries))
