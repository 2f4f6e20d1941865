import numpy as np
import pytest

import glehelpers as gle

from .conftest import assert_within_errors

RUN = {"times": [0, 1], "dt": 0.1, "paths": 100, "seed": 0}
STUDIES = [
    lambda *given: gle.morris(*given, trajectories=40, **RUN).mu_star,
    lambda *given: gle.sobol(*given, samples=64, **RUN).total,
]


def test_known_indices_with_an_interaction():
    # A free flight to t = 1 gives (x − v)·v = x0·v0, whose indices are known.
    flight, box = gle.Langevin(0, kT=0), {"x0": (0, 1), "v0": (0, 1)}
    result = gle.sobol(flight, lambda x, v: (x - v) * v, box, samples=1024, **RUN)
    assert_within_errors(result.first[:, 1], 3 / 7, result.first_conf[:, 1] / 1.96)
    assert_within_errors(result.total[:, 1], 4 / 7, result.total_conf[:, 1] / 1.96)
    assert "Total Sobol" in repr(result) and len(result.plot().lines) == 2


@pytest.mark.parametrize("study", STUDIES)
def test_zeros_repeatability_and_units(study):
    def indices(kg):
        model = gle.GLE(gle.Prony([kg, 0], [0.5, 1]), kT=kg, mass=kg)
        return study(model, "vacf", {"c1": (kg, 2 * kg), "tau1": (0.2, 1), "tau2": (1, 2)})

    found = indices(1.0)
    assert not found[:, 0].any() and found[2, 1] == 0 and found[:2, 1].all()
    assert (found == indices(1.0)).all()
    np.testing.assert_allclose(indices(1e-26), found)


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("bounds", [{"c1": (2, 1)}, {"c1": (-1, 1)}, {"c7": (0, 1)}])
def test_bad_bounds_are_named(model, study, bounds):
    with pytest.raises(ValueError, match=next(iter(bounds))):
        study(model, "v", bounds)
