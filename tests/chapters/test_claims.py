import numpy as np
import pytest
import sympy as sp

from glehelpers.chapters import symbolic
from glehelpers.chapters.claims import RECORDS_VARIABLE, ClaimFailed, Claims
from glehelpers.chapters.scorecard import show_errata, show_findings, show_scorecard

pytestmark = pytest.mark.quick


@pytest.fixture
def shown(monkeypatch):
    texts = []
    monkeypatch.setattr(
        "IPython.display.display", lambda bundle, **_: texts.append(bundle["text/markdown"])
    )
    return texts


@pytest.mark.parametrize(
    "wrong",
    [
        lambda c: c.check("it", 1.5, expected=2, within=0.1),
        lambda c: c.check("it", np.nan, at_least=0),
        lambda c: c.check("it", 3, at_least=0, at_most=2),
        lambda c: c.agree("it", [1, 2], [1, 3], stderr=0.1),
        lambda c: c.agree("it", [1, np.nan], 1, stderr=0.1),
        lambda c: c.agree("it", 1.001, 1, stderr=0),
        lambda c: c.identity("it", sp.Symbol("x"), 1),
    ],
)
def test_a_wrong_result_is_named(wrong):
    with pytest.raises(ClaimFailed, match=r"it: measured .*; expected"):
        wrong(Claims("page"))


def test_a_downloaded_chapter_is_not_stopped_by_an_error_that_was_corrected(shown):
    claims = Claims("page")
    claims.of_ours("A target on the barrier must be moved by (18.6).")
    claims.check("unmoved, in s.e.", 0.3, at_least=10)
    claims.report()
    assert "since corrected" in shown[0] and not claims.passed
    with pytest.raises(ClaimFailed):
        claims.check("the next", 0.3, at_least=10)


def test_reports_refuse_to_leave_anything_out(tmp_path, monkeypatch):
    monkeypatch.setenv(RECORDS_VARIABLE, str(tmp_path))
    claims = Claims("page")
    claims.check("it", 1, expected=1, paper="Fig. 1")
    claims.summary()
    with pytest.raises(ClaimFailed, match=r"Fig\. 10"):
        show_scorecard()
    with pytest.raises(ClaimFailed, match="slip"):
        show_errata({"slip": ("printed", "found")})


def test_checks_fold_into_one_line_and_only_findings_stand_out(shown):
    claims = Claims("page")
    claims.of_paper("Sec. I", "It holds.")
    claims.check("one", 1, expected=1)
    claims.check("two", 2, expected=2)
    claims.of_paper("Sec. II", "It is 3.", verdict="corrected", finding="It is 4.")
    claims.check("three", 4, expected=4)
    assert not shown
    claims.report()
    finding, line = shown
    assert "alert-warning" in finding and "It is 4." in finding and "It holds" not in finding
    assert "<summary>✓ 3 checks held</summary>" in line
    assert [len(claim.checks) for claim in claims.passed] == [2, 1]


def test_a_cell_can_run_again_after_a_failure(shown):
    claims = Claims("page")

    def cell(value):
        claims.of_ours("First.")
        claims.check("one", 1, expected=1)
        claims.of_ours("Second.")
        claims.check("two", value, expected=2)
        claims.report()

    cell(2)
    with pytest.raises(ClaimFailed):
        cell(3)
    cell(2)
    assert [(c.key, len(c.checks)) for c in claims.passed] == [("page-1", 1), ("page-2", 1)]


def test_a_claim_needs_a_check_and_a_correction_needs_a_finding():
    claims = Claims("page")
    with pytest.raises(ValueError, match="needs a finding"):
        claims.of_paper("Sec. I", "It is 3.", verdict="corrected")
    claims.of_ours("It is so.")
    with pytest.raises(ClaimFailed, match="no check"):
        claims.summary()


def test_reports_have_a_row_for_each_claim_and_keep_typos_apart(shown, tmp_path, monkeypatch):
    monkeypatch.setenv(RECORDS_VARIABLE, str(tmp_path))
    claims = Claims("page")
    for n in range(1, 11):
        about = {"verdict": "corrected", "finding": "No.", "typo": n == 1} if n < 3 else {}
        claims.of_paper(f"Fig. {n}", f"Claim {n}.", **about)
        claims.check("one", 1, expected=1)
        claims.check("two", 2, expected=2)
    claims.summary()
    shown.clear()
    show_scorecard()
    show_findings("corrected")
    show_findings("corrected", typos=True)
    count, rows, substance, typos = shown
    assert count.startswith("Of 10 claims: 8 reproduced, 0 clarified, 2 corrected")
    assert rows.count("Claim ") == 10
    assert "Claim 2." in substance and "Claim 1." not in substance
    assert "Claim 1." in typos and "Claim 2." not in typos


def test_the_scorecard_follows_the_paper_and_the_errata_quote_it(shown, tmp_path, monkeypatch):
    monkeypatch.setenv(RECORDS_VARIABLE, str(tmp_path))
    claims = Claims("page")
    for place in [*(f"Fig. {n}" for n in range(10, 0, -1)), "Sec. V", "Sec. IV B"]:
        claims.of_paper(place, f"At {place}!")
        claims.check("one", 1, expected=1)
    slip = {"verdict": "corrected", "typo": True, "printed": "“four”", "finding": "Six."}
    claims.of_paper("Sec. I", "At the start!", **slip)
    claims.check("one", 1, expected=1)
    claims.summary()
    assert "“four” Six." in shown[0] and "alert" not in shown[0]
    shown.clear()
    show_scorecard()
    show_findings("corrected", typos=True)
    _, rows, typos = shown
    order = [
        "the start!",
        "Fig. 1!",
        "**Sec. IV B",
        "Fig. 7!",
        "Fig. 8!",
        "Sec. V!",
        "Fig. 9!",
        "Fig. 10!",
    ]
    assert sorted(order, key=rows.index) == order and rows.count("**Sec. IV B") == 1
    assert "| “four” | Six. |" in typos


def test_outside_a_build_the_reports_say_what_fills_them(shown, monkeypatch):
    monkeypatch.delenv(RECORDS_VARIABLE, raising=False)
    show_scorecard()
    show_findings("corrected")
    assert len(shown) == 2 and all("Only `make book`" in text for text in shown)


def test_a_product_of_derivatives_is_shown_with_primes(shown):
    x, f, g = sp.Symbol("x"), sp.Function("f"), sp.Function("g")
    symbolic.display("y", f(x).diff(x) * g(x).diff(x, 2))
    assert "f'" in shown[0] and "g''" in shown[0] and "frac" not in shown[0]


def test_exponentials_integrate_as_in_sympy():
    u, a, end = sp.symbols("u a T", positive=True)
    integrand = (u * sp.exp(-a * u) + 3) ** 2 + u * sp.exp(1 + u)
    ours = symbolic.integrate_exponentials(integrand, u, end)
    assert (
        sp.simplify(symbolic.by_exponential(ours) - sp.integrate(integrand, (u, 0, end))) == 0
    )
