"""Evaluators, which compute an observable from the recorded traces of a block of paths.

A new named observable needs a row in `observables.OBSERVABLES`, a class here, and a case in
`evaluator_for`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base import validation as check
from .._base.validation import Array
from ..models import Model, has_velocity, require_velocity
from ..observables import OBSERVABLES, Passage, Survival
from .blocks import Segment, Steps, as_paths, require_memory


class Evaluator:
    """Computes an observable from `traces` that are recorded at the steps `stops`.

    This base class returns the first trace as it stands, which serves "x", "v" and their means.
    """

    # Whether it needs all the times of a path at once.
    whole = False
    passage: Passage | None = None
    # Names of further quantities that the diagnostics need. Each adds one row for every model
    # to the first axis of the values.
    layers: tuple[str, ...] = ()

    def __init__(self, traces: tuple[str, ...], stops: Steps) -> None:
        self.traces, self.stops = traces, stops

    def __call__(self, segment: Segment) -> Array:
        """Return the observable on `segment`, in shape (models, times, paths)."""
        return segment.traces[self.traces[0]][:, :, 0]


def _dot(a: Array, b: Array) -> Array:
    """Return a·b summed over the coordinates, the second axis from the end. Overwrites `a`."""
    product = np.multiply(a, b, out=a)
    return product[..., 0, :] if product.shape[-2] == 1 else product.sum(axis=-2)


class _Correlation(Evaluator):
    """Computes "vacf" or "pacf": a trace times its own start, over the start's mean square."""

    def __init__(self, name: str, models: Sequence[Model], stops: Steps) -> None:
        super().__init__((OBSERVABLES[name],), stops)
        self.norms = np.array([_mean_square_start(name, m) for m in models])[:, None, None]
        # One coordinate from a definite start needs one pass over the record, not two.
        self.is_ratio = all(m.size == 1 and not m.thermal for m in models)

    def __call__(self, segment: Segment) -> Array:
        (name,) = self.traces
        trace, start = segment.traces[name], segment.start[name][:, None]
        if self.is_ratio:
            return np.divide(trace, start[..., :1], out=trace)[:, :, 0]
        values = _dot(trace, start)
        values /= self.norms
        return values


def _mean_square_start(name: str, model: Any) -> float:
    """Return ⟨V₀²⟩ for "vacf", or ⟨X₀²⟩ for "pacf"."""
    if name == "pacf" and model.equilibrium:
        return float(model.position_law.mean_square)
    if name == "vacf" and model.thermal:
        if model.kT == 0:
            raise ValueError('"vacf" from a thermal start divides by kT/mass, but kT is 0')
        return float(model.size * model.kT / model.mass)
    trace = OBSERVABLES[name]
    square = sum(x * x for x in np.atleast_1d(getattr(model, f"{trace}0")).tolist())
    if square == 0:
        raise ValueError(
            f'"{name}" divides by {trace}0, but {trace}0 is 0; '
            f'start elsewhere, or use "{trace}" or "{name}_fft"'
        )
    return float(square)


class _SquaredDisplacement(Evaluator):
    """Computes "msd", the squared distance from the start."""

    def __call__(self, segment: Segment) -> Array:
        displacement = segment.traces["x"] - segment.start["x"][:, None]
        return _dot(displacement, displacement)


class _Arrivals(Evaluator):
    """Computes a `PassageTime` or a `Survival`, with a layer for the paths that still wait."""

    layers = ("waiting",)

    def __init__(self, passage: Passage, stops: Steps, dt: float) -> None:
        super().__init__((), stops)
        self.passage, self.dt = passage, dt

    def __call__(self, segment: Segment) -> Array:
        assert segment.arrivals is not None
        arrivals, stops = segment.arrivals[:, None], self.stops[segment.outputs, None]
        waiting = (arrivals > stops).astype(float)
        if isinstance(self.passage, Survival):
            return np.concatenate([waiting, waiting])
        return np.concatenate([self.dt * np.minimum(arrivals, stops), waiting])


