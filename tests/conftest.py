import contextlib
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import glehelpers as gle


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The examples in the docstrings are quick tests."""
    for item in items:
        if isinstance(item, pytest.DoctestItem):
            item.add_marker(pytest.mark.quick)


@pytest.fixture
def model():
    kernel = gle.Prony([1.0, 0.5], [0.1, 2.0])
    return gle.GLE(kernel, gle.Harmonic(1.0), kT=1.0, x0=0.5, v0=1.0)


def require_linux(need):
    if sys.platform != "linux":
        pytest.skip(f"it needs {need}, as on Linux")


def assert_within_errors(value, expected, stderr):
    """Six standard errors: normal errors exceed them twice in 10⁹."""
    rounding = 1e-9 * np.abs(expected).max() + 1e-300
    np.testing.assert_array_less(np.abs(value - expected), 6 * stderr + rounding)


@contextlib.contextmanager
def warns_of(code, detail=""):
    """Expect a `FitWarning` with this `code`, whose message gives the `detail`."""
    with pytest.warns(gle.fitting.FitWarning) as caught:
        yield
    messages = [w.message.args[0] for w in caught if w.category is gle.fitting.FitWarning]
    assert any(found.code == code and detail in found for found in messages), messages


def codes(messages):
    return {message.code for message in messages if hasattr(message, "code")}


def assert_matches(sampled, exact):
    assert_within_errors(sampled.value, exact.value, sampled.stderr)
    assert_within_errors(sampled.var_diff, exact.var_diff, sampled.var_diff_stderr)


@pytest.fixture
def real_data():
    if "GLEHELPERS_DATA" not in os.environ:
        pytest.skip("other groups' data is not shipped; set GLEHELPERS_DATA to its folder")
    return Path(os.environ["GLEHELPERS_DATA"])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """`read_curve` on text or bytes."""
    path = tmp_path_factory.mktemp("files") / "curve"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return gle.read_curve(path, **options)

    return read
