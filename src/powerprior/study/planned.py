"""The study key `planned`, with which a frozen plan remembers what was designed.

It holds the sizes, the historical data's checksums, and a line of text for each key of the analysis. A fingerprint
over all of that shows whether the record itself was edited. It guards against mistakes, and is no signature.
"""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from powerprior.base.provenance import checksum
from powerprior.borrowing.interface import Borrowing
from powerprior.decisions.claims import Question
from powerprior.errors import InputError
from powerprior.study.file import Study
from powerprior.study.inputs import locate

TOLERANCE = {"under": 0.05, "over": 0.1}
"""The shares by which a trial may fall short of a planned size or number of events, and overrun it."""
LOOK_KEYS = ("look", "earlier_looks", "final_size")
"""These say where the trial stands, which is no part of its plan."""
# These keys change no result, or only its Monte Carlo error, or are checked in another way.
_FREE = (
    "format",
    "title",
    "labels",
    "current",
    "historical",
    "planned",
    "design",
    "alternatives",
    "engine",
    "tolerance",
    "budget",
    "seed",
    "hidden_bias",
    *LOOK_KEYS,
)
_DEFAULTS = {"method": "auto", "missing": "error", "shared_a0": False, "scale": "difference"}
_NUMBER = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])")
_ADVICE = "Restore the planned data. To analyse other data knowingly, as a sensitivity analysis, delete `planned`."


def analysis_items(settings: Mapping[str, Any], borrowing: Borrowing, questions: Sequence[Question]) -> dict[str, str]:
    """Return a line of text for each prior, each question and each other key that decides the result."""
    items = {key: _text(value) for key, value in borrowing.study_keys().items()}
    for key, value in settings.items():
        if key == "priors":
            items |= {f"prior on {name}": _text(prior) for name, prior in value.items()}
        elif key not in (*_FREE, *items, "questions") and value != _DEFAULTS.get(key):
            items[key] = _text(value)
    return items | {f"question {number}": f"{q.claim} at {q.threshold!r}" for number, q in enumerate(questions, 1)}


def same(planned: str, found: str) -> bool:
    """Tell whether two lines say the same, however their spaces and numbers are written."""

    def plain(text: str) -> str:
        return "".join(_NUMBER.sub(lambda number: f"{float(number[0]):.12g}", text).split())

    return plain(planned) == plain(found)


def historical_items(entries: Sequence[Any], folder: Path) -> list[dict[str, str]]:
    """Return for each entry of `historical` the checksum of its file, and its figures or options as text."""
    items = []
    for entry in entries:
        file, stated = _parts(entry)
        digest = {"sha256": checksum(folder / file)} if file else {}
        items.append(digest | ({"stated": stated} if stated else {}))
    return items


def fingerprint(planned: Mapping[str, Any]) -> str:
    """Return the SHA-256 of the record without its own fingerprint."""
    rest = {key: value for key, value in planned.items() if key != "fingerprint"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


def require_planned_history(study: Study) -> None:
    """Raise InputError if the historical data are not those that the plan was designed with."""
    if "planned" not in study.settings:
        return
    planned, entries = study.settings["planned"]["historical"], study.settings["historical"]
    if len(planned) != len(entries):
        raise InputError(f"historical: the plan has {len(planned)} entries, and this study {len(entries)}. {_ADVICE}")
    for number, (item, entry) in enumerate(zip(planned, entries, strict=True), 1):
        (file, stated), place = _parts(entry), f"historical: entry {number}"
        if bool(file) != ("sha256" in item) or not same(item.get("stated", ""), stated):
            was, now = (
                ", ".join(filter(None, [has_file and "a file", text]))
                for has_file, text in ((item.get("sha256"), item.get("stated")), (file, stated))
            )
            raise InputError(f"{place}: the plan was designed with {was}, and this study has {now}. {_ADVICE}")
        if file and file not in study.frames and (path := locate(study, file)).is_file():
            digests = _digests(path)
            if (found := next(digests)) != item["sha256"] and item["sha256"] not in digests:
                raise InputError(
                    f"{place}: {file} has changed since the trial was designed. Its SHA-256 was {item['sha256']}, "
                    f"and is now {found}. {_ADVICE}"
                )


def _digests(path: Path) -> Iterator[str]:
    """Yield the file's checksum, and then those of its text with either line ending, which Git changes by itself."""
    yield checksum(path)
    content = path.read_bytes()
    if b"\0" not in content:
        content = content.replace(b"\r\n", b"\n")
        yield from (hashlib.sha256(each).hexdigest() for each in (content, content.replace(b"\n", b"\r\n")))


def _parts(entry: Any) -> tuple[str | None, str]:
    """Return an entry's file, and all else that it states. A file may move, and a set may be renamed."""
    if not isinstance(entry, Mapping):
        return entry, ""
    rest = {key: value for key, value in entry.items() if key not in ("file", "name")}
    return entry.get("file"), _text(rest) if rest else ""


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_text(value[key])}" for key in sorted(value, key=str)) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    return " ".join(str(value).split())
