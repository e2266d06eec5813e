"""Study files, and the settings that they hold."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from powerprior.data.readers.text import decode_bytes, read_bytes
from powerprior.errors import InputError
from powerprior.study.schema import unquote_numbers, validate

FORMAT = 1
_LARGEST_FILE = 1_000_000
_MOST_NODES = 200_000
# Within [] and {}, YAML would cut an unquoted normal(0, 10) in two.
_ARGUMENT = r"(?:[-+*/\d\s.,eE]|sigma|[Ii]nf)"
_PRIOR = re.compile(rf"\w\((?:{_ARGUMENT}|(?:[a-z_]+)\({_ARGUMENT}*\))*\)")
_UNQUOTED_NAME = re.compile(r"(?<=[\[,:])[^\[\],:'\"]*[\w)]\[[^\[\]]*\][^\[\],}]*")
_DEEPEST = 50
_OPENING = (
    yaml.FlowSequenceStartToken,
    yaml.FlowMappingStartToken,
    yaml.BlockSequenceStartToken,
    yaml.BlockMappingStartToken,
)
_CLOSING = (yaml.FlowSequenceEndToken, yaml.FlowMappingEndToken, yaml.BlockEndToken)
_KEPT_COMMA = "\ue000"
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "\u00a0": " ", "\u202f": " ", "\u200b": ""})


@dataclass(frozen=True)
class Study:
    """A study whose keys have passed the schema, and whose data have not been read yet."""

    settings: dict[str, Any]
    """The study's keys. A data set's `file` may name an entry of `frames`."""
    folder: Path
    """The folder from which relative paths start."""
    source: str
    """The name that starts a message about the study."""
    frames: Mapping[str, Any]
    """The data frames that were given from Python in place of files."""
    notes: tuple[str, ...] = ()


class _Loader(yaml.SafeLoader):
    """YAML as people mean it: `1e-3` is a number, `010` is ten, and a repeated key is a mistake."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.tag != "tag:yaml.org,2002:merge":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(None, None, f"the key '{key.value}' appears twice", key.start_mark)
                seen.add(key.value)
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: yaml.ScalarNode) -> Any:
        return super().construct_scalar(node).replace(_KEPT_COMMA, ",")

    def construct_decimal(self, node: yaml.ScalarNode) -> int | str:
        return int(node.value) if re.fullmatch(r"[-+]?\d+", node.value) else node.value


_Loader.add_implicit_resolver("tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), None)
_Loader.add_implicit_resolver("tag:yaml.org,2002:int", re.compile(r"^0\d+$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_decimal)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", _Loader.construct_yaml_str)


def read_study(path: Path) -> Study:
    if path.is_file() and path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"{path} is larger than 1 MB, so it is not a study file. Is it a data file?")
    decoded, guess = decode_bytes(read_bytes(path), str(path))
    lines = decoded.translate(_TYPOGRAPHY).split("\n")
    text = "\n".join(line.rstrip().expandtabs(4) if '"\t"' not in line else line for line in lines)
    text = _PRIOR.sub(lambda found: found[0].replace(",", _KEPT_COMMA), text)
    _require_shallow(text, path)
    try:
        settings = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = min(mark.line, len(lines) - 1) if mark else 0
        excerpt = lines[line].strip()[:80]
        raise InputError(f"{path}, line {line + 1}: {error.problem} ('{excerpt}'). {_advice(excerpt)}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path} is not a YAML file: {' '.join(str(error).split())}") from None
    if not isinstance(settings, dict):
        raise InputError(f"{path} holds no `key: value` lines. `powerprior example` writes a study to start from.")
    _require_few_values(settings, path)
    note = f"{path.name} is not in UTF-8 and was read as {guess}. If names look wrong, save it as UTF-8."
    return replace(make_study(settings, path.parent, str(path)), notes=(note,) if guess else ())


def _advice(line: str) -> str:
    if found := _UNQUOTED_NAME.search(line):
        return f"Within [] or {{}}, put text that holds brackets in quotes, as in '{found[0].strip()}'."
    return "Write `key: value`, indent with spaces, and put text that holds a colon or a backslash in single quotes."


def _require_shallow(text: str, path: Path) -> None:
    """Refuse deep nesting early, since the time that YAML's scanner takes grows with the square of the depth."""
    depth = 0
    with suppress(yaml.YAMLError):
        for token in yaml.scan(text, _Loader):
            depth += isinstance(token, _OPENING) - isinstance(token, _CLOSING)
            if depth > _DEEPEST:
                line = token.start_mark.line + 1
                raise InputError(f"{path}, line {line}: lists and mappings are nested more than {_DEEPEST} deep.")


def _require_few_values(settings: Any, path: Path) -> None:
    """Refuse settings with too many values, since YAML's aliases can make a small file endless."""
    pending = [settings]
    for _ in range(_MOST_NODES):
        if not pending:
            return
        value = pending.pop()
        if isinstance(value, dict | list):
            pending.extend(value.values() if isinstance(value, dict) else value)
    raise InputError(f"{path} expands to more than {_MOST_NODES:,} values.")


def make_study(
    settings: Mapping[str, Any], folder: Path, source: str, frames: Mapping[str, Any] | None = None
) -> Study:
    tidy = {str(key).strip().lower(): value for key, value in settings.items()}
    if len(tidy) < len(settings):
        raise InputError(f"{source}: two keys differ only in letter case.")
    if tidy.get("title", "") is None:
        del tidy["title"]
    version = tidy.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{source} has format {version}, and this powerprior reads up to {FORMAT}. Upgrade it.")
    for key in ("historical", "questions"):
        if isinstance(tidy.get(key), str | dict):
            tidy[key] = [tidy[key]]
    for key in ("method", "missing", "engine", "scale"):
        if isinstance(tidy.get(key), str):
            tidy[key] = tidy[key].strip().lower()
    tidy = unquote_numbers(tidy, "study")
    validate(tidy, "study", source)
    return Study(tidy, folder, source, frames or {})


def plain(value: Any) -> Any:
    """Turn an argument from Python into the dictionaries, lists and plain values that a study file would give."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value
