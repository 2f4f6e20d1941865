"""Results as frames, as text, and as HTML."""

import contextlib
import io
import re
from html import unescape

import numpy as np
import pytest
import sympy as sp

import glehelpers as gle
from glehelpers.files import Curve

pytestmark = pytest.mark.quick

MODEL = gle.GLE(gle.Prony([1.0, 0.5], [0.1, 2.0]), gle.Harmonic(1.0), kT=1.0)
TWIN = MODEL.replace(c1=1.1)
EXACT = {"times": [0.5, 1.0, 2.0], "dt": 0.1}
RUN = EXACT | {"paths": 70, "seed": 0}
BOX = {"omega": (1, 2), "c1": (1, 2)}
T = np.linspace(0, 5, 40)
RESULTS = {
    "expectation": lambda: gle.expectation(MODEL, "x", **RUN),
    "difference": lambda: gle.difference(MODEL, TWIN, "x", **RUN),
    "sensitivity": lambda: gle.sensitivity(MODEL, "x", list(BOX), **RUN),
    "exact expectation": lambda: gle.exact.expectation(MODEL, "x", **EXACT),
    "exact difference": lambda: gle.exact.difference(MODEL, TWIN, "x", **EXACT),
    "exact sensitivity": lambda: gle.exact.sensitivity(MODEL, "x", list(BOX), **EXACT),
    "morris": lambda: gle.morris(MODEL, "x", BOX, trajectories=4, **RUN),
    "sobol": lambda: gle.sobol(MODEL, "x", BOX, samples=8, **RUN),
    "paths": lambda: gle.simulate(MODEL, **RUN),
    "curve": lambda: gle.integrated_kernel(T, np.exp(-(T**2))),
    "fit": lambda: gle.fit_prony(T, np.exp(-T) + np.exp(-4 * T), modes=1),
}


@pytest.fixture(scope="module", params=RESULTS)
def result(request):
    return RESULTS[request.param]()


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("expectation", "value stderr variance variance_stderr reliable"),
        ("difference", "value stderr var_diff var_diff_stderr reliable"),
        ("exact expectation", "value variance"),
        ("exact difference", "value var_diff"),
    ],
)
def test_a_row_for_each_time(name, columns):
    result = RESULTS[name]()
    frame = result.to_frame()
    for column in ["t", *columns.split()]:
        np.testing.assert_array_equal(frame[column], getattr(result, column))


@pytest.mark.parametrize(
    ("name", "value", "columns"),
    [
        ("sensitivity", "value", "stderr var_diff effective_paths"),
        ("exact sensitivity", "value", "var_diff"),
        ("morris", "mu_star", "mu_star sigma mu_star_conf"),
        ("sobol", "total", "first total first_conf total_conf"),
    ],
)
def test_a_row_for_each_parameter_and_time(name, value, columns):
    result = RESULTS[name]()
    frame = result.to_frame()
    for column, field in [("value", value), *((c, c) for c in columns.split())]:
        wide = frame.pivot(index="parameter", columns="t", values=column)
        np.testing.assert_array_equal(wide.loc[list(BOX), result.t], getattr(result, field))


def test_a_frame_keeps_the_settings_and_is_a_copy():
    result = gle.sensitivity(MODEL, "x", ["omega", "c2"], **RUN)
    frame = result.to_frame()
    assert frame.groupby("parameter").eps.max().to_dict() == {"omega": 0.01, "c2": 0.005}
    assert frame.attrs.items() >= {"seed": 0, "paths": 70, "observable": "x"}.items()
    frame.loc[:, "value"] = 0.0
    assert result.value.all()


def test_a_table_names_a_correlation_other_than_1():
    assert "correlation -1," in repr(gle.difference(MODEL, TWIN, "x", correlation=-1, **RUN))
    assert "correlation" not in repr(RESULTS["difference"]())


def test_paths_of_several_coordinates():
    x, y = sp.symbols("x y")
    model = gle.Langevin(1.0, gle.Potential(x**2 + y**2, [x, y]), kT=1.0)
    paths = gle.simulate(model, **RUN)
    rows = paths.to_frame().set_index(["path", "t", "coordinate"])
    assert len(rows) == paths.x.size and "first of 2 coordinates" in repr(paths)
    assert rows.loc[(5, 2.0, 1)].to_dict() == {"x": paths.x[5, 2, 1], "v": paths.v[5, 2, 1]}


def test_a_fit_its_data_and_its_kernel():
    fit = RESULTS["fit"]()
    frame = fit.to_frame()
    np.testing.assert_allclose(frame.value, fit.kernel(T))
    np.testing.assert_allclose(frame.value + frame.residual, np.exp(-T) + np.exp(-4 * T))
    np.testing.assert_array_equal(fit.data.to_frame(), frame[["t", "data"]])
    assert MODEL.kernel.to_frame().values.tolist() == [[1, 1, 0.1, 0], [2, 0.5, 2, 0]]


def words(html):
    text = re.sub("<.*?>", " ", re.sub("</?span>", "", html))
    return unescape(text).replace("±", "+/-").split()


def test_a_notebook_shows_what_a_terminal_does(result):
    assert "<table" in result._repr_html_()
    assert words(result._repr_html_()) == repr(result).split()
    assert repr(result).isascii()


def test_the_digits_reach_the_error_and_tell_the_times_apart():
    model = gle.OU(theta=1e-4, mu=0.0, sigma=1e-3, x0=1234.0)
    result = gle.expectation(model, "x", times=[1000, 1000.001], dt=0.001, paths=2)
    t, value, _, _ = zip(
        *(line.split() for line in repr(result).splitlines()[2:4]), strict=True
    )
    assert t == ("1000", "1000.001")
    assert (np.abs(np.array(value, float) - result.value) < result.stderr / 10).all()


def test_a_users_text_stays_text():
    text = r"<b>$x$</b> \(y\) &lt;"
    html = Curve(T, T, text, (text,))._repr_html_()
    assert " ".join(words(html)).count(text) == 2
    assert "<b>" not in html and "$x$" not in html and r"\(" not in html


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", r"\u03ba"), ("utf-8", "κ")])
def test_a_users_letters_print_on_any_console(encoding, shown):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    with contextlib.redirect_stdout(console):
        print(Curve(T, T, "κ", ("κ",)), flush=True)
    assert console.buffer.getvalue().decode(encoding).count(shown) == 2
