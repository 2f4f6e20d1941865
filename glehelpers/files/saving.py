"""Saving models as JSON, and loading them again. The guide's page on saving has the format."""

import dataclasses
import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..kernels import Prony
from ..kernels._trap_refit import TrapRefit
from ..models import GLE, OU, Langevin, Model, require_model
from ..potentials import DoubleWell, EvenWell, Harmonic, Potential, Tabulated
from ._atomic import write_whole
from ._errors import naming

# Version 2 adds a list of models. One model is written as version 1, which every release reads.
_FORMAT, _VERSION = "glehelpers model", 2
_MOST_BYTES = 32 * 2**20
_KINDS = GLE, Langevin, OU, Prony, EvenWell, Harmonic, DoubleWell, Potential, Tabulated
_TYPES: dict[str, Any] = {kind.__name__: kind for kind in _KINDS}
# The other types keep the fields of their dataclass.
_FIELDS = {
    "Potential": ("energy", "coordinates", "parameters", "assumptions"),
    "Tabulated": ("x", "energy", "period", "scale"),
}
_PARTS = "kernel", "potential"


def save(model: Model | Sequence[Model], path: str | os.PathLike[str]) -> None:
    """Save a model or a list of them as a JSON file, which every later release will `load`.

    A save that fails leaves any old file as it was.

    Parameters
    ----------
    model : GLE, Langevin, OU, or a list of them
        The model, with any of the library's potentials. A list suits the refits of a fit.
    path : str or path
        The file to write or to replace.

    Returns
    -------
    None

    Examples
    --------
    >>> import tempfile
    >>> import glehelpers as gle
    >>> model = gle.GLE(gle.Prony([1.0], [0.5]), gle.DoubleWell(), kT=1.0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gle.save(model, f"{folder}/model.json")
    ...     gle.load(f"{folder}/model.json") == model
    True
    """
    write_whole(path, _as_json(model))


def _as_json(model: Model | Sequence[Model]) -> str:
    """Return the text that `save` writes for `model`."""
    try:
        stored: dict[str, Any]
        if isinstance(model, list | tuple):
            models = [require_model(f"model[{i}]", each) for i, each in enumerate(model)]
            stored = {"version": 2, "models": [*map(_stored, models)]}
        else:
            stored = {"version": 1, "model": _stored(require_model("model", model))}
        text = _as_text({"format": _FORMAT, **stored}) + "\n"
        _parsed(text.encode())  # So that no file is written which cannot be loaded.
    except ValueError as error:
        raise ValueError(f"the model cannot be saved: {error}") from None
    return text


def load(path: str | os.PathLike[str]) -> Any:
    """Load what `save` wrote. A model gives the same paths from a seed as before.

    The file is read as data, and none of it is run. One that is damaged, over 32 MiB, or of a
    later version of the format raises `ValueError`, with the cause. A `Potential` is not
    differentiated until it is first used, so that each opens or is refused within seconds.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    GLE, Langevin, OU, or a list of them
        What was saved.

    Examples
    --------
    >>> import glehelpers as gle
    >>> gle.load("lost.json")
    Traceback (most recent call last):
    ValueError: lost.json: there is no such file
    """
    file = Path(path)
    with naming(file):
        if not file.is_file():
            raise ValueError("it is a folder" if file.is_dir() else "there is no such file")
        with file.open("rb") as stream:
            return _parsed(stream.read(_MOST_BYTES + 1))


def _field_names(kind: str) -> tuple[str, ...]:
    return _FIELDS.get(kind) or tuple(field.name for field in dataclasses.fields(_TYPES[kind]))


def _stored(part: Any) -> dict[str, Any]:
    """Return a model, a kernel or a potential as a JSON object."""
    if isinstance(part, TrapRefit):
        part = Prony(part.c, part.tau, part.freq)
    if _TYPES.get(kind := type(part).__name__) is not type(part):
        raise ValueError(
            f"{kind} is a class of your own, which a file cannot hold; write a potential of "
            "your own as a Potential"
        )
    if isinstance(part, Potential):
        from ._expression_tree import potential_fields

        return {"type": kind, **potential_fields(part)}
    fields = {name: getattr(part, name) for name in _field_names(kind)}
    if isinstance(part, Tabulated):
        fields["energy"] = part._energies
    for name, value in fields.items():
        if name in _PARTS and value is not None:
            fields[name] = _stored(value)
        elif hasattr(value, "tolist"):
            fields[name] = value.tolist()
    return {"type": kind, **fields}


def _as_text(value: Any, indent: str = "") -> str:
    """Return `value` as JSON, with a line for each field but none for each number of a list."""
    inner = f"{indent}  "
    if isinstance(value, list) and value and isinstance(value[0], dict):
        lines = [inner + _as_text(entry, inner) for entry in value]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    lines = [f"{inner}{json.dumps(key)}: {_as_text(x, inner)}" for key, x in value.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def _distinct_fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError("an object has one of its fields twice")
    return fields


def _parsed(content: bytes) -> Model | list[Model]:
    """Return the model, or the list of them, in the `content` of a file."""
    if len(content) > _MOST_BYTES:
        raise ValueError(f"it is over the limit of {_MOST_BYTES >> 20} MiB for a saved model")
    try:
        stored = json.loads(content, object_pairs_hook=_distinct_fields)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not JSON, or is damaged or cut short ({error})") from None
    if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
        raise ValueError(f'it is not a saved model, which has "format": "{_FORMAT}"')
    if type(version := stored.get("version")) is not int or version < 1:
        raise ValueError(f"its version must be a whole number from 1, got {version!r:.40}")
    if version > _VERSION:
        raise ValueError(
            f"it is in version {version} of the format, and this glehelpers reads up to "
            f"{_VERSION}; upgrade glehelpers"
        )
    try:
        # A table warned of its shape when it was first made.
        with warnings.catch_warnings(action="ignore"):
            if version == 1:
                return require_model("its model", _built(stored.get("model"), "model"))
            return _built_list(stored.get("models"))
    except Exception as error:  # A wrong value fails in many ways inside sympy.
        raise ValueError(f"its model is not valid: {str(error)[:300]}") from None


def _built_list(stored: Any) -> list[Model]:
    """Return the models that a JSON list describes."""
    if not isinstance(stored, list):
        raise ValueError('a file of version 2 must have a list named "models"')
    return [
        require_model(f"models[{i}]", _built(entry, f"models[{i}]"))
        for i, entry in enumerate(stored)
    ]


def _built(stored: Any, place: str) -> Any:
    """Return the model, kernel or potential that a JSON object at `place` describes."""
    kind = stored.get("type") if isinstance(stored, dict) else None
    if not isinstance(kind, str) or kind not in _TYPES:
        raise ValueError(f"{place} must have a type, one of: {', '.join(_TYPES)}")
    names = _field_names(kind)
    for name in sorted({*names, "type"} ^ stored.keys()):
        what = "lacks the" if name in names else "has the unknown"
        raise ValueError(f"{place} {what} field {name!r:.40}")
    fields = {name: stored[name] for name in names}
    for name in _PARTS:
        if fields.get(name) is not None:
            fields[name] = _built(fields[name], name)
    if kind == "Potential":
        from ._expression_tree import potential_from

        return potential_from(**fields)
    if isinstance(fields.get("potential"), Potential) and fields["equilibrium"] is True:
        # Checking that an equilibrium exists would do the work that `potential_from` defers.
        model = _TYPES[kind](**fields | {"equilibrium": False})
        vars(model).update(equilibrium=True, thermal=True)
        return model
    return _TYPES[kind](**fields)
