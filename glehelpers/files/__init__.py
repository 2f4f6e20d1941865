"""Files in and out: curves from the files that people have, and input for LAMMPS and i-PI."""

from .._base.curves import Curve
from .export import to_ipi, to_lammps
from .reading import read_curve

__all__ = ["MAX_BYTES", "Curve", "read_curve", "to_ipi", "to_lammps"]

# The largest file that is read, measured after unpacking. A program may set it.
MAX_BYTES = 256 * 2**20
