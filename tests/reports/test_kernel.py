"""The report on a kernel or a VACF, on curves with a known answer."""

import numpy as np
import pytest

import glehelpers as gle

from ..conftest import codes
from ..support.measured import LAGS, TWO_MODES, measured_vacfs
from .conftest import assert_covers, listings, tables


@pytest.mark.quick
def test_a_kernel_in_si_units_is_exported_and_saved(file_of, tmp_path):
    t = np.linspace(0, 5e-12, 200)
    file = file_of([t, 0.1 * np.exp(-t / 1e-12)], "t $x^<b>")
    given = {"quantity": "kernel", "modes": 1, "potential": "harmonic", "omega": 0.2}
    report = gle.reports.kernel(file, mass=3e-26, kT=4e-21, save=tmp_path, **given)
    assert_covers(report.quantities["diffusion"], 4e-21 / 1e-13, 0.01)
    assert "fix bath all gld" in listings(report)
    assert {row[0] for row in tables(report)["Parameter θ"]} == {"c1", "tau1", "omega", "mass"}
    assert gle.load(tmp_path / "model.json") == report.model and report.model.mass == 3e-26


def test_a_vacf_without_a_mass_gives_no_friction_and_no_model(file_of):
    file = file_of([LAGS, gle.exact.vacf(TWO_MODES, LAGS)])
    report = gle.reports.kernel(file, modes=2, kT=2.5, paths=200)
    assert report.omitted == {"friction": "set mass", "diffusion": "set mass"}
    assert report.model is None and not report.refits and not listings(report)
    assert_covers(report.quantities["damping_rate"], 8, 0.01)
    assert report.fit.model is None


@pytest.mark.parametrize(
    ("parameters", "noise"),
    [({"column": "1,2,3"}, "3 curves"), ({"length": 4000}, "4e+03")],
)
def test_a_vacf_gives_friction_and_diffusion_with_intervals(file_of, parameters, noise):
    curves = measured_vacfs(TWO_MODES, LAGS, 3 * 4000, 3, np.random.default_rng(1))
    units = {"mass": 2.0, "kT": 250.0, "units": "metal", "time_unit": "ps", "paths": 500}
    report = gle.reports.kernel(file_of([LAGS + 50, *curves]), modes=2, **units | parameters)
    assert_covers(report.quantities["friction"], 16, 1)
    assert_covers(report.quantities["diffusion"], 250 / 16, 1)
    assert noise in report.fit.noise and "late-start" in codes(report.warnings)
    assert "gld 300.68" in listings(report) and "<thermostat" in listings(report)
    assert report.fit.model.kT == report.model.kT == 250


def test_a_tail_that_spans_decades_is_kept(file_of):
    t, kernel = np.r_[0, np.geomspace(1e-3, 4000, 80)], gle.Prony([1, 25], [0.01, 500])
    wobble = 1 + 0.01 * np.random.default_rng(0).normal(size=len(t))
    report = gle.reports.kernel(file_of([t, kernel(t) * wobble]), quantity="kernel", modes=2)
    assert_covers(report.quantities["friction"], 26, 0.1)
    assert report.omitted == {"diffusion": "set kT"} and not report.warnings


def test_a_bound_particle_gets_no_friction_and_no_sensitivities(file_of):
    vacf = gle.exact.vacf(gle.Prony([3.0], [0.2]), LAGS, omega=2.0)
    report = gle.reports.kernel(file_of([LAGS, vacf]), modes=2, mass=1, kT=1)
    assert not report.quantities and codes(report.warnings) == {"memory-outlasts-data"}
    assert "Parameter θ" not in tables(report) and report.to_frame().empty
    assert tables(report)["Mode"][-1][1:] == ["not identifiable"] * 2


@pytest.mark.parametrize(("ripple", "code"), [(0.1, "poor-fit"), (0.8, "failed-fit")])
def test_a_kernel_that_is_omitted_is_neither_saved_nor_exported(file_of, ripple, code):
    t = np.arange(1000) / 50
    file = file_of([t, np.exp(-t / 2) * (1 + ripple * np.cos(8 * t))])
    report = gle.reports.kernel(file, quantity="kernel", modes=1, method="free", mass=1, kT=1)
    assert codes(report.warnings) == {code, "smooth-residuals"}
    is_given = report.model is not None, bool(listings(report)), "Mode" in tables(report)
    assert is_given == (code == "poor-fit",) * 3


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"kT": 2.5}, set()),
        ({"kT": 300}, {"vacf-amplitude"}),
        ({"kT": 2.5, "units": "real"}, {"export-units"}),
        ({"kT": 2.5, "units": "metal", "time_unit": "ps"}, set()),
        ({"kT": 2.5, "units": "metal", "time_unit": "fs"}, {"export-units"}),
    ],
)
def test_settings_in_the_wrong_unit_are_noticed(file_of, settings, expected):
    file = file_of([LAGS, 3 * 2.5 / 18 * gle.exact.vacf(TWO_MODES, LAGS)])
    report = gle.reports.kernel(file, modes=2, mass=18, paths=200, **settings)
    assert codes(report.warnings) == expected


def test_a_simulation_that_fails_costs_only_its_section(file_of, monkeypatch):
    file, given = (
        file_of([LAGS, gle.exact.vacf(TWO_MODES, LAGS)]),
        {"modes": 2, "mass": 1, "kT": 1},
    )
    with pytest.raises(ValueError, match="dt=5"):
        gle.reports.kernel(file, dt=5.0, duration=500, **given)
    # The same step, as if the report had chosen it.
    grid = 5.0 * np.arange(100), 5.0
    monkeypatch.setattr("glehelpers.reports._kernel_sections.time_grid", lambda *_: grid)
    report = gle.reports.kernel(file, **given)
    assert_covers(report.quantities["friction"], 8, 0.01)
    assert tables(report).keys() == {"Mode"} and "dt=5" in report.to_html()


@pytest.mark.quick
def test_a_window_without_the_peak_is_refused():
    with pytest.raises(ValueError, match="cut off the peak"):
        gle.reports.kernel(start=0.05)
