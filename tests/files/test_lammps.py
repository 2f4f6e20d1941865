"""What real LAMMPS writes, for a quantity whose correlations are known: the step itself."""

import numpy as np
import pytest

from ..support.lammps_driver import open_lammps

pytestmark = pytest.mark.quick

OWN = 'title1 "my run" title2 "step rows" title3 "i lag n value"'


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lammps")
    with open_lammps() as engine:
        engine.commands_string(f"""
            log {folder}/log
            region box block 0 1 0 1 0 1
            create_box 1 box
            mass 1 1
            timestep 0.5
            variable s equal step
            variable time equal time
            variable y equal 1/(1+step)
            fix a all ave/time 2 1 2 v_y file {folder}/scalar
            fix b all ave/time 2 1 2 v_y v_time file {folder}/timed
            fix c all ave/correlate 2 3 10 v_s file {folder}/correlate
            fix d all ave/correlate 2 3 10 v_s file {folder}/own {OWN}
            fix e all ave/time 10 1 10 f_c[1] f_c[3] mode vector file {folder}/vector
            fix f all ave/time 10 1 10 f_c[3] mode vector file {folder}/narrow
            fix g all ave/correlate/long 2 10 v_s file {folder}/long
            fix h all ave/correlate/long 2 10 v_s file {folder}/long_own title1 "a" title2 "b"
            fix i all print 8 "WARNING: 1 2"
            thermo_style custom step v_y
            thermo 2
            run 10
            thermo_style custom step v_y time
            run 10
        """)
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}


def correlation(steps, lags):
    return [np.mean(steps[lag:] * steps[: len(steps) - lag]) for lag in range(lags)]


@pytest.mark.parametrize(
    ("name", "options", "steps"),
    [
        ("scalar", {"dt": 0.5}, range(0, 21, 2)),
        ("timed", {}, range(0, 21, 2)),
        ("log", {"table": 0, "dt": 0.5}, range(0, 11, 2)),
        ("log", {"table": 1, "column": "v_y"}, range(10, 21, 2)),
    ],
)
def test_series(read, written, name, options, steps):
    curve = read(written[name], **options)
    assert curve.t.tolist() == [step / 2 for step in steps]
    np.testing.assert_allclose(curve.values, 1 / (1 + np.array(steps)), rtol=1e-5)


def test_a_log_of_two_runs_and_one_that_was_cut(read, written):
    with pytest.raises(ValueError, match="2 tables"):
        read(written["log"])
    first_run = written["log"].split("Loop time")[0]
    assert read(first_run.rstrip()[:-3]).t.tolist() == [0, 2, 4, 6, 8]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("correlate", {"dt": 0.5}),
        ("own", {"dt": 0.5, "column": 1}),
        ("vector", {"dt": 0.5, "time": 1}),
        ("narrow", {"dt": 1}),
    ],
)
@pytest.mark.parametrize("lost", [0, 2, 12, 22])
def test_the_last_complete_block(read, written, name, options, lost):
    curve = read(written[name][: -lost or None], **options)
    steps = np.arange(0, 11, 2) if lost else np.arange(10, 21, 2)
    assert curve.t.tolist() == [0, 1, 2]
    np.testing.assert_allclose(curve.values, correlation(steps, 3), rtol=1e-5)


@pytest.mark.parametrize("name", ["long", "long_own"])
@pytest.mark.parametrize(("lost", "last"), [(0, 20), (1, 20), (4, 10)])
def test_long_correlations_are_in_time(read, written, name, lost, last):
    curve = read(written[name][: -lost or None])
    assert curve.t[:3].tolist() == [0, 1, 2]
    right = correlation(np.arange(0, last + 1, 2), 3)
    np.testing.assert_allclose(curve.values[:3], right, rtol=1e-5)
