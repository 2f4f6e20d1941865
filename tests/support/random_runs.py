"""Random linear models and settings, sound and unsound, each with its exact answer.

Nothing here knows the library's checks. The time step is drawn apart from most of the model's
time scales, so that it resolves them in some runs and not in others.
"""

from dataclasses import dataclass

import numpy as np

import glehelpers as gle
from glehelpers.models import has_velocity


@dataclass(frozen=True)
class Trial:
    """A call's `arguments` and `settings`, its `result`, and the `truth` that it aims for.

    `bias` is the exact mean of the estimate, less the truth.
    """

    arguments: tuple
    settings: dict
    result: gle.results.Estimate
    truth: np.ndarray
    bias: np.ndarray

    def exceeds(self, errors, fraction):
        """Where the bias exceeds both so many standard errors and a fraction of the truth."""
        least = np.maximum(errors * self.result.stderr, fraction * np.abs(self.truth))
        # The exact answers have rounding errors of their own.
        return np.abs(self.bias) > np.maximum(least, 1e-6)

    @property
    def is_far_off(self):
        return self.exceeds(5, 0.3).any()

    @property
    def is_sound(self):
        return not self.exceeds(2, 0.05).any()


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def random_model(rng):
    kind = rng.choice(["GLE", "Langevin", "fluid", "OU"], p=[0.5, 0.25, 0.2, 0.05])
    if kind == "OU":
        return gle.OU(log_uniform(rng, 0.1, 30), rng.normal(), log_uniform(rng, 0.1, 3), 2.0)
    well = gle.Harmonic(log_uniform(rng, 0.3, 40)) if rng.random() < 0.8 else None
    start = {"kT": log_uniform(rng, 0.1, 3), "x0": rng.normal(), "v0": rng.uniform(0.5, 2)}
    start["thermal"] = rng.random() < 0.5
    start["equilibrium"] = well is not None and rng.random() < 0.2
    mass, modes = log_uniform(rng, 0.3, 3), rng.integers(1, 4)
    if kind == "Langevin":
        return gle.Langevin(log_uniform(rng, 0.01, 1000), well, mass=mass, **start)
    c, tau = log_uniform(rng, 0.01, 10, modes), log_uniform(rng, 1e-3, 10, modes)
    if kind == "fluid":
        kernel = gle.Prony([log_uniform(rng, 1e-3, 30), *c], [1e-9, *10 * tau])
        return gle.GLE(kernel, well, mass=0, **start)
    freq = log_uniform(rng, 0.3, 100, modes) * (rng.random(modes) < 0.15)
    return gle.GLE(gle.Prony(c, tau, freq), well, mass=mass, **start)


def random_call(rng):
    """The arguments and the settings of an expectation or a sensitivity."""
    model = random_model(rng)
    observables = ["x", "msd", "pacf", "x_mean", *["v", "vacf", "vacf"] * has_velocity(model)]
    dt = float(rng.choice([0.002, 0.005, 0.01, 0.02, 0.05, 0.1]))
    steps = np.unique(log_uniform(rng, 20, 2000, rng.integers(1, 4)).round())
    arguments, settings = (model, str(rng.choice(observables))), {"times": dt * steps, "dt": dt}
    if rng.random() < 0.25:
        return arguments, settings
    # A well's frequency is what most often makes eps too large.
    names = gle.stencils.perturbations(model, "all")
    names = [pair.name for pair in names if model.parameters[pair.name]]
    name = "omega" if "omega" in names and rng.random() < 0.4 else str(rng.choice(names))
    if rng.random() < 0.5:
        settings["eps"] = abs(model.parameters[name]) * log_uniform(rng, 0.003, 0.5)
    settings["stencil"] = str(rng.choice(["central", "forward"], p=[0.8, 0.2]))
    return (*arguments, name), settings


def random_trial(rng):
    """Run random calls until the library accepts one."""
    while True:
        arguments, settings = random_call(rng)
        model, call = arguments[0], "sensitivity" if len(arguments) == 3 else "expectation"
        sampling = {"paths": int(log_uniform(rng, 1000, 20_000)), "seed": rng.integers(2**32)}
        if call == "sensitivity":
            couplings = ["common", "force", "independent"]
            sampling["coupling"] = str(rng.choice(couplings, p=[0.7, 0.25, 0.05]))
        try:
            result = getattr(gle, call)(*arguments, **settings, **sampling)
        except ValueError as error:
            assert "too large" in str(error) or "unstable" in str(error), error
            continue
        limit = {"times": settings["times"], "dt": settings["dt"] / 2**13}
        if call == "sensitivity":
            limit["eps"] = 2e-5 * abs(model.parameters[arguments[2]])
        exact = getattr(gle.exact, call)
        truth = exact(*arguments, **limit).value
        bias = exact(*arguments, **settings).value - truth
        return Trial(arguments, settings | sampling, result, truth, bias)


def hides_the_bias(trial):
    """Whether the error budget of `trial` bounds a far-off bias by too little, at any time."""
    budget = gle.error_budget(*trial.arguments, **trial.settings)
    bound = np.abs(budget.dt_bias) + 2 * budget.dt_bias_stderr
    if budget.eps_bias is not None:
        bound = bound + np.abs(budget.eps_bias) + 2 * budget.eps_bias_stderr
    # A stated bias is for choosing a setting, so it need only be right to a factor of 2.
    return (trial.exceeds(5, 0.3) & (2 * bound < np.abs(trial.bias))).any()
