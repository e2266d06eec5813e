"""The data frames in R's rds and rda files. Only the chosen one is converted."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from powerprior.data import limits
from powerprior.data.readers.rformat import NA_INTEGER, RObject, RType, unserialise
from powerprior.data.readers.text import require_encoding
from powerprior.data.readers.typed import Typed, numeric_labels
from powerprior.data.remarks import quoted
from powerprior.data.tables.cells import fold
from powerprior.errors import InputError, suggest

_WORKSPACE = re.compile(rb"RD[XAB][23]\r?\n")
# The letter of the format, and then its version.
_ONE_OBJECT = re.compile(rb"X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n")
_SEQUENCES = ("compact_intseq", "compact_realseq")


@dataclass(frozen=True)
class _Found:
    frame: RObject
    incidental: bool
    """Whether it lies within another object than a plain list, as a fitted model's copy of its data does."""


def recognises(raw: bytes) -> bool:
    return bool(_WORKSPACE.match(raw) or _ONE_OBJECT.match(raw))


def read(raw: bytes, source: str, name: str | None, encoding: str | None, wanted: Sequence[str]) -> Typed:
    """Read the chosen data frame from the unpacked bytes `raw`. Dates are numbers, as they are in R."""
    require_encoding(encoding, source)
    workspace = _WORKSPACE.match(raw)
    try:
        frames = _frames(unserialise(raw[workspace.end() :] if workspace else raw, encoding))
        chosen = _choose(frames, source, name, wanted)
        return _convert(frames[chosen].frame, f"{source} (object '{chosen}')" if len(frames) > 1 else source)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{source} is not a readable R file ({error}).") from None


def _frames(top: RObject) -> dict[str, _Found]:
    """Every data frame at any depth, under the name by which R would reach it."""
    frames, visited = {}, set()
    pending = deque([("", top, False)])
    while pending:
        name, item, incidental = pending.popleft()
        item = _unwrapped(item)
        classes = _texts(item, "class") + _texts(item, ".S3Class")
        if item.kind == RType.LIST and "data.frame" in classes:
            frames[name] = _Found(item, incidental)
        elif item not in visited:
            visited.add(item)
            incidental = incidental or bool(set(classes) - {"list"}) or item.kind == RType.ENVIRONMENT
            pending += (((name + step).lstrip("$@"), member, incidental) for step, member in _members(item))
    return frames


def _members(item: RObject) -> Iterator[tuple[str, RObject]]:
    if item.kind == RType.S4:
        yield from ((f"@{slot}", member) for slot, member in item.attributes.items())
    elif item.kind in (RType.PAIRS, RType.ENVIRONMENT):
        yield from ((f"${key}", member) for key, member in item.value)
    elif item.kind == RType.LIST:
        names, used = _texts(item, "names") or [""] * len(item.value), {""}
        for position, (key, member) in enumerate(zip(names, item.value, strict=True), 1):
            yield f"[[{position}]]" if key in used else f"${key}", member
            used.add(key)


def _choose(frames: dict[str, _Found], source: str, name: str | None, wanted: Sequence[str]) -> str:
    if not frames:
        raise InputError(f"{source} holds no data frame.")
    if name is not None:
        if "" in frames:
            raise InputError(f"{source} holds one data frame without a name, so `object:` does not apply.")
        if name not in frames:
            raise InputError(f"{source} has no data frame '{name}', which `object` names. {suggest(name, frames)}")
        return name
    ranks = {
        key: (len(set(map(fold, wanted)) & set(map(fold, _texts(found.frame, "names")))), not found.incidental)
        for key, found in frames.items()
    }
    best = max(ranks.values())
    candidates = [key for key, rank in ranks.items() if rank == best]
    if len(candidates) > 1:
        raise InputError(f"{source} has several data frames: {quoted(candidates)}. Name one with `object:`.")
    return candidates[0]


def _unwrapped(item: RObject) -> RObject:
    """The vector within one of R's wrappers, which only remember such facts as that it is sorted."""
    while item.kind == RType.COMPACT and item.value[0].startswith("wrap_"):
        (_, inner), *_ = item.value[1].value
        item = RObject(inner.kind, inner.value, item.attributes)
    return item


