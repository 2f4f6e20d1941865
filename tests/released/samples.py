"""Seeded runs and fits that every release must repeat, and objects that users pickle.

This file runs against the releases too, so it uses only what they have.
"""

import dataclasses
import warnings

import numpy as np
import sympy as sp

import glehelpers as gle

# The first release had no tables, passage times, steering, or fits of MSDs and trajectories.
IS_FIRST_RELEASE = not hasattr(gle, "Tabulated")
# The third added error budgets, propagation and the simulation of mass 0.
HAS_BUDGETS = hasattr(gle, "error_budget")

X, Y, A = sp.symbols("x y a")
KERNEL = gle.Prony([1.0, 0.5], [0.1, 2.0])
CURVED = A * sp.log(sp.cosh(X)) + sp.log(1 + sp.exp(2 * X)) + (1 + X**2) ** A
MODELS = {
    "harmonic": gle.GLE(KERNEL, gle.Harmonic(1.2), kT=0.7, mass=2.0, x0=0.5),
    "oscillating": gle.GLE(
        gle.Prony([1, 2], [0.3, 1], [0, 3]), gle.DoubleWell(), kT=0.7, x0=1, thermal=True
    ),
    "sympy": gle.GLE(KERNEL, gle.Potential(CURVED, X, a=1.3), kT=1.0, x0=0.2),
    "pair": gle.GLE(KERNEL, gle.Potential((X - Y) ** 4 + X**2, [X, Y]), kT=1.0, x0=[0, 1]),
    "langevin": gle.Langevin(0.8, gle.Harmonic(1.2), kT=0.7, x0=0.5),
    "ou": gle.OU(1.0, 1.2, 0.3, 2.0),
}
RUN = {"times": [0, 1, 2], "dt": 0.05, "paths": 150, "seed": 7}


def seeded_results():
    """The last time of each sampling call, for each kind of model and coupling."""
    found = {}

    def keep(name, result, *fields):
        found[name] = np.ravel([getattr(result, f)[..., -1] for f in fields]).tolist()

    for name, model in MODELS.items():
        keep(f"expectation {name}", gle.expectation(model, "msd", **RUN), "value", "stderr")
        first, second = list(model.parameters)[:2]
        other = model.replace(**{first: 1.5})
        for coupling in ("independent", "common", "force"):
            how, case = RUN | {"coupling": coupling}, f"{name} {coupling}"
            found[f"simulate {case}"] = gle.simulate(model, **how).x[::70, -1].ravel().tolist()
            result = gle.sensitivity(model, "pacf", [first, second], **how)
            keep(f"sensitivity {case}", result, "value", "var_diff")
            result = gle.difference(model, other, "msd", **how)
            keep(f"difference {case}", result, "value", "var_diff")

    model, box = MODELS["harmonic"], {"c1": (0.5, 2), "omega": (1, 2), "kT": (0.5, 1)}
    result = gle.expectation(model, "vacf_fft", burn_in=1.0, duration=5.0, **RUN)
    keep("expectation by FFT", result, "value", "stderr")
    result = gle.difference(model, model, lambda x, v: x * v, correlation=0.5, **RUN)
    keep("difference of a function", result, "value", "stderr")
    for coupling in ("independent", "common", "force"):
        result = gle.morris(model, "vacf", box, trajectories=40, coupling=coupling, **RUN)
        keep(f"morris {coupling}", result, "mu_star", "sigma")
        result = gle.sobol(model, "vacf", box, samples=32, coupling=coupling, **RUN)
        keep(f"sobol {coupling}", result, "first", "total")
    if IS_FIRST_RELEASE:
        return found

    for name, model in landscapes().items():
        for coupling in ("independent", "common", "force", "steered"):
            how, case = RUN | {"coupling": coupling}, f"{name} {coupling}"
            if coupling != "steered":
                found[f"simulate {case}"] = gle.simulate(model, **how).x[::70, -1].tolist()
            result = gle.sensitivity(model, "pacf", ["c1", "kT"], **how)
            keep(f"sensitivity {case}", result, "value", "var_diff")
            how |= {"times": [1, 6]}
            result = gle.sensitivity(model, gle.PassageTime(0.5), ["c1", "kT"], **how)
            keep(f"passage time {case}", result, "value", "var_diff", "cut_short")
            result = gle.difference(model.replace(kT=1.1), model, gle.Survival((-2, 1)), **how)
            keep(f"survival {case}", result, "value", "var_diff")
    if not HAS_BUDGETS:
        return found

    for name, model in overdamped_models().items():
        for coupling in ("independent", "common", "force"):
            how, case = RUN | {"coupling": coupling}, f"{name} {coupling}"
            found[f"simulate {case}"] = gle.simulate(model, **how).x[::70, -1].tolist()
            result = gle.sensitivity(model, "msd", "all", **how)
            keep(f"sensitivity {case}", result, "value", "var_diff")
    model = MODELS["harmonic"]
    result = gle.error_budget(model, "msd", ["c1", "omega"], **RUN)
    keep("error budget", result, "value", "dt_bias", "dt_bias_stderr")
    result = gle.propagate(model, "msd", box, samples=16, **RUN)
    keep("propagation of ranges", result, "value", "std")
    result = gle.propagate(model, "msd", [KERNEL, KERNEL.replace(c1=2)], **RUN)
    keep("propagation of a list", result, "value", "std")
    return found


