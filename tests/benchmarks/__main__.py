"""Measure speed and memory, and write the one file that the guide reads them from."""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from importlib.metadata import version
from pathlib import Path
from timeit import timeit
from unittest import mock

import numpy as np
import sympy as sp

import glehelpers as gle
from glehelpers import estimators
from glehelpers._engine import time_scales
from glehelpers._engine.checks import estimate_notes
from glehelpers._engine.execution import cores
from glehelpers.chapters import paper
from glehelpers.chapters.prose import table

from .peers import overdamped_loop
from .timing import MODEL, RUN, peak_memory, processes, seconds

OUTPUT = Path(__file__).parents[2] / "book" / "guide" / "_benchmarks.md"
HARDWARE = Path("/proc/cpuinfo").read_text(encoding="utf-8")


def against_peers(wide):
    """A wider processor runs the race twice, since most readers have AVX2."""
    narrow = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    native = "AVX2" if "avx2" in HARDWARE else platform.machine()
    parts, command = [], [sys.executable, "-m", f"{__package__}.race"]
    for name, settings in ({"AVX-512": {}, "AVX2": narrow} if wide else {native: {}}).items():
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | settings | {"NUMBA_CACHE_DIR": cache, "PYTHONUTF8": "1"}
            found = subprocess.check_output(command, env=env, encoding="utf-8")
        parts.append(f"Compiled for {name}:\n\n{found.strip()}")
    return "\n\n".join(parts)


def potentials():
    x, even = sp.Symbol("x"), np.linspace(-4, 4, 200)
    uneven = 4 * np.sinh(even) / np.sinh(4)
    wells = {
        "Double well": gle.DoubleWell(),
        "Table, even": gle.Tabulated(even, even**2 / 2),
        "Table, uneven and periodic": gle.Tabulated(uneven, uneven**2 / 2, period=8),
        "sympy: quartic": gle.Potential(x**4 / 4 + x**2, x),
        "sympy: cosine": gle.Potential(sp.cos(x), x),
        "sympy: Morse": gle.Potential(5 * (1 - sp.exp(-x)) ** 2, x),
        "sympy: cosh": gle.Potential(sp.cosh(x), x),
        "sympy: piecewise": gle.Potential(sp.Piecewise((x**2, x > 0), (x**4, True)), x),
        "sympy: FENE": gle.Potential(-50 * sp.log(1 - x**2 / 100), x),
        "sympy: power 1.3": gle.Potential((1 + x**2) ** 1.3, x),
        "sympy: logarithm in the force": gle.Potential((1 + x**2) * sp.log(1 + x**2), x),
        "sympy: erf, by the C library": gle.Potential(x * sp.erf(x), x),
    }

    def cost(well):
        return seconds(gle.expectation, gle.GLE(MODEL.kernel, well, kT=1.0), "v", repeats=1)

    # Taking turns gives each the same share of the machine's quiet moments.
    rounds = [[cost(well) for well in (MODEL.potential, *wells.values())] for _ in range(20)]
    harmonic, *others = np.min(rounds, axis=0)
    rows = zip(wells, others / harmonic, strict=True)
    return table(["Potential", "Cost against the harmonic well"], rows)


def overdamped():
    def costs(model):
        both = model, model.replace(mass=1.0)
        return [
            *(seconds(gle.expectation, m, "x", repeats=1) for m in both),
            *(seconds(gle.sensitivity, m, "x", "c1", repeats=1) for m in both),
            overdamped_loop(model, 1000, RUN["dt"])[1] * RUN["paths"] * 1000,
        ]

    rows = []
    for modes in 1, 2, 8:
        kernel = gle.Prony(np.ones(modes), np.r_[1e-9, np.geomspace(0.1, 10, modes - 1)])
        model = gle.GLE(kernel, gle.DoubleWell(), kT=1.0, mass=0)
        squares = overdamped_loop(model, 1000, RUN["dt"])[0] ** 2
        right = gle.expectation(model, "msd", **RUN).value.item()
        assert abs(squares.mean() - right) < 6 * squares.std() / np.sqrt(len(squares))
        ours, inertial, twins, inertial_twins, plain = np.min(
            [costs(model) for _ in range(15)], 0
        )
        nanoseconds = 1e9 * ours / (RUN["paths"] * 1000)
        rows.append((modes, nanoseconds, ours / inertial, twins / inertial_twins, plain / ours))
    header = ["Modes, at mass 0", "ns per path and step", "Cost against a mass"]
    return table([*header, "The same, for a sensitivity", "Speed against numba"], rows)


