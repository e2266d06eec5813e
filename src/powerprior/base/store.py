"""Files that are written whole or not at all, and records stored in them without pickle.

A record is a dataclass of numbers, text, arrays, tuples, dictionaries and other records. Its file is a NumPy
`.npz` archive: the member `record` holds JSON in which `{"$array": name}` points to another member. The
archive's checksums reveal damage.
"""

import dataclasses
import glob
import json
import os
import secrets
import types
import typing
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from powerprior.errors import InputError

Record = TypeVar("Record")


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """A scratch path that takes the place of `path` once the block has ended well."""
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
    try:
        with Path(path).open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            return _rebuild(json.loads(archive["record"].tobytes()), kind, archive)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except (
        zipfile.BadZipFile,
        EOFError,
        KeyError,
        TypeError,
        ValueError,
        NotImplementedError,
        OSError,
    ) as error:
        cause = f"{type(error).__name__}: {str(error).split('. ')[0]}"
        raise InputError(f"{path} is damaged or of another kind ({cause}). {advice}") from error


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


def _rebuild(value: Any, kind: Any, archive: Any) -> Any:
    if value is None:
        return None
    if isinstance(value, dict) and "$array" in value:
        return archive[value["$array"]]
    inner = typing.get_args(kind) or (Any, Any)
    if isinstance(kind, types.UnionType):
        return _rebuild(value, inner[0], archive)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        known = {key: _rebuild(item, hints[key], archive) for key, item in value.items() if key in hints}
        return kind(**known)
    if isinstance(value, dict):
        return {key: _rebuild(item, inner[-1], archive) for key, item in value.items()}
    if isinstance(value, list):
        items = [_rebuild(item, inner[0], archive) for item in value]
        return tuple(items) if typing.get_origin(kind) is tuple else items
    return value
