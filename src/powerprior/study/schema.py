"""Validation against the schemas in `workflow/schemas`, with messages for the person who typed the file."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import jsonschema
import referencing
import yaml

from powerprior.bundle import ROOT
from powerprior.errors import InputError, suggest


@functools.cache
def _resource(name: str) -> referencing.Resource[Any]:
    text = (ROOT / "workflow" / "schemas" / name).read_text(encoding="utf-8")
    return referencing.Resource.from_contents(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def validate(settings: Any, schema: str, source: str) -> None:
    registry: Any = referencing.Registry(retrieve=_resource)  # type: ignore[call-arg]
    validator = jsonschema.Draft202012Validator({"$ref": f"{schema}.schema.yaml"}, registry=registry)
    # A mistyped key is the cause of the missing one, so it comes first.
    errors = sorted(validator.iter_errors(settings), key=lambda error: error.validator != "additionalProperties")
    if errors:
        raise InputError(f"{source}: {_place(errors[0].absolute_path)}{_cause(errors[0])}")
    for path in _not_finite(settings, ()):
        raise InputError(f"{source}: {_place(path)}this must be a finite number.")


def _not_finite(value: Any, path: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
    if isinstance(value, float) and not math.isfinite(value):
        yield path
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _not_finite(item, (*path, key))


def _place(path: Sequence[Any]) -> str:
    return "".join(f"entry {part + 1}: " if isinstance(part, int) else f"{part}: " for part in path)


def _cause(error: Any) -> str:
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        key = next(str(key) for key in error.instance if key not in known)
        return f"unknown key '{key}'. {suggest(key, known)}"
    if error.validator == "required":
        return f"the key '{next(key for key in error.validator_value if key not in error.instance)}' is missing."
    if error.validator == "enum":
        return f"'{error.instance}' is not known. {suggest(str(error.instance), map(str, error.validator_value))}"
    shown = "an empty value" if error.instance is None else f"'{str(error.instance)[:60]}'"
    return f"{shown} does not fit. {error.schema.get('description', error.message)}"
