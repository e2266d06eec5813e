"""Which code of a labelled column is the event. SPSS and Stata files often have 1 for yes and 2 for no."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations

import numpy as np

from powerprior.data.formula.unparse import spell_name, spell_value
from powerprior.data.remarks import Remarks, listed
from powerprior.data.tables.cells import fold, is_number, number_label
from powerprior.data.tables.columns import Column
from powerprior.data.tables.table import Table
from powerprior.errors import InputError

SETTLED = {1.0: "event", 0.0: "no event"}
"""The labels that a column gets once the file's own labels have decided which code is the event."""


class Sense(Enum):
    """What a label says about the event."""

    UNKNOWN = auto()
    """The label says that the outcome is not known."""
    CENSORED = auto()
    NO = auto()
    """The label denies whatever the column is about."""
    ALIVE = auto()
    """The label is no event in a survival time, but may be the outcome that a rate counts."""
    YES = auto()
    HARM = auto()
    """The label is the event in a survival time."""
    OTHER = auto()


# The first that fits a label decides.
_SENSES = {
    Sense.YES: r"yes\b.*|y|true|ja|oui|s[ií]|sim|checked|(un|not |non.?)censored",
    Sense.CENSORED: r"(?!.*\bor\b).*\b(censor\w*|censur\w*|zensiert|lost to follow.?up)\b.*|alive or censored",
    Sense.UNKNOWN: r".*\b(unknown|missing|refused|n/a|don.t know|no (data|answer)"
    r"|not (known|applicable|available|assessed|evaluable|evaluated|done|recorded|reported|sure))\b.*",
    Sense.NO: r"n|false|nein|nee|n[aã]o|absent|negative|unchecked|never|(no|not|did not|without|kein\w*)\b.*"
    r"|non(?!.?fatal).*",
    Sense.ALIVE: r"(still )?(alive|living|surviv(ed|or|ing)|lebt|lebend|vivant|vivo)\b(?! with\b).*|.*\bfree",
    Sense.HARM: r"present|positive|occurred|.*\b(events?|dead|death|died|deceased|expired|fail(ed|ure)|relapsed?"
    r"|recurr(ed|ence)|progress(ed|ion)|tot|verstorben|gestorben|ereignis|décédé|décès|muerto|fallecido)\b.*",
}
_CODE_BEFORE_LABEL = re.compile(r"^\(?\d+ ?[=:.)-]? ?(?=[^\W\d])")
_EITHER = re.compile(r"\bor\b|\w\w ?/")
# Names of columns that do not say which outcome is counted.
_NEUTRAL_NAMES = ("y", "status", "outcome", "result", "aval")
_STEM = 5


def sense(label: str) -> Sense:
    text = _CODE_BEFORE_LABEL.sub("", fold(re.sub(r"[_.]+", " ", label)))
    return next((found for found, pattern in _SENSES.items() if re.fullmatch(pattern, text)), Sense.OTHER)


@dataclass(frozen=True)
class EventColumn:
    """A column that a formula takes, as it stands, for the event."""

    name: str
    kind: str
    """The kind of the response. Any but `survival` and `count` is taken as events out of patients."""
    used_again: bool = False
    """Whether the formula has it in another place too, where it must keep its codes."""


@dataclass(frozen=True)
class _Reading:
    """What one file's labels were taken to mean."""

    source: str
    labels: Mapping[float, str]
    code: float
    has_codes: bool
    """Whether the file has numbers under the labels, and not the words themselves."""

    @property
    def event(self) -> str:
        return self.labels.get(self.code, "")


def settle_events(
    event: EventColumn, pieces: Sequence[Column], tables: Sequence[Table], remarks: Remarks
) -> list[Column]:
    """Recode each table's column as 1 for an event and 0 for none, wherever it has labels that say which is which."""
    settled, readings = list(pieces), []
    for index, (piece, table) in enumerate(zip(pieces, tables, strict=True)):
        if (coded := _with_labels(piece, table)) is None or (event.kind == "count" and not _is_yes_or_no(coded)):
            continue
        has_codes = piece.levels is None or is_number(piece.levels[0])
        labels = _labels_in_play(coded) if has_codes else coded.labels
        code, shown = _event_code(event, labels, has_codes=has_codes), _label_texts(labels, with_codes=has_codes)
        if code is None or (event.used_again and not _is_usual(code, labels)):
            raise InputError(_refusal(event, table, labels, shown))
        values = np.where(np.isnan(coded.values), np.nan, coded.values == code)
        settled[index] = Column(piece.name, values, labels=SETTLED)
        meant = f"'{labels[code]}'" if labels.get(code) else number_label(code) if code in labels else "none of them"
        remarks.notes.append(f"{table.source}: '{event.name}' has the labels {listed(shown)}. The event is {meant}.")
        readings.append(_Reading(table.source, labels, code, has_codes))
    _compare_readings(event, readings, remarks)
    for piece, table, result in zip(pieces, tables, settled, strict=True):
        if piece is result and piece.levels is None:
            _require_other_codes(event, piece, table, readings)
    return settled