def overdamped_models():
    fluid = gle.Prony([2.0, 3.0], [1e-9, 2.0])
    return {
        "trapped bead": gle.GLE(fluid, gle.Harmonic(1.2), kT=0.7, mass=0, equilibrium=True),
        "hopping bead": gle.Langevin(4.0, gle.DoubleWell(), kT=1.0, mass=0, x0=-1.0),
    }


def landscapes():
    x, angle = np.linspace(-2, 2, 21), np.linspace(-np.pi, np.pi, 24, endpoint=False)
    well, rotor = (
        gle.Tabulated(x, (1 - x**2) ** 2),
        gle.Tabulated(angle, np.cos(angle), 2 * np.pi),
    )
    return {
        "double well": gle.GLE(KERNEL, gle.DoubleWell(), kT=1.0, x0=-1.0),
        "table": gle.GLE(KERNEL, well, kT=1.0, x0=-1.0, thermal=True),
        "periodic table": gle.GLE(KERNEL, rotor, kT=1.0, equilibrium=True),
    }


def fits():
    """One fit of each kind, to noisy data that determines it."""
    t, noise = np.linspace(0, 8, 81), np.random.default_rng(7).normal(size=(12, 81))
    truth = gle.Prony([2.0, 1.5], [0.3, 1.5])
    curves = {
        "kernel": truth(t) + 0.005 * noise[0],
        "integral": truth.integral(t) + 0.005 * noise[1],
        "vacf": gle.exact.vacf(truth, t) + 0.001 * noise[2],
    }
    with warnings.catch_warnings(action="ignore"):
        found = {q: gle.fit_prony(t, curves[q], modes=2, quantity=q) for q in curves}
        if IS_FIRST_RELEASE:
            return found
        fluid = gle.Prony([1.0, 3.0], [1e-9, 1.0])
        msds = gle.exact.msd(fluid, t, kT=1.0, mass=0) * (1 + 0.005 * noise)
        found["msd"] = gle.fit_prony(t, msds, modes=2, quantity="msd", kT=1.0, mass=0)
        model = gle.GLE(gle.Prony([2.0], [0.5]), gle.DoubleWell(), kT=1.0, equilibrium=True)
        # Many short series, since a long path in a double well magnifies rounding.
        x = gle.simulate(model, times=0.05 * np.arange(400), dt=0.05, paths=100, seed=7).x
        found["trajectory"] = gle.fit_trajectory(x, 0.05, kT=1.0, modes=1, window=3.0)
    return found


def refits(fit):
    """The kernel of `fit` and those of its seeded refits, each as G at a few times."""
    found = []
    for refit in (fit, *fit.resample(3, seed=7)):
        found += getattr(refit, "kernel", refit).integral([0.5, 1, 4]).tolist()
    if hasattr(fit, "potential"):
        found += [fit.mass, *fit.potential.energy([-1.4, 0, 1.4])]
    return found


def seeded_fits():
    return {name: refits(fit) for name, fit in fits().items()}


def stored_objects():
    """One of each kind of object that a user might pickle."""
    model, box = MODELS["harmonic"], {"c1": (0.5, 2), "omega": (1, 2)}
    run, t = RUN | {"paths": 4}, np.linspace(0, 1, 11)
    found = MODELS | {f"fit of the {name}": fit for name, fit in fits().items()}
    found |= {
        "power law": gle.PowerLaw(1.0, 0.5),
        "paths": gle.simulate(MODELS["pair"], **run),
        "expectation": gle.expectation(MODELS["sympy"], "x", **run),
        "sensitivity": gle.sensitivity(model, "v", list(box), **run),
        "difference": gle.difference(model, MODELS["langevin"], "v", **run),
        "morris": gle.morris(model, "v", box, trajectories=2, **run),
        "sobol": gle.sobol(model, "v", box, samples=8, **run),
        "exact": gle.exact.sensitivity(model, "v", list(box), times=[1], dt=0.1),
        "curve": gle.integrated_kernel(t, np.exp(-t)),
    }
    if not IS_FIRST_RELEASE:
        found |= landscapes()
        steered = run | {"coupling": "steered"}
        found["passage time"] = gle.sensitivity(
            found["table"], gle.PassageTime(0.5), "kT", **steered
        )
        found["survival"] = gle.expectation(found["table"], gle.Survival((-2, 1)), **run)
    if HAS_BUDGETS:
        found |= overdamped_models()
        found["error budget"] = gle.error_budget(model, "v", list(box), **run)
        found["propagation"] = gle.propagate(model, "v", box, samples=4, **run)
    return found


def contents(stored):
    """The numbers in a stored object, and those that it gives when it is put to use."""
    found = {}
    for field in dataclasses.fields(stored):
        value = getattr(stored, field.name)
        if isinstance(value, np.ndarray | float) and not field.name.startswith("_"):
            found[field.name] = np.ravel(value)[-6:].astype(float).tolist()
    model = getattr(getattr(stored, "run", stored), "model", stored)
    if isinstance(model, gle.GLE | gle.Langevin | gle.OU):
        found["a path"] = np.ravel(gle.simulate(model, **RUN).x[0, -1]).tolist()
    if hasattr(stored, "kernel"):
        found["kernel"] = stored.kernel.integral([0.5, 4]).tolist()
    return found