class LaggedProducts(Evaluator):
    """Computes "vacf_fft" or "pacf_fft": products at each lag, averaged over time origins."""

    whole = True
    _ratios: tuple[Array, Array] | None = None

    def __init__(
        self, name: str, lags: Steps, dt: float, burn_in: float, duration: float | None
    ) -> None:
        if len(lags) < 2 or lags[0] != 0 or np.ptp(np.diff(lags)):
            raise ValueError(
                f'"{name}" reads times as lags, so they must be evenly spaced from 0, '
                f"got {lags * dt}"
            )
        first = check.step_counts(check.number("burn_in", burn_in), dt, "burn_in")[0]
        length = lags[-1]
        if duration is not None:
            length = check.step_counts(check.number("duration", duration), dt, "duration")[0]
        if length < lags[-1]:
            raise ValueError(
                f"duration must reach the last lag, {lags[-1] * dt:.6g}, got {duration}"
            )
        require_memory(8 * length / lags[1], f"duration={duration}", "shorten it")
        super().__init__((OBSERVABLES[name],), first + np.arange(0, length + 1, lags[1]))
        self.name, self.lags = name, len(lags)

    def normalise(self, means: Array) -> None:
        """Divide by lag 0 from now on, given the `means` of the products at each lag.

        A ratio of means has no value on one path. So the values are its linearisation (the
        delta method): their mean is the ratio, and their variance gives the ratio's error.
        """
        if not means[:, 0].all():
            raise ValueError(f'"{self.name}" has nothing to normalise: the paths stay at 0')
        self._ratios = (means / means[:, :1])[..., None], means[:, :1, None]

    def __call__(self, segment: Segment) -> Array:
        from scipy import fft

        trace = segment.traces[self.traces[0]]
        samples = trace.shape[1]
        padded = fft.next_fast_len(samples + self.lags, real=True)
        spectrum = fft.rfft(trace, padded, axis=1)
        power = (spectrum.real**2 + spectrum.imag**2).sum(axis=2)
        origins = samples - np.arange(self.lags)
        products = fft.irfft(power, padded, axis=1)[:, : self.lags] / origins[:, None]
        if self._ratios is None:
            return products
        ratio, norm = self._ratios
        return ratio + (products - ratio * products[:, :1]) / norm


class _Function(Evaluator):
    """Computes a user's function f(x, v), and checks what it returns."""

    whole = True

    def __init__(self, function: Callable[..., Any], models: Sequence[Model], stops: Steps):
        moving = all(map(has_velocity, models))
        super().__init__(("x", "v") if moving else ("x",), stops)
        self.function = function

    # The standard pickle cannot send a lambda to another process.
    def __getstate__(self) -> bytes:
        import cloudpickle

        return bytes(cloudpickle.dumps(vars(self)))

    def __setstate__(self, state: bytes) -> None:
        import cloudpickle

        vars(self).update(cloudpickle.loads(state))

    def __call__(self, segment: Segment) -> Array:
        positions, velocities = segment.traces["x"], segment.traces.get("v")
        values = np.empty_like(positions[:, :, 0], order="C")
        for model, out in enumerate(values):
            v = None if velocities is None else as_paths(velocities[model])
            try:
                given = np.asarray(self.function(as_paths(positions[model]), v))
            except (TypeError, AttributeError) as error:
                if v is None and "NoneType" in str(error):
                    raise ValueError(
                        "observable f(x, v) uses v, but an OU process and a model of mass 0 "
                        "have no velocity"
                    ) from error
                raise
            if given.shape != out.T.shape or given.dtype.kind not in "biuf":
                raise ValueError(
                    "observable f(x, v) must return real numbers in shape (paths, times) = "
                    f"{out.T.shape}, got {given.dtype} in shape {given.shape}"
                )
            out[:] = given.T
        if not np.isfinite(values).all():
            raise ValueError("observable f(x, v) returned NaN or infinity on some path")
        return values


def needs_all_times(observable: Any) -> bool:
    """Whether the value of `observable` at one time can depend on the other times asked for."""
    return callable(observable) or str(observable).endswith("_fft")


def evaluator_for(
    observable: Any,
    models: Sequence[Model],
    stops: Steps,
    dt: float,
    burn_in: float,
    duration: float | None,
) -> Evaluator:
    """Check that `observable` makes sense for `models`, and return its evaluator."""
    if isinstance(observable, type) and issubclass(observable, Passage):
        raise TypeError(
            f"{observable.__name__} needs a target, as in {observable.__name__}(1.0)"
        )
    name = None
    if not (callable(observable) or isinstance(observable, Passage)):
        name = check.choice("observable", observable, OBSERVABLES)
    if name and OBSERVABLES[name] in ("v", "v_mean"):
        for model in models:
            require_velocity(name, model)
    if name and name.endswith("_fft"):
        return LaggedProducts(name, stops, dt, burn_in, duration)
    if burn_in != 0 or duration is not None:
        raise ValueError('burn_in and duration apply only to "vacf_fft" and "pacf_fft"')
    if isinstance(observable, Passage):
        for model in models:
            observable.require_ahead_of(model)
        return _Arrivals(observable, stops, dt)
    if callable(observable):
        return _Function(observable, models, stops)
    if observable in ("vacf", "pacf"):
        return _Correlation(observable, models, stops)
    if observable == "msd":
        return _SquaredDisplacement(("x",), stops)
    if models[0].size > 1:
        raise ValueError(
            f'observable "{observable}" needs one coordinate, and the model has '
            f"{models[0].size}; pick one with a function, such as lambda x, v: x[..., 0]"
        )
    return Evaluator((observable,), stops)
