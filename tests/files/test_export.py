import io

import numpy as np
import pytest
from scipy import stats

import glehelpers as gle

from ..conftest import assert_within_errors
from ..support.ipi_driver import ipi_velocities
from ..support.lammps_driver import lammps_paths, open_lammps


def assert_same_velocities(model, fix, dt, variance, units="lj"):
    run = {"times": [0.5, 1, 1.5, 2], "dt": dt}
    ours = gle.simulate(model, paths=30_000, **run).v
    with lammps_paths(model, fix, 3000, dt, units) as advance:
        theirs = np.transpose([advance(round(0.5 / dt)) for _ in range(4)])
    for power in (1, 2) if variance else (1,):
        a, b = ours**power, theirs**power
        assert_within_errors(
            a.mean(axis=0), b.mean(axis=0), np.hypot(stats.sem(a), stats.sem(b))
        )


@pytest.mark.quick
def test_fix_gld_gives_our_vacf_and_temperature(model):
    model = model.replace(x0=0, mass=2.0, kT=0.3)
    assert_same_velocities(model, gle.to_lammps(model, seed=5), 0.01, variance=True)


def test_fix_gle_gives_our_vacf_with_oscillating_modes(tmp_path):
    model = gle.GLE(gle.Prony([1.0, 4.0], [0.2, 1.0], [0.0, 3.0]), kT=0.1, mass=2.0)
    (tmp_path / "drift").write_text(gle.to_ipi(model), encoding="utf-8")
    # fix gle starts its modes warm, which changes the variance but not the mean.
    fix = f"fix bath all gle 3 0.1 0.1 5 {tmp_path / 'drift'}"
    assert_same_velocities(model, fix, 0.005, variance=False)
    with pytest.raises(ValueError, match="to_ipi"):
        gle.to_lammps(model, seed=1)


@pytest.mark.parametrize(
    ("units", "kT"), [("real", 300 * 8.31446e-7), ("metal", 300 * 0.831446)]
)
def test_fix_gld_in_units_with_a_boltzmann_constant(units, kT):
    kernel = gle.Prony([18.0, 9.0], [0.1, 2.0])
    model = gle.GLE(kernel, kT=kT, mass=18.0, v0=np.sqrt(kT / 18))
    fix = gle.to_lammps(model, seed=5, units=units)
    assert float(fix.split()[4]) == pytest.approx(300, rel=1e-5) and "Angstrom" in fix
    assert_same_velocities(model, fix, 0.01, variance=True, units=units)


@pytest.mark.parametrize(
    "units", ["lj", "real", "metal", "si", "cgs", "electron", "micro", "nano"]
)
def test_each_style_has_the_constant_that_lammps_has(units):
    with open_lammps() as engine:
        engine.command(f"units {units}")
        kT = 300 * engine.extract_global("boltz") / engine.extract_global("mvv2e")
    fix = gle.to_lammps(gle.GLE(gle.Prony([1.0], [1.0]), kT=kT), seed=1, units=units)
    assert float(fix.split()[4]) == pytest.approx(300, rel=1e-5)


@pytest.mark.quick
@pytest.mark.parametrize(("units", "kT"), [("real", 0.596), ("metal", 0.0259), ("si", 300)])
def test_kT_in_the_styles_own_energy_or_in_kelvin_is_noticed(model, units, kT):
    with pytest.warns(UserWarning, match=f"is .* K. For units {units}"):
        gle.to_lammps(model.replace(kT=kT), seed=1, units=units)


@pytest.mark.quick
def test_bad_units_are_refused(model):
    with pytest.raises(ValueError, match="choose from: lj, real"):
        gle.to_lammps(model, seed=1, units="SI")
    with pytest.raises(ValueError, match="leave boltzmann out"):
        gle.to_lammps(model, seed=1, units="real", boltzmann=1.0)
    with pytest.raises(ValueError, match="choose from: fs, ps"):
        gle.to_ipi(model, "picosecond")


@pytest.mark.slow
@pytest.mark.parametrize("modes", [60, 63])
def test_fix_gle_reads_a_matrix_of_many_modes(modes, tmp_path):
    model = gle.GLE(gle.Prony(np.full(modes, 1 / 30), np.geomspace(0.1, 3, modes)), kT=0.1)
    text = gle.to_ipi(model)
    read_back = np.loadtxt(io.StringIO(text)).reshape(modes + 1, -1)
    assert (read_back == gle.kernels.drift_matrix(model.kernel, 1.0)).all()
    velocities = []
    for layout in (text, "\n".join(text.split()) + "\n"):
        (tmp_path / "drift").write_text(layout, encoding="utf-8")
        fix = f"fix bath all gle {modes} 0.1 0.1 5 {tmp_path / 'drift'}"
        with lammps_paths(model, fix, atoms=100, dt=0.01) as advance:
            velocities.append(advance(500))
    # One number to a line cannot be misread, so the same seed must give the same paths.
    np.testing.assert_array_equal(*velocities)
    assert_within_errors(np.mean(velocities[0] ** 2), 0.1, stats.sem(velocities[0] ** 2))


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "per_ps"), [("ps", 1), ("fs", 1000)])
def test_i_pi_gives_our_vacf_and_temperature(unit, per_ps, tmp_path):
    c, tau, freq = np.array([[40.0, 160.0], [0.2, 1.0], [0.0, 3.0]])
    kernel = gle.Prony(c / per_ps, tau * per_ps, freq / per_ps)
    thermostat = gle.to_ipi(gle.GLE(kernel, kT=1.0, mass=39.948), time_unit=unit)
    v = ipi_velocities(thermostat, tmp_path, atoms=2000, femtoseconds=10, stride=25, steps=200)
    v /= np.sqrt(300 * 3.166812e-6 / (39.948 * 1822.888))
    vacf = gle.exact.vacf(kernel, 0.25 * per_ps * np.arange(9), mass=39.948)
    assert_within_errors((v * v[0]).mean(axis=1), vacf, stats.sem(v * v[0], axis=1))
    assert_within_errors((v**2).mean(axis=1), 1.0, stats.sem(v**2, axis=1))