def _length(vector: RObject) -> int:
    """The length of a vector, without expanding it."""
    vector = _unwrapped(vector)
    if vector.kind != RType.COMPACT:
        return len(vector.value or ()) if not isinstance(vector.value, np.ndarray) else vector.value.size
    form, state = vector.value
    if form in _SEQUENCES:
        return int(state.value[0])
    return _length(state.value[0][1] if form == "deferred_string" else state)


def _values(vector: RObject) -> np.ndarray | None:
    """Return a vector as floats with NaN for NA, or as texts with None for NA. Any other object gives None."""
    vector = _unwrapped(vector)
    if vector.kind == RType.TEXT:
        return np.array(vector.value, dtype=object)
    if vector.kind == RType.REAL:
        return vector.value.copy()
    if vector.kind in (RType.LOGICAL, RType.INTEGER):
        return np.where(vector.value == NA_INTEGER, np.nan, vector.value)
    if vector.kind != RType.COMPACT:
        return None
    if _length(vector) > limits.ROWS:
        raise ValueError(f"a vector has more than {limits.ROWS:,} values")
    form, state = vector.value
    if form in _SEQUENCES:
        length, start, step = state.value
        return start + step * np.arange(length)
    if form == "deferred_string" and (numbers := _values(state.value[0][1])) is not None:
        return np.array([None if np.isnan(number) else f"{number:.15g}" for number in numbers], dtype=object)
    # The package arrow saves a plain vector as the state of its own.
    return _values(state) if form.startswith("arrow::") else None


def _attribute(item: RObject, name: str) -> list[Any]:
    values = _values(item.attributes[name]) if name in item.attributes else None
    return [] if values is None else values.tolist()


def _texts(item: RObject, attribute: str) -> list[str]:
    return [text or "" for text in _attribute(item, attribute)]


def _convert(frame: RObject, source: str) -> Typed:
    """Convert an R data frame. Its lists and matrices are left out, except the one-column matrix that scale() gives."""
    vectors = zip(_texts(frame, "names"), frame.value, strict=True)
    flat = [(name, vector) for name, vector in vectors if np.prod(_attribute(vector, "dim")[1:]) == 1]
    limits.require_shape(max((_length(vector) for _, vector in flat), default=0), len(frame.value), source)
    plain = [(name, vector, values) for name, vector in flat if (values := _values(vector)) is not None]
    columns = pd.DataFrame({position: _column(vector, values) for position, (_, vector, values) in enumerate(plain)})
    labels = {name: _labels(vector) for name, vector, _ in plain}
    descriptions = {name: text for name, vector, _ in plain for text in _attribute(vector, "label")[:1]}
    return Typed(source, columns.set_axis([name for name, _, _ in plain], axis="columns"), labels, descriptions)


def _column(vector: RObject, values: np.ndarray) -> Any:
    classes = _texts(vector, "class")
    if "integer64" in classes:
        # The package bit64 keeps its integers in the bytes of doubles.
        whole = values.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    if "factor" in classes:
        codes, distinct = pd.factorize(np.array([*_texts(vector, "levels"), ""], dtype=object))
        return pd.Categorical.from_codes(codes[np.nan_to_num(values, nan=0).astype(int) - 1], distinct)
    # haven keeps the values that an SPSS user defined as missing in attributes, for numbers and for texts.
    series = pd.Series(values, dtype=values.dtype)
    missing = series.isin(_attribute(vector, "na_values"))
    if bounds := _attribute(vector, "na_range"):
        missing |= series.dropna().between(*bounds).reindex(series.index, fill_value=False)
    return series.mask(missing)


def _labels(vector: RObject) -> dict[float, str]:
    """The value labels that the packages haven and foreign attach to a column."""
    for attribute in ("labels", "value.labels"):
        if attribute in vector.attributes and "factor" not in _texts(vector, "class"):
            names = _texts(vector.attributes[attribute], "names")
            return numeric_labels(dict(zip(_attribute(vector, attribute), names, strict=False)))
    return {}
