"""The report on microrheology, on beads in a known fluid."""

import dataclasses

import numpy as np
import pytest

import glehelpers as gle

from ..conftest import codes
from ..support.measured import tracked_msds
from .conftest import KT, STOKES, WATER, assert_covers, beads_in_water, tables

LAGS = np.arange(1, 101)


def trapped_beads():
    """The lags and the MSDs of 20 beads in water, in a trap of 1e-6 N/m."""
    cage = 1e12 * KT / 1e-6, STOKES * 1e-3 / 1e-6 / 1e-3
    return LAGS / 1000, *tracked_msds(0, [cage], 20, 10_000, LAGS, np.random.default_rng(0))


@pytest.mark.quick
def test_tracks_give_the_viscosity_of_water(file_of):
    file = file_of(*beads_in_water())
    report = gle.reports.microrheology(file, spacing=0.01, radius=5e-7, modes=1)
    assert_covers(report.quantities["viscosity"], 1e-3, 0.5)
    assert_covers(report.quantities["diffusion"], WATER, 0.5)
    assert (
        len(report.assumed) == 2 and "µm" in report.assumed[0] and "293.15" in report.assumed[1]
    )
    assert report.model.kernel.friction == report.quantities["friction"].value
    assert not report.warnings and len(report.refits) == 200


def test_settings_in_other_units_are_noticed(file_of):
    file = file_of(beads_in_water()[0], "particle frame x_nm y_nm")
    given = {"metres": 1e-6, "radius": 0.5, "temperature": 20, "spacing": 0.01, "modes": 1}
    report = gle.reports.microrheology(file, **given)
    assert codes(report.warnings) == {"implausible-setting", "unit-mismatch"}


def test_one_msd_has_no_interval_and_no_radius_gives_no_viscosity(file_of):
    (curve,) = tracked_msds(1, [], 1, 40_000, LAGS, np.random.default_rng(0), error=1)
    report = gle.reports.microrheology(
        file_of([LAGS / 100, 1e-3 * curve]), dimensions=1, modes=1
    )
    assert codes(report.warnings) == {"single-msd"} and not report.refits
    assert report.omitted == {"viscosity": "set radius"}
    diffusion = report.quantities["diffusion"]
    assert diffusion.low is None and diffusion.value == pytest.approx(1e-13, rel=0.15, abs=0)


def test_stuck_beads_leave_only_the_mean_diffusion_coefficient(file_of):
    curves = tracked_msds(1e-3, [], 30, 4000, LAGS, np.random.default_rng(0))
    curves[:4] *= 1e-3
    report = gle.reports.microrheology(file_of([LAGS / 100, *curves]), radius=5e-7, modes=1)
    assert codes(report.warnings) == {"stuck-particles"} and report.model is None
    assert list(report.quantities) == ["diffusion"] and not tables(report)


@pytest.mark.parametrize("stiffness", [None, "fit", 1e-6, 0])
def test_a_trap_is_not_called_the_fluids_elasticity(file_of, stiffness):
    given = {"radius": 5e-7, "dimensions": 1, "stiffness": stiffness, "modes": 2}
    report = gle.reports.microrheology(file_of(trapped_beads()), **given)
    found = report.quantities
    assert ("possible-trap" in codes(report.warnings)) == (stiffness is None)
    # The trap's G′ is 0.106 Pa, which is shown only if the user says that there is no trap.
    assert tables(report)["ω (rad/s)"][0][1].startswith("0.1") == (stiffness == 0)
    assert ("storage_modulus" in report.omitted) == (stiffness is None)
    assert ("viscosity" in found) == ("stiffness" in found) == bool(stiffness)
    assert_covers(found["viscosity" if stiffness else "solvent_viscosity"], 1e-3, 0.2)
    if stiffness == "fit":
        assert_covers(found["stiffness"], 1e-6, 0.2)


def test_a_colleague_propagates_the_error_of_a_trap_from_the_folder(file_of, tmp_path):
    given = {"dimensions": 1, "stiffness": "fit", "modes": 1, "save": tmp_path}
    stiffness = gle.reports.microrheology(file_of(trapped_beads()), **given).quantities[
        "stiffness"
    ]
    model, refits = gle.load(tmp_path / "model.json"), gle.load(tmp_path / "refits.json")
    assert model.potential.omega**2 == pytest.approx(stiffness.value, abs=0)
    model, *refits = (dataclasses.replace(each, equilibrium=True) for each in (model, *refits))
    found = gle.propagate(model, "msd", refits, times=[0.2], dt=0.001, paths=2000, seed=1)
    # The plateau is 2kT over the stiffness, whatever the kernel.
    relative_error = (stiffness.high - stiffness.value) / 1.96 / stiffness.value
    np.testing.assert_allclose(found.std / found.value, relative_error, rtol=0.1)
