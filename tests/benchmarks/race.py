"""The step against its peers, for the instruction set that numba compiles this process for."""

import time

import numba
import numpy as np
from scipy import stats

import glehelpers as gle
from glehelpers._engine.compiled.simd import STRIP, fma, load_strip, pointer, store_strip
from glehelpers._engine.noise import TILE
from glehelpers.chapters.prose import table

from ..conftest import assert_within_errors
from . import peers
from .timing import MODEL, RUN, seconds

GRADIENT = [*(f"c{k}" for k in range(1, 9)), "omega", "kT"]
TWINS = [
    MODEL.replace(**{name: factor * MODEL.parameters[name]})
    for name in GRADIENT
    for factor in (1.01, 0.99)
]
# For one model and path: three for each mode, three for the well, two kicks and the drift.
MULTIPLIES = 3 * MODEL.kernel.modes + 6
ROUNDS = 7


@numba.njit
def _multiply_add(numbers, count):
    """Twelve registers that do not wait for each other."""
    start, factor, term = pointer(numbers), numbers[-1], numbers[-2]
    a, b, c = load_strip(start, 0), load_strip(start, 1), load_strip(start, 2)
    for _ in range(count):
        a, b, c = fma(a, factor, term), fma(b, factor, term), fma(c, factor, term)
    store_strip(start, 0, a + b + c)


def seconds_per_multiply(count=2 * 10**7):
    numbers, started = np.linspace(0.1, 0.9, 3 * TILE), time.perf_counter()
    _multiply_add(numbers, count)
    return (time.perf_counter() - started) / (3 * STRIP * count)


def require_right_answers():
    def exact(model):
        return gle.exact.expectation(model, "v", times=[2.0], dt=0.01)

    ours, right = gle.expectation(MODEL, "v", **RUN | {"times": [2.0]}), exact(MODEL)
    assert_within_errors(ours.value, right.value, ours.stderr)
    assert_within_errors(ours.variance, right.variance, ours.variance_stderr)
    upper, lower, *_ = twins = peers.numba_loop(TWINS, 200, 0.01)[0]
    samples = [(peer(MODEL, 200, 0.01)[0], right) for peer in (peers.lammps, peers.numpy_loop)]
    for v, right in [*samples, *zip(twins, map(exact, TWINS), strict=True)]:
        assert_within_errors(v.mean(), right.value, stats.sem(v))
        assert_within_errors(v.var(), right.variance, stats.sem((v - v.mean()) ** 2))
    gap = exact(TWINS[0]).value - exact(TWINS[1]).value
    assert_within_errors(np.mean(upper - lower), gap, stats.sem(upper - lower))


def costs():
    """Seconds for each path and step."""

    def ours(call, *arguments, paths=10_000, **changes):
        return (
            seconds(call, MODEL, "vacf", *arguments, repeats=1, paths=paths, **changes)
            / paths
            / 1000
        )

    every = np.linspace(0, 10, 101)
    return {
        "lammps": peers.lammps(MODEL, 500, 0.01)[1],
        "numpy": peers.numpy_loop(MODEL, 500, 0.01)[1],
        "numba 1": peers.numba_loop([MODEL], 1000, 0.01)[1],
        "numba 20": peers.numba_loop(TWINS, 1000, 0.01)[1],
        "multiply": seconds_per_multiply(),
        "`expectation`": ours(gle.expectation, paths=100_000),
        "Gradient, common path": ours(gle.sensitivity, GRADIENT),
        "Gradient, force coupling": ours(gle.sensitivity, GRADIENT, coupling="force"),
        "The same at 101 times": ours(gle.sensitivity, GRADIENT, coupling="force", times=every),
    }


if __name__ == "__main__":
    require_right_answers()
    # Taking turns gives each the same share of the machine's quiet moments.
    rounds = [costs() for _ in range(ROUNDS)]
    cost = {name: min(found[name] for found in rounds) for name in rounds[0]}
    rows = []
    for name, runs in zip([*cost][-4:], (1, 20, 20, 20), strict=True):
        theirs = runs * cost["lammps"], runs * cost["numpy"], cost[f"numba {runs}"]
        gains = (f"{peer / cost[name]:.{peer < 10 * cost[name]:d}f}×" for peer in theirs)
        share = runs * MULTIPLIES * cost["multiply"] / cost[name]
        rows.append((name, 1e9 * cost[name], *gains, f"{share:.0%}"))
    header = [
        "Call",
        "ns per path and step",
        "Against LAMMPS",
        "NumPy",
        "numba",
        "Share of peak",
    ]
    print(table(header, rows))
    print(
        f"\nOne run takes LAMMPS {1e9 * cost['lammps']:.0f} ns for each path and step, NumPy "
        f"{1e9 * cost['numpy']:.0f} ns, and numba {1e9 * cost['numba 1']:.0f} ns. All 20 take "
        f"numba {1e9 * cost['numba 20']:.0f} ns. The core's peak is "
        f"{1e-9 / cost['multiply']:.1f} fused multiply-adds in a nanosecond."
    )
