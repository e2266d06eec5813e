"""Files that are written whole or not at all, and records stored in them without pickle.

A record is a dataclass of numbers, text, arrays, tuples, dictionaries and other records. Its file is a NumPy
`.npz` archive: the member `record` holds JSON in which `{"$array": name}` points to another member. The
archive's checksums reveal damage.
"""

import dataclasses
import functools
import glob
import json
import os
import secrets
import types
import typing
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from powerprior.errors import InputError

Record = TypeVar("Record")
_ABSENT = object()
_STORED_AS: dict[Any, Any] = {
    np.ndarray: np.ndarray,
    tuple: list,
    dict: dict,
    str: str,
    bool: bool,
    int: int,
    float: (int, float),
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError, RuntimeError, OSError)


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path, whose file replaces `path` if the `with` block ends without an error."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    prefix = f".{path.name}.partial-"
    for left_by_a_kill in path.parent.glob(f"{glob.escape(prefix)}*"):
        left_by_a_kill.unlink(missing_ok=True)
    scratch = path.with_name(f"{prefix}{secrets.token_hex(4)}{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def save(path: str | Path, record: object) -> None:
    arrays: dict[str, Any] = {}
    text = json.dumps(_flatten(record, arrays))
    with replacing(path) as scratch, scratch.open("wb") as stream:
        np.savez(stream, allow_pickle=False, record=np.frombuffer(text.encode(), np.uint8), **arrays)


def load(path: str | Path, kind: type[Record], advice: str = "Delete it and run the same command again.") -> Record:
    with reading(path, advice):
        return recast(read_tree(path), kind)


@contextmanager
def reading(path: str | Path, advice: str) -> Iterator[None]:
    """Turn whatever a damaged file causes into a message."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except _DAMAGE as error:
        cause = f"{type(error).__name__}: {str(error).split('. ')[0]}"
        raise InputError(f"{path} is damaged or of another kind ({cause}). {advice}") from error


def read_tree(path: str | Path) -> Any:
    """Read a stored record as plain dictionaries, lists and arrays."""
    with Path(path).open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        text = archive["record"].tobytes()
        return json.loads(text, object_hook=lambda entry: archive[entry["$array"]] if "$array" in entry else entry)


def recast(value: Any, kind: type[Record], *, strict: bool = False) -> Record:
    """Make a record of this kind from a tree, or from another record whose fields have the same names.

    With `strict`, a value of the wrong type raises TypeError."""
    return _recast(value, kind, kind.__name__ if strict else None)


def _recast(value: Any, kind: Any, place: str | None) -> Any:
    inner, origin = typing.get_args(kind), typing.get_origin(kind) or kind
    if isinstance(kind, types.UnionType):
        return None if value is None else _recast(value, inner[0], place)
    if place and not isinstance(value, _STORED_AS.get(origin, object)):
        raise TypeError(f"{place} holds {type(value).__name__}")
    if place and origin is np.ndarray and value.dtype.kind not in "biuf":
        raise TypeError(f"{place} holds no numbers")
    if value is not None and isinstance(kind, type) and dataclasses.is_dataclass(kind):
        fields = {}
        for name, hint in _hints(kind).items():
            item = value.get(name, _ABSENT) if isinstance(value, dict) else getattr(value, name, _ABSENT)
            if item is not _ABSENT:
                fields[name] = _recast(item, hint, place and f"{place}.{name}")
        return kind(**fields)
    if isinstance(value, dict) and inner:
        return {key: _recast(item, inner[-1], place) for key, item in value.items()}
    if isinstance(value, list | tuple) and origin in (list, tuple):
        return origin(_recast(item, inner[0] if inner else Any, place) for item in value)
    return value


@functools.cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)


def _flatten(value: Any, arrays: dict[str, Any]) -> Any:
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: _flatten(item, arrays) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_flatten(item, arrays) for item in value]
    if isinstance(value, np.ndarray):
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return {"$array": name}
    return value.item() if isinstance(value, np.generic) else value
