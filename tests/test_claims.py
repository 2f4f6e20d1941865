import numpy as np
import pytest
import sympy as sp

from glehelpers import symbolic
from glehelpers.claims import RECORDS_VARIABLE, ClaimFailed, Claims
from glehelpers.scorecard import show_errata, show_scorecard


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


def test_reports_refuse_to_leave_anything_out(tmp_path, monkeypatch):
    monkeypatch.setenv(RECORDS_VARIABLE, str(tmp_path))
    claims = Claims("page")
    claims.check("it", 1, expected=1, paper="Fig. 1")
    claims.summary()
    with pytest.raises(ClaimFailed, match=r"Fig\. 10"):
        show_scorecard()
    with pytest.raises(ClaimFailed, match="slip"):
        show_errata({"slip": ("printed", "found")})


def test_exponentials_integrate_as_in_sympy():
    u, a, end = sp.symbols("u a T", positive=True)
    integrand = (u * sp.exp(-a * u) + 3) ** 2 + u * sp.exp(1 + u)
    ours = symbolic.integrate_exponentials(integrand, u, end)
    assert (
        sp.simplify(symbolic.by_exponential(ours) - sp.integrate(integrand, (u, 0, end))) == 0
    )
