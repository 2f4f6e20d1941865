"""Real i-PI with free particles, in one process and with no socket."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from ..conftest import require_linux

INPUT = """
<simulation verbosity='quiet' threading='false'>
  <output prefix='out'>
    <trajectory filename='v' stride='{stride}'> velocities </trajectory>
  </output>
  <total_steps> {steps} </total_steps>
  <prng><seed> 1 </seed></prng>
  <ffdirect name='none'><pes> dummy </pes></ffdirect>
  <system>
    <initialize nbeads='1'>
      <file mode='xyz'> start.xyz </file>
      <velocities mode='thermal' units='kelvin'> 300 </velocities>
    </initialize>
    <forces><force forcefield='none'/></forces>
    <ensemble><temperature units='kelvin'> 300 </temperature></ensemble>
    <motion mode='dynamics'>
      <fixcom> False </fixcom>
      <dynamics mode='nvt'>
        <timestep units='femtosecond'> {femtoseconds} </timestep>
        {thermostat}
      </dynamics>
    </motion>
  </system>
</simulation>
"""


def ipi_velocities(thermostat, folder, atoms, **run):
    """Shape (times, paths), for argon at 300 K, in atomic units."""
    require_linux("i-PI's script beside Python")
    start = f"{atoms}\n# CELL(abcABC): 100 100 100 90 90 90\n" + "Ar 0 0 0\n" * atoms
    (folder / "start.xyz").write_text(start, encoding="utf-8")
    (folder / "in.xml").write_text(INPUT.format(thermostat=thermostat, **run), encoding="utf-8")
    program = Path(sys.executable).with_name("i-pi")
    subprocess.run([sys.executable, program, "in.xml"], cwd=folder, check=True, timeout=300)
    lines = (folder / "out.v_0.xyz").read_text(encoding="utf-8").splitlines()
    rows = [line.split()[1:] for line in lines if line.lstrip().startswith("Ar")]
    return np.array(rows, dtype=float).reshape(-1, 3 * atoms)
