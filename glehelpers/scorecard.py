"""The book's reports on itself, made from the checks that a build has recorded."""

from collections import Counter

from .claims import VERDICTS, Claim, ClaimFailed, literal, recorded, say, table

_NO_BUILD = "This table is made from the checks of the other notebooks. `make book` runs them."
_FIGURES = {f"Fig. {n}" for n in range(1, 11)}


def _link(claim: Claim, text: str) -> str:
    return f"[{literal(text)}](#claim-{claim.key})"


def show_scorecard(ours: bool = False) -> None:
    """Every check of the paper's claims, or of `ours`. No figure may lack one."""
    claims = [claim for claim in recorded() if (claim.paper is None) == ours]
    if not claims:
        return say(_NO_BUILD)
    if not ours:
        if missing := _FIGURES - {claim.paper for claim in claims}:
            raise ClaimFailed(f"the scorecard has no check of {sorted(missing)}")
        counts = Counter(claim.verdict for claim in claims)
        say(f"Of {len(claims)} checks: {', '.join(f'{counts[v]} {v}' for v in VERDICTS)}.")
    # The pages come by name, which would put the two appendices the wrong way round.
    claims.sort(key=lambda claim: "-ou" not in claim.page if "appendix" in claim.page else -1)
    rows = [
        (
            f"{claim.paper or claim.page.rpartition('/')[2]}: {_link(claim, claim.name)}",
            claim.verdict
            if claim.verdict in ("reproduced", "holds")
            else f"**{claim.verdict}**",
            claim.measured,
        )
        for claim in claims
    ]
    say(table(["Claim", "Verdict", "Measured"], rows))


def show_errata(errata: dict[str, tuple[str, str]]) -> None:
    """For each check's key, what is printed and what holds. Each must have its evidence."""
    claims = {claim.key: claim for claim in recorded()}
    if claims and (missing := errata.keys() - claims.keys()):
        raise ClaimFailed(f"these errata have no check: {sorted(missing)}")
    rows = [
        (printed, finding, _link(claims[key], claims[key].paper or "ours") if claims else "")
        for key, (printed, finding) in errata.items()
    ]
    say(table(["As printed", "Finding", "Evidence"], rows))
