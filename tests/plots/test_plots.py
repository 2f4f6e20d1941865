import numpy as np
import pytest

from glehelpers import plots

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(("power", "text"), [(2, "slope 2.00"), (-0.5, "slope −0.50")])
def test_the_slope_is_written_on_the_line(power, text):
    x, (_, ax) = np.array([0.1, 1, 10]), plots.panels()
    plots.write_slope(ax, x, 3 * x**power)
    (label,) = ax.texts
    assert label.get_text() == text and label.xy == pytest.approx((1, 3))


def test_a_band_spans_two_standard_errors_in_its_couplings_colour():
    _, ax = plots.panels()
    line = plots.band(ax, [0, 1], np.array([5.0, 5.0]), np.array([0.5, 0.5]), "common")
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (4, 6)
    assert line.get_color() == plots.COUPLINGS["common"].color