def _compare_readings(event: EventColumn, readings: Sequence[_Reading], remarks: Remarks) -> None:
    """Refuse or doubt files whose labels count different outcomes as the event, such as Success and Failure."""
    distinct = {(reading.event, *reading.labels.values()): reading for reading in reversed(readings) if reading.event}
    for one, other in combinations(reversed(distinct.values()), 2):
        if fold(one.event) == fold(other.event):
            continue
        sentence = (
            f"The event in '{event.name}' would be '{one.event}' in {one.source}, but '{other.event}' in "
            f"{other.source}."
        )
        if any(fold(a.event) in map(fold, b.labels.values()) for a, b in ((one, other), (other, one))):
            raise InputError(f"{sentence} Name it in the formula, as in {_fix(event, one.event)}.")
        senses = {sense(one.event), sense(other.event)}
        if Sense.YES not in senses and senses != {Sense.HARM}:
            remarks.findings.append(f"{sentence} Check that they are the same outcome.")


def _with_labels(piece: Column, table: Table) -> Column | None:
    """The column as codes with labels, if it has any. Words such as Dead and Alive are their own labels."""
    if piece.doubt or piece.is_flag or not piece.distinct():
        return None
    if piece.levels is not None and not any(map(is_number, piece.levels)):
        return Column(piece.name, piece.values, labels=dict(enumerate(piece.levels)))
    values = piece.values if piece.levels is None else piece.recode([piece.number(level) for level in piece.levels])
    coded = Column(piece.name, values, labels=table.labels.get(fold(piece.name), {}))
    codes = set(coded.distinct())
    return coded if (codes | {0, 1} if codes <= {0, 1} else codes) & set(coded.labels) else None


def _labels_in_play(coded: Column) -> dict[float, str]:
    """The codes that occur, each with its label or an empty one. A single code is set against the other labels."""
    codes = set(coded.distinct())
    if len(codes) == 1:
        codes |= {code for code, label in coded.labels.items() if sense(label) != Sense.UNKNOWN}
    if codes in ({0}, {1}):
        codes = {0, 1}
    return {code: coded.labels.get(code, "") for code in sorted(codes)}


def _is_yes_or_no(coded: Column) -> bool:
    """Whether a column that could be a count is an indicator. The labels None and One leave it a count."""
    labels = _labels_in_play(coded)
    return len(labels) == 2 and any(
        sense(label) in (Sense.YES, Sense.CENSORED, Sense.ALIVE) for label in labels.values()
    )


def _is_usual(code: float, labels: Mapping[float, str]) -> bool:
    return code == 1 and set(labels) <= {0, 1}


def _event_code(event: EventColumn, labels: Mapping[float, str], *, has_codes: bool) -> float | None:
    """The one code that is the event, infinity if no row has one, or None if the labels leave that open."""
    senses = {code: sense(label) for code, label in labels.items()}
    is_usual = has_codes and set(labels) <= {0, 1}
    if is_usual and senses[0] == Sense.UNKNOWN and _EITHER.search(labels[0]):
        # "No or unknown" is a decision that was taken when the file was made.
        senses[0] = Sense.NO
    if Sense.UNKNOWN in senses.values():
        return None
    if event.kind == "survival":
        return _end_of_time(event.name, labels, senses, is_usual)
    return _counted_outcome(event.name, labels, senses, is_usual)


def _end_of_time(name: str, labels: Mapping[float, str], senses: Mapping[float, Sense], is_usual: bool) -> float | None:
    """Return the code that ends a survival time, which is the one left when all others say that nothing happened."""
    has_censored = Sense.CENSORED in senses.values()
    if (
        not has_censored
        and {Sense.YES, Sense.NO} & set(senses.values())
        and sense(name) in (Sense.CENSORED, Sense.ALIVE)
    ):
        # Yes, in a column called `censored` or `alive`, is no event.
        return None
    left = [code for code, found in senses.items() if found not in (Sense.CENSORED, Sense.NO, Sense.ALIVE)]
    if not left:
        return np.inf if len(senses) == 1 else None
    if len(left) > 1:
        return 1 if is_usual and senses[0] == Sense.OTHER and senses[1] in (Sense.YES, Sense.HARM) else None
    # Of Union and Nonunion, either may be the event.
    is_plain = senses[left[0]] != Sense.OTHER or has_censored or (is_usual and left[0] == 1)
    return left[0] if is_plain or _named_after(name, labels) == left[0] else None


