"""R's rds and rda files. rdata parses them, and only the chosen data frame is converted."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from powerprior.data import limits
from powerprior.data.cells import cell_text, clean, fold
from powerprior.data.readers.typed import Typed
from powerprior.data.remarks import quoted
from powerprior.errors import InputError, suggest

_WORKSPACE = re.compile(rb"RD[XAB][23]\n")
# The letter of the format, and then its version.
_ONE_OBJECT = re.compile(rb"X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n")
_LATIN1_FLAG = 1 << 2
_UTF8_FLAG = 1 << 3

RObject = Any


def recognises(raw: bytes) -> bool:
    return bool(_WORKSPACE.match(raw) or _ONE_OBJECT.match(raw))


def read(raw: bytes, source: str, name: str | None, encoding: str | None, wanted: Sequence[str]) -> Typed:
    """`raw` is unpacked. Dates are numbers, as they are in R."""
    from rdata.parser import parse_data

    is_workspace = bool(_WORKSPACE.match(raw))
    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = parse_data(raw, altrep_constructor_dict=_expanders(source))
        reader = _Reader(source, encoding or parsed.extra.encoding)
        frames = reader.frames(reader.pairs(parsed.object) if is_workspace else {"": parsed.object})
        chosen = _choose({key: reader.names(frame) for key, frame in frames.items()}, source, name, wanted)
        return reader.convert(frames[chosen], f"{source} (object '{chosen}')" if len(frames) > 1 else source)
    except InputError:
        raise
    except Exception as error:  # rdata meets a damaged file with assertions, and with errors of any kind.
        raise InputError(f"{source} is not a readable R file ({error or type(error).__name__}).") from None


def _expanders(source: str) -> dict[bytes, Any]:
    """rdata's expansions of R's compact vectors, with a limit on their length, and with NA kept as NA."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    expanded = 0

    def sequence(kind: bytes) -> Any:
        def expand(state: RObject) -> Any:
            nonlocal expanded
            limits.require_within(int(state.value[0]), limits.ROWS, "rows", source)
            expanded += int(state.value[0])
            limits.require_within(expanded, limits.FILE_CELLS, "cells", source)
            return DEFAULT_ALTREP_MAP[kind](state)

        return expand

    def numbers_as_text(state: RObject) -> Any:
        numbers = _floats(state.value[0].value)
        state.value[0].value = np.nan_to_num(numbers)
        info, texts = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
        for text, number in zip(texts, numbers, strict=True):
            if np.isnan(number):
                text.value = None
        return info, texts

    sequences = {kind: sequence(kind) for kind in (b"compact_intseq", b"compact_realseq")}
    return {**DEFAULT_ALTREP_MAP, **sequences, b"deferred_string": numbers_as_text}


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _choose(frames: dict[str, list[str]], source: str, name: str | None, wanted: Sequence[str]) -> str:
    if not frames:
        raise InputError(f"{source} holds no data frame.")
    if name is not None:
        if "" in frames:
            raise InputError(f"{source} holds one data frame without a name, so `object:` does not apply.")
        if name not in frames:
            raise InputError(f"{source} has no data frame '{name}', which `object` names. {suggest(name, frames)}")
        return name
    matches = {key: len(set(map(fold, wanted)) & set(map(fold, names))) for key, names in frames.items()}
    candidates = [key for key, count in matches.items() if count == max(matches.values())]
    if len(candidates) > 1:
        raise InputError(f"{source} has several data frames: {quoted(candidates)}. Name one with `object:`.")
    return candidates[0]


class _Reader:
    """A walk over rdata's tree. `encoding` is that of the text that carries no mark of its own."""

    def __init__(self, source: str, encoding: str | None) -> None:
        self.source = source
        self.encoding = encoding

    def text(self, item: RObject) -> str | None:
        if item.value is None:
            return None
        if item.info.gp & _LATIN1_FLAG:
            return item.value.decode("cp1252", errors="replace")
        if item.value.isascii() or item.info.gp & _UTF8_FLAG or not self.encoding:
            return cell_text(item.value)
        try:
            return item.value.decode(self.encoding)
        except UnicodeDecodeError:
            return cell_text(item.value)

    def texts(self, vector: RObject | None) -> list[str]:
        return [] if vector is None else [self.text(item) or "" for item in vector.value]

    def pairs(self, pairlist: RObject | None) -> dict[str, RObject]:
        found = {}
        while pairlist is not None and pairlist.info.type.name == "LIST":
            symbol = pairlist.tag.referenced_object or pairlist.tag
            found[self.text(symbol.value) or ""], pairlist = pairlist.value
        return found

    def names(self, vector: RObject) -> list[str]:
        return self.texts(self.pairs(vector.attributes).get("names"))

    def classes(self, item: RObject) -> list[str]:
        return self.texts(self.pairs(item.attributes).get("class"))

    def frames(self, objects: dict[str, RObject]) -> dict[str, RObject]:
        """The data frames among the objects, and those in a named list of them."""
        frames = {}
        for name, item in objects.items():
            if "data.frame" in self.classes(item):
                frames[name] = item
            elif item.info.type.name == "VEC":
                for key, member in zip(self.names(item), item.value, strict=False):
                    if "data.frame" in self.classes(member):
                        frames[f"{name}${key}" if name else key] = member
        return frames

    def convert(self, frame: RObject, source: str) -> Typed:
        vectors = [(name, vector) for name, vector in zip(self.names(frame), frame.value, strict=True)]
        plain = [(name, vector) for name, vector in vectors if self._is_plain(vector)]
        limits.require_shape(max((len(vector.value) for _, vector in plain), default=0), len(vectors), source)
        columns = pd.DataFrame({position: self._column(vector) for position, (_, vector) in enumerate(plain)})
        labels = {name: self._labels(vector) for name, vector in plain}
        return Typed(source, columns.set_axis([name for name, _ in plain], axis="columns"), labels)

    def _is_plain(self, vector: RObject) -> bool:
        """Lists and matrices are left out, but for the one column that scale() gives."""
        shape = self.pairs(vector.attributes).get("dim")
        is_flat = shape is None or np.prod(shape.value[1:]) == 1
        return vector.info.type.name in ("LGL", "INT", "REAL", "STR") and bool(is_flat)

    def _column(self, vector: RObject) -> Any:
        if vector.info.type.name == "STR":
            return pd.Series([self.text(item) for item in vector.value], dtype=object)
        classes, attributes = self.classes(vector), self.pairs(vector.attributes)
        if "integer64" in classes:
            # The package bit64 keeps its integers in the bytes of doubles.
            whole = np.asarray(vector.value).view(np.int64)
            return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
        values = _floats(vector.value)
        if "factor" in classes:
            levels = np.array([*self.texts(attributes["levels"]), ""], dtype=object)
            codes, distinct = pd.factorize(levels)
            return pd.Categorical.from_codes(codes[np.nan_to_num(values, nan=0).astype(int) - 1], distinct)
        # What haven brings from SPSS as missing by the user's definition.
        if "na_values" in attributes:
            values[np.isin(values, attributes["na_values"].value)] = np.nan
        if "na_range" in attributes:
            low, high = attributes["na_range"].value
            values[(low <= values) & (values <= high)] = np.nan
        return values

    def _labels(self, vector: RObject) -> dict[float, str]:
        """The value labels of the package haven."""
        labels = self.pairs(vector.attributes).get("labels")
        if labels is None or labels.info.type.name not in ("INT", "REAL"):
            return {}
        pairs = zip(_floats(labels.value).tolist(), self.names(labels), strict=False)
        return {code: clean(label) for code, label in pairs if np.isfinite(code) and clean(label)}
