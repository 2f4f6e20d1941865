"""Warnings are values, and all of them come from one catalogue."""

import ast
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import glehelpers as gle
from glehelpers.fitting._problems import CATALOGUE, PROBLEMS, RESULTS, TRAP_ELASTICITY

pytestmark = pytest.mark.quick

PACKAGE = Path(gle.__file__).parent


def test_the_catalogue_has_just_the_codes_that_the_library_gives():
    given = {
        node.args[0].value
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) == "advice"
        and isinstance(node.args[0], ast.Constant)
    }
    assert given == PROBLEMS.keys()
    assert sum(map(len, CATALOGUE.values())) == len(PROBLEMS)


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_an_entry_is_complete_and_consistent(problem):
    assert all(re.fullmatch(r"[A-Z][ -~]+\.", text) for text in (problem.cause, problem.remedy))
    assert set(problem.affects) <= {*RESULTS, TRAP_ELASTICITY}
    assert not (problem.affects and problem.is_minor)
    assert ("sensitivities" in problem.affects) == bool(set(problem.affects) & set(RESULTS))


def test_a_warning_keeps_its_code_in_a_pickle_a_frame_and_a_python_warning():
    t = np.linspace(0, 8, 100)
    with pytest.warns(gle.fitting.FitWarning) as caught:
        fit = gle.fit_prony(t, np.exp(-t) + 0.2, modes=2)
    for message in (
        caught[0].message.args[0],
        pickle.loads(pickle.dumps(fit)).advice[0],
        fit.to_frame().head().attrs["advice"][0],
    ):
        assert isinstance(message, str) and message.code == "kernel-not-decayed"
        assert "friction" in message.affects and message.endswith(message.remedy)
        assert message.cause == PROBLEMS[message.code].cause


def test_the_guide_names_only_codes_that_exist():
    guide = PACKAGE.parent / "book" / "guide"
    text = "".join(
        (guide / name).read_text(encoding="utf-8") for name in ("fitting.md", "reports.md")
    )
    named = set(re.findall(r"`([a-z]+(?:-[a-z]+)+)`", text))
    assert named and named <= PROBLEMS.keys()