def fits_by_simulation():
    fluid, rows = gle.Prony([1, 3], [1e-9, 2]), []
    model = gle.GLE(fluid, gle.DoubleWell(3), kT=1.0, mass=0, equilibrium=True)
    for spacing in 0.02, 0.5:
        times = spacing * np.arange(10**6 // 64)
        x = gle.simulate(model, times=times, dt=0.002, paths=64, seed=1).x
        started = time.perf_counter()
        fit = gle.fit_trajectory(x, spacing, kT=1.0, modes=3, mass=0)
        fitted = time.perf_counter()
        fit.resample()
        costs = fitted - started, time.perf_counter() - fitted
        rows.append((f"{24 * spacing:.2g}", *(f"{cost:.0f} s" for cost in costs)))
    header = ["10⁶ samples at mass 0: relaxation times between two", "Fit", "40 resamples"]
    return table(header, rows)


def time_to_error():
    rows = []
    for coupling in ("independent", "common", "force"):
        arguments, options = (MODEL, "vacf", "c1"), {"coupling": coupling, "eps": 0.01}
        error = gle.sensitivity(*arguments, **RUN | options).stderr.item()
        rows.append(
            (coupling, seconds(gle.sensitivity, *arguments, **options) * (error / 1e-3) ** 2)
        )
    return table(
        ["Coupling", "Seconds to a standard error of 0.001 (c1, t = 10, ε = 0.01)"], rows
    )


def steering():
    model, rows = paper.double_well(), []
    run = {"times": [100.0], "dt": 0.02, "paths": 8000}
    for coupling, share in ("force", 0.01), ("force", 0.1), ("steered", 0.001):
        arguments = model, "x", "c1"
        options = run | {"coupling": coupling, "eps": share * model.parameters["c1"]}
        rows.append(
            (f"{coupling}, {share:.1%}", seconds(gle.sensitivity, *arguments, **options))
        )
    return table(["Coupling and ε, at t = 100", "Seconds for 8,000 paths"], rows)


def passage():
    model = gle.GLE(MODEL.kernel, gle.DoubleWell(2.0), kT=1.0, x0=-1.0, thermal=True)
    run, arrival = {"dt": 0.02, "paths": 16_000}, gle.PassageTime(1.0)
    mean = gle.expectation(model, arrival, **RUN | run | {"times": [1e6]}).value.item()
    calls = ("x", round(mean)), (arrival, round(20 * mean)), (arrival, 1e6)
    rounds = [
        [seconds(gle.expectation, model, f, times=[t], repeats=1, **run) for f, t in calls]
        for _ in range(10)
    ]
    plain, *costs = np.min(rounds, axis=0)
    rows = zip(
        ["20 mean times", "10⁶"], np.array(costs) / plain * round(mean) / mean, strict=True
    )
    return table(["`PassageTime` with a limit of", "Cost against a run of the mean time"], rows)


def uncertainty():
    calls = {
        "`expectation`": (gle.expectation,),
        "`sensitivity` in c1": (gle.sensitivity, "c1"),
        "`error_budget` of the first": (gle.error_budget,),
        "`error_budget` of the second": (gle.error_budget, "c1"),
        "`propagate`, 256 draws": (gle.propagate, {"c1": (0.04, 0.06)}),
    }
    rows = [
        (name, seconds(call, MODEL, "vacf", *more, paths=10_000))
        for name, (call, *more) in calls.items()
    ]
    return table(["Call", "Seconds for 10,000 paths"], rows)


def checks():
    spent = []

    def timed_checks(*arguments):
        # A user's first call with a model finds nothing cached.
        time_scales._stiffness_in_reach.cache_clear()
        started = time.perf_counter()
        notes = estimate_notes(*arguments)
        spent.append(time.perf_counter() - started)
        return notes

    def coarse(*arguments, **settings):
        return gle.sensitivity(*arguments, **settings | {"dt": 0.1, "times": [100.0]})

    hopping = paper.double_well()
    fluid = gle.Prony([1.0, 3.0], [1e-9, 2.0])
    bead = gle.GLE(fluid, gle.DoubleWell(), kT=1.0, mass=0, equilibrium=True)
    calls = {
        "`expectation`": (gle.expectation, MODEL, "vacf"),
        "`expectation` in the double well": (gle.expectation, hopping, "vacf"),
        "`sensitivity` in c1": (gle.sensitivity, MODEL, "vacf", "c1"),
        "`sensitivity` in c1, in the double well": (gle.sensitivity, hopping, "vacf", "c1"),
        "`sensitivity` in all parameters": (gle.sensitivity, MODEL, "vacf", "all"),
        "`sensitivity` in c1, at mass 0": (gle.sensitivity, bead, "msd", "c1"),
        "`sensitivity` in c1, at Δt = 0.1": (coarse, MODEL, "vacf", "c1"),
    }
    rows = []
    for name, call in calls.items():
        seconds(*call, paths=64)
        spent.clear()
        # The cost of a check depends on what it finds, so each round has a seed of its own.
        with mock.patch.object(estimators, "estimate_notes", timed_checks):
            whole = sum(seconds(*call, paths=10_000, seed=i, repeats=1) for i in range(20))
        rows.append((name, f"{sum(spent) / (whole - sum(spent)):.1%}"))
    return table(["Call, with 10,000 paths", "Time that its checks add"], rows)


def chains():
    script = """
import sympy as sp
def chain(beads, bond):
    x, k = sp.symbols(f"x:{beads}"), sp.Symbol("k")
    started = time.perf_counter()
    energy = sp.Add(*(bond(b - a, k) for a, b in zip(x, x[1:])))
    beaded = gle.GLE(model.kernel, gle.Potential(energy, x, k=4.0), kT=1.0)
    gle.simulate(beaded, times=[1], dt=0.01, paths=64)
    return time.perf_counter() - started
chain(2, lambda d, k: k * d**2)
"""
    bonds = {"Quartic": "k * d**2 / 2 + d**4 / 4", "FENE": "-8 * k * sp.log(1 - d**2 / 16)"}
    rows = [
        (
            name,
            *(
                float(processes(f"{script}print(chain({n}, lambda d, k: {bond}))")[0])
                for n in (10, 100, 400)
            ),
        )
        for name, bond in bonds.items()
    ]
    return table(["Seconds to a chain's first result", "10 beads", "100", "400"], rows)


def trajectories():
    model = gle.GLE(gle.Prony([3, 6], [0.08, 1]), gle.DoubleWell(2), kT=1.0, equilibrium=True)
    x = gle.simulate(model, times=0.02 * np.arange(10**6), dt=0.02, paths=10, seed=1).x
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, series in ("10⁶", x[:1]), ("10⁷", x):
            np.save(path := Path(folder, "x.npy"), series)
            started = time.perf_counter()
            fit = gle.fit_trajectory(series, 0.02, kT=1.0, modes=2)
            fitted = time.perf_counter()
            fit.resample()
            times = f"{fitted - started:.1f} s", f"{time.perf_counter() - fitted:.1f} s"
            call = f"gle.fit_trajectory(np.load({str(path)!r}), 0.02, kT=1, modes=2)"
            rows.append((name, *times, peak_memory(call)))
    return table(["`fit_trajectory`, samples", "Fit", "40 resamples", "Peak memory"], rows)


def scaling():
    def cost(modes=8, parameters=4, **changes):
        model = gle.GLE(gle.Prony(np.ones(modes), np.geomspace(0.1, 10, modes)), kT=1.0)
        wrt = list(model.parameters)[:parameters]
        return seconds(gle.sensitivity, model, "vacf", wrt, **{"paths": 10_000} | changes)

    base, few = cost(), {"modes": 64, "paths": 2048}
    rows = [
        ("Paths, 10⁴ to 10⁵", "10", cost(paths=100_000) / base),
        ("Steps, 10³ to 10⁴", "10", cost(times=[100.0]) / base),
        ("Modes, 8 to 64", "8", cost(modes=64) / base),
        (
            "Parameters, 10 to 100",
            "10",
            cost(parameters=100, **few) / cost(parameters=10, **few),
        ),
    ]
    return table(["Grown", "By a factor of", "Cost grows by"], rows)


def resources():
    timed = (
        "run(64); t = time.perf_counter(); run({}, threads={}); print(time.perf_counter() - t)"
    )
    threads = min(float(processes(timed.format(200_000, 2))[0]) for _ in range(3))
    apart = min(
        np.mean([*map(float, processes(timed.format(100_000, 1), 2))]) for _ in range(3)
    )
    started = time.perf_counter()
    processes("run(1000)")
    rows = [
        ("A new process to its first result", f"{time.perf_counter() - started:.1f} s"),
        ("Two threads against two processes", f"{apart / threads:.0%}"),
    ]
    for name, size in {
        "10⁵ paths": "1e5, 1",
        "10⁷ paths": "1e7, 1",
        "10⁶ steps": "128, 1e4",
    }.items():
        rows.append((f"Peak memory, {name}", peak_memory(f"run({size})")))
    return table(["Measure", "Result"], rows)


def reading():
    x, rows = np.random.default_rng(0).normal(size=10**7), []
    with tempfile.TemporaryDirectory() as folder:
        for name, separator in ("Spaces", None), ("Commas", ","):
            path = Path(folder, "series")
            form = f"%.2f{separator or ' '}%.5f"
            np.savetxt(path, np.c_[0.02 * np.arange(len(x)), x], form, header="t x")
            calls = (
                partial(gle.read_curve, path),
                partial(np.loadtxt, path, delimiter=separator),
            )
            assert (calls[0]().values == calls[1]()[:, 1]).all()
            ours, theirs = np.min(
                [[timeit(c, number=1) for c in calls] for _ in range(3)], axis=0
            )
            memory = peak_memory(f"gle.read_curve({str(path)!r})")
            size = f"{name}, {path.stat().st_size / 1e6:.0f} MB"
            rows.append((size, f"{ours:.1f} s", f"{ours / theirs:.2f}", memory))
    header = ["`read_curve` on 10⁷ rows", "Time", "Cost against `numpy.loadtxt`", "Peak memory"]
    return table(header, rows)


if __name__ == "__main__":
    processor = re.search(r"model name\s*: (.*)|$", HARDWARE)[1]
    versions = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "lammps"))
    parts = [f"On {processor or platform.machine()} ({cores()} cores), with {versions}."]
    # The speed page finds its tables by these titles.
    for title, measures in {
        "Against other programs": [partial(against_peers, wide="avx512f" in HARDWARE)],
        "Growth and memory": [scaling, resources],
        "Potentials": [potentials, chains],
        "Mass 0": [overdamped],
        "Couplings": [time_to_error, steering],
        "Passage times": [passage],
        "Checks of the settings": [checks],
        "Budgets and propagation": [uncertainty],
        "Files and fits": [reading, trajectories, fits_by_simulation],
    }.items():
        parts.append("\n\n".join([f"## {title}", *(measure() for measure in measures)]))
        print(parts[-1], end="\n\n", flush=True)
    OUTPUT.write_text("\n\n".join(parts) + "\n", encoding="utf-8")
