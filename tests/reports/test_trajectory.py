"""The report on a trajectory, on simulations of known models."""

import dataclasses

import numpy as np
import pytest

import glehelpers as gle
from glehelpers.fitting._problems import advice
from glehelpers.reports import _series_input

from ..conftest import assert_within_errors, codes
from .conftest import assert_covers, tables

TIMES = {"trip_time", "trip_time_back"}


def simulated(model, spacing, samples, dt):
    t = spacing * np.arange(samples)
    return t, gle.simulate(model, times=t, dt=dt, paths=1, seed=1).x[0]


@pytest.fixture(scope="module")
def hopping():
    model = gle.GLE(gle.Prony([2.0], [0.5]), gle.DoubleWell(1.6), kT=1.0, equilibrium=True)
    return simulated(model, 0.05, 60_000, 0.025)


@pytest.fixture(scope="module")
def coarse():
    bead = gle.Langevin(1.0, gle.DoubleWell(3.0), kT=1.0, mass=0, equilibrium=True)
    return simulated(bead, 0.5, 12_000, 0.002)


def test_a_wrapped_angle_gives_its_mass_its_barrier_and_a_verdict(file_of, tmp_path):
    angle = np.arange(-180, 180, 10)
    rotor = gle.Tabulated(angle, 2.5 * np.cos(np.radians(2 * angle)), period=360)
    model = gle.GLE(gle.Prony([1e-3], [0.1]), rotor, kT=2.5, mass=4e-4, equilibrium=True)
    t, x = simulated(model, 0.02, 100_000, 0.01)
    given = {"column": "phi", "period": 360, "kT": 2.5, "modes": 1, "paths": 200}
    report = gle.reports.trajectory(file_of([t, t % 1, x % 360], "time d phi"), **given)
    for name, truth in ("mass", 4e-4), ("friction", 1e-3), ("barrier", 2):
        assert_covers(report.quantities[name], truth, 0.6)
    measured, ours = (
        np.array(row[1].split(" ± "), float) for row in tables(report)["Mean time"][:2]
    )
    assert_within_errors(ours[0], measured[0], np.hypot(ours[1], measured[1]))

    report.save(tmp_path)
    model, refits = gle.load(tmp_path / "model.json"), gle.load(tmp_path / "refits.json")
    assert model == report.model and tuple(refits) == report.refits and len(refits) == 40
    found = gle.propagate(model, "msd", refits, times=[0.02], dt=0.002, paths=2000, seed=1)
    # In free flight the MSD is kT·t²/mass.
    masses = [each.mass for each in refits]
    np.testing.assert_allclose(
        found.std / found.value, np.std(masses, ddof=1) / model.mass, 0.2
    )


def test_a_biased_run_is_called_so_and_gets_no_sensitivities(file_of, hopping):
    t, x = hopping
    file = file_of([t, x, -(x**2)], "#! FIELDS time d1 metad.bias")
    report = gle.reports.trajectory(file, column="d1", modes=1)
    assert codes(report.warnings) == {"biased-run"} and "metad.bias" in report.warnings[0]
    assert all(each.unit.endswith("(biased run)") for each in report.quantities.values())
    assert_covers(report.quantities["barrier"], 1.6, 0.6)
    assert report.omitted == {"friction": "set kT", "mass": "set kT"}
    assert tables(report).keys() == {"Mode"}


def test_another_warning_on_the_input_does_not_make_a_run_biased(file_of, hopping, monkeypatch):
    def series(*arguments, read=_series_input.series):
        return dataclasses.replace(read(*arguments), warnings=[advice("unit-mismatch", "Odd.")])

    monkeypatch.setattr(_series_input, "series", series)
    report = gle.reports.trajectory(file_of(hopping), modes=1, paths=200)
    assert codes(report.warnings) == {"unit-mismatch"}
    assert report.quantities["barrier"].unit == "kT" and "Mean time" in tables(report)


def test_marks_that_are_seldom_reached_give_no_time(file_of, hopping):
    report = gle.reports.trajectory(file_of(hopping), kT=1, modes=1, marks="-1,3")
    assert codes(report.warnings) == {"too-few-transitions"} and report.omitted.keys() == TIMES
    assert "Mean time" not in tables(report) and "nan" not in str(report)


def test_times_too_uncertain_for_the_summary_are_in_no_section(file_of, hopping, monkeypatch):
    monkeypatch.setattr("glehelpers.reports._quantities.WIDEST", 1.05)
    report = gle.reports.trajectory(file_of(hopping), kT=1, modes=1)
    assert report.omitted.keys() >= TIMES and not report.warnings
    assert "Mean time" not in tables(report)


def test_samples_that_miss_transitions_give_no_time_anywhere(file_of, coarse):
    report = gle.reports.trajectory(file_of(coarse), kT=1, modes=1)
    assert codes(report.warnings) == {"missed-transitions"} and report.omitted.keys() == TIMES
    assert tables(report).keys() == {"Mode"}
    assert_covers(report.quantities["diffusion"], 1, 0.5)


def test_samples_too_coarse_for_a_mass_still_give_the_barriers(file_of, coarse):
    report = gle.reports.trajectory(file_of(coarse), kT=1, modes=1, mass=None)
    assert "coarse-samples" in codes(report.warnings) and report.model is None
    assert list(report.quantities) == ["barrier", "barrier_back"]
    for barrier in report.quantities.values():
        assert_covers(barrier, 3, 0.3)


@pytest.mark.slow
def test_alanine_gets_no_transition_time_anywhere(real_data):
    report = gle.reports.trajectory(real_data / "alanine_COLVAR", column="phi", kT=2.494)
    assert report.omitted.keys() == TIMES and tables(report).keys() == {"Mode"}


def test_a_filmed_bead_gets_an_overdamped_model(file_of):
    bead = gle.Langevin(1e-5, gle.Harmonic(1e-3**0.5), kT=4.0, mass=0, equilibrium=True)
    t, x = simulated(bead, 4e-4, 300_000, 4e-4)
    file = file_of([t[::10], x.reshape(-1, 10).mean(axis=1)], "time(s) x_nm")
    report = gle.reports.trajectory(file, kT=4.0, modes=1)
    assert_covers(report.quantities["friction"], 1e-5, 0.25)
    assert_covers(report.quantities["stiffness"], 1e-3, 0.25)
    assert "mass" not in report.quantities and report.quantities["diffusion"].unit == "nm²/s"
    assert report.model.mass == 0
