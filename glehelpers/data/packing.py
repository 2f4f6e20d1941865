"""The output of dimers.in, stored as second differences of thousandths, which pack well."""

from pathlib import Path

import numpy as np

from .._base.validation import Array

DIMER_DT = 0.012
_PACKED = Path(__file__).with_name("dimers.npz")


def dimers(packed: Path = _PACKED) -> Array:
    """Return the lengths of eight dimers in a liquid at kT = 1, in shape (dimers, samples)."""
    with np.load(packed) as stored:
        return np.c_[stored["start"], stored["rest"]].cumsum(axis=1).cumsum(axis=1) / 1000


def pack(text: Path, packed: Path) -> None:
    """Store the file `text`, which dimers.in wrote, for `dimers` to read."""
    thousandths = np.rint(1000 * np.loadtxt(text)[:, 1:].T).astype(int)
    changes = np.diff(np.pad(thousandths, ((0, 0), (2, 0))), 2)
    rest = changes[:, 2:].astype(np.min_scalar_type(-1 - abs(changes[:, 2:]).max()), order="C")
    np.savez_compressed(packed, start=changes[:, :2], rest=rest)
