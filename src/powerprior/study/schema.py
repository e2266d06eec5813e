"""Validation against the schemas in `workflow/schemas`, with messages for the person who typed the file."""

import copy
import functools
import math
import operator
import re
from collections.abc import Iterator, Sequence
from typing import Any

import jsonschema
import referencing
import yaml

from powerprior.bundle import ROOT
from powerprior.errors import InputError, suggest

_NUMBER = re.compile(r"[-+]?(\d{1,18}\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


@functools.cache
def _resource(name: str) -> referencing.Resource[Any]:
    text = (ROOT / "workflow" / "schemas" / name).read_text(encoding="utf-8")
    return referencing.Resource.from_contents(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


def _errors(settings: Any, schema: str) -> Iterator[Any]:
    registry: Any = referencing.Registry(retrieve=_resource)  # type: ignore[call-arg]
    return jsonschema.Draft202012Validator({"$ref": f"{schema}.schema.yaml"}, registry=registry).iter_errors(settings)


def unquote_numbers(settings: dict[str, Any], schema: str) -> dict[str, Any]:
    """Return a copy in which text such as '0.95' is a number, wherever only a number may stand."""
    settings = copy.deepcopy(settings)
    for error in list(_errors(settings, schema)):
        numeric = error.validator == "type" and any(kind in error.validator_value for kind in ("number", "integer"))
        if numeric and isinstance(error.instance, str) and _NUMBER.fullmatch(text := error.instance.strip()):
            *above, key = error.absolute_path
            holder = functools.reduce(operator.getitem, above, settings)
            holder[key] = int(text) if text.isdecimal() else float(text)
    return settings


def validate(settings: Any, schema: str, source: str) -> None:
    # A mistyped key is the cause of the missing one, so it comes first.
    errors = sorted(_errors(settings, schema), key=lambda error: error.validator != "additionalProperties")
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


def _where_it_belongs(key: str, error: Any) -> str | None:
    """Say where an unknown key should go, if it is right at another level of a study."""
    study, data = (_resource(f"{name}.schema.yaml").contents for name in ("study", "data"))
    at_top = error.schema.get("title") == study["title"]
    if at_top and key in data["$defs"]["source"]["properties"]:
        entry = yaml.safe_dump({key: error.instance[key]}, default_flow_style=True, allow_unicode=True, width=1000)
        return f"It belongs to one data set, as in `historical: [{{file: earlier.csv, {entry.strip()[1:]}]`."
    if at_top and key in _resource("design.schema.yaml").contents.get("properties", ()):
        return "It belongs under `design`, indented."
    if at_top and key == "threshold":
        return "It belongs to one claim, as in `questions: [{claim: treatment < 0, threshold: 0.95}]`."
    if error.absolute_path and {key, error.absolute_path[0]} <= set(study["properties"]):
        return "It belongs at the top level of the study, without indentation."
    return None


def _cause(error: Any) -> str:
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        key = next(str(key) for key in error.instance if key not in known)
        return f"unknown key '{key}'. {_where_it_belongs(key, error) or suggest(key, known)}"
    if error.validator == "required":
        return f"the key '{next(key for key in error.validator_value if key not in error.instance)}' is missing."
    if error.validator == "enum":
        return f"'{error.instance}' is not known. {suggest(str(error.instance), map(str, error.validator_value))}"
    value_text = "an empty value" if error.instance is None else f"'{str(error.instance)[:60]}'"
    return f"{value_text} does not fit. {error.schema.get('description', error.message)}"
