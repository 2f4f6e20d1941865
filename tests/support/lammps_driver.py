"""Real LAMMPS, set up so that each atom is three independent paths of a model."""

import contextlib
import ctypes
import os
import sys
from pathlib import Path

import numpy as np

from ..conftest import require_linux


@contextlib.contextmanager
def open_lammps():
    require_linux("the wheels of LAMMPS and MPICH")
    # One process needs no network. The wheel looks for MPI's library only once it is loaded.
    os.environ.update(MPIR_CVAR_CH4_NETMOD="ucx", UCX_TLS="self")
    ctypes.CDLL(str(Path(sys.prefix, "lib", "libmpi.so.12")), ctypes.RTLD_GLOBAL)
    from lammps import lammps

    engine = lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
    try:
        yield engine
    finally:
        engine.close()


@contextlib.contextmanager
def lammps_paths(model, fix, atoms, dt, units="lj"):
    """Yield `advance(steps)`, which returns the velocities. Starts at x = 0 and model.v0."""
    spring = f"fix well all spring/self {model.potential.omega**2}" if model.potential else ""
    with open_lammps() as engine:
        engine.commands_string(f"""
            units {units}
            atom_modify sort 0 0
            region box block -1e4 1e4 -1e4 1e4 -1e4 1e4
            create_box 1 box
            create_atoms 1 random {atoms} 1 NULL
            mass 1 {model.mass}
            velocity all set {model.v0} {model.v0} {model.v0}
            neighbor 0 nsq
            neigh_modify once yes
            timestep {dt}
            {spring}
            {fix}
            run 0 post no
        """)

        def advance(steps):
            engine.command(f"run {steps} pre no post no")
            return np.array(engine.numpy.extract_atom("v")[:atoms]).ravel()

        yield advance