def _counted_outcome(
    name: str, labels: Mapping[float, str], senses: Mapping[float, Sense], is_usual: bool
) -> float | None:
    """Return the code that a rate counts. It takes a yes, the column's name or the codes 0 and 1 to tell which."""
    left = [code for code, found in senses.items() if found not in (Sense.CENSORED, Sense.NO)]
    if len(senses) == 1 and not left:
        return np.inf
    if len(left) == 1 and (senses[left[0]] == Sense.YES or Sense.CENSORED in senses.values()):
        return left[0]
    if len(senses) > 2:
        return None
    if (named := _named_after(name, labels)) is not None:
        return named
    if is_usual and 1 in left and senses[0] != Sense.YES and (senses[0], senses[1]) != (Sense.HARM, Sense.ALIVE):
        return 1
    return left[0] if len(left) == 1 < len(senses) and fold(name) in _NEUTRAL_NAMES else None


def _named_after(name: str, labels: Mapping[float, str]) -> float | None:
    """The code whose label the column is named after, as `response` is after Responder, and `died` after Dead."""
    if sense(name) in (Sense.HARM, Sense.ALIVE, Sense.NO):
        found = [code for code, label in labels.items() if sense(label) == sense(name) and len(label) > 2]
    else:
        stems = {word[:_STEM] for word in re.split(r"[\W_]+", fold(name)) if word}
        found = [code for code, label in labels.items() if fold(label)[:_STEM] in stems and len(label) > 2]
    return found[0] if len(found) == 1 and not _denies(name, labels[found[0]]) else None


def _denies(name: str, label: str) -> bool:
    """Whether a name such as `pain_absent` or `is_not_cured` has a denial that the label lacks."""
    return sense(label) != Sense.NO and any(sense(word) == Sense.NO for word in re.split(r"[\W_]+", name))


def _label_texts(labels: Mapping[float, str], *, with_codes: bool) -> list[str]:
    if not with_codes:
        return [f"'{label}'" for label in labels.values() if label]
    return [f"{code:g} = '{label}'" if label else f"{code:g} without one" for code, label in labels.items()]


def _fix(event: EventColumn, value: float | str) -> str:
    comparison = f"{spell_name(event.name)} == {spell_value(value)}"
    return f"`Surv(time, {comparison})`" if event.kind == "survival" else f"`I({comparison}) ~ ...`"


def _refusal(event: EventColumn, table: Table, labels: Mapping[float, str], shown: Sequence[str]) -> str:
    """Word the refusal of unclear labels. Its example is the label most like an event, and is offered only as a
    form."""
    order = (Sense.HARM, Sense.YES, Sense.OTHER, Sense.ALIVE, Sense.NO, Sense.CENSORED, Sense.UNKNOWN)
    code = min(reversed(list(labels)), key=lambda code: order.index(sense(labels[code])))
    unknown = any(sense(label) == Sense.UNKNOWN for label in labels.values())
    return (
        f"{table.source}: '{event.name}' has the labels {listed(shown)}, which do not settle what the event is. "
        f"Name it in the formula: for {spell_value(labels[code] or code)}, write {_fix(event, labels[code] or code)}."
        + " List a value that means unknown under `na`."
        * unknown
    )


def _require_other_codes(event: EventColumn, piece: Column, table: Table, readings: Sequence[_Reading]) -> None:
    """Refuse a file without labels if it has the codes of a file whose labels overturn the usual coding."""
    for reading in readings:
        labels = reading.labels
        is_as_in_r = event.kind == "survival" and reading.code == 2 and set(labels) == {1, 2}
        if not reading.has_codes or _is_usual(reading.code, labels) or is_as_in_r:
            continue
        if piece.distinct() and set(piece.distinct()) <= set(labels):
            pairs = ", ".join(f"{code:g}: {spell_value(label or code)}" for code, label in labels.items())
            described = listed(_label_texts(labels, with_codes=True))
            raise InputError(
                f"{table.source}: '{event.name}' has no labels, but the same codes as in {reading.source}, where they "
                f"are {described}. Say what they mean here, in this file's entry, as in "
                f"`levels: {{{event.name}: {{{pairs}}}}}`."
            )
