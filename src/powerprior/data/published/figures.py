"""Which columns of a table of summaries hold which figures, for one arm or for both arms in one row."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from powerprior.data.published.printed import are_percentages_of, states_counts, states_totals
from powerprior.data.sets import CONTROL, TREATED
from powerprior.data.tables.cells import fold
from powerprior.data.tables.table import Table

FIGURES = {"bernoulli": ("events", "trials"), "poisson": ("events", "exposure"), "gaussian": ("mean", "sd", "n")}
"""What one arm of one study states, for each model that takes summaries."""

STAND_INS = {"bernoulli": {"percent": "events", "nonevents": "trials"}, "poisson": {}, "gaussian": {}}
"""Other figures that a table may have, each with the one of `FIGURES` that it stands in for."""

ARMS = {"control": CONTROL, "treated": TREATED}

Columns = dict[str, str]
"""The column, or the expression, of each figure of one arm."""

# The names of each figure, by rank. A name is compared by its letters and digits, and % counts as "percent".
_EVENTS = {"event", "responders", "responses", "cases", "nevents", "xi"}
_SIZES = {"total", "ntotal", "totaln", "patients", "participants", "subjects", "samplesize", "ni"}
_NAMES: dict[str, tuple[set[str], ...]] = {
    "events": ({"events"}, {"r"}, _EVENTS),
    "trials": ({"trials"}, {"n"}, _SIZES),
    "percent": ({"percent", "percentage", "pct", "proportion"},),
    "nonevents": ({"nonevents", "noevents", "nonresponders"},),
    "exposure": ({"exposure"}, {"personyears", "patientyears", "persontime", "pyears", "ti"}),
    "mean": ({"mean"}, {"meansd", "mi"}),
    "sd": ({"sd"}, {"meansd", "stddev", "standarddeviation", "sdi"}),
    "n": ({"n"}, _SIZES),
}
# These say too little alone, but enough beside the name of an arm: xt and xc, tpos and cpos.
_SHORT_NAMES = {"x": "events", "e": "events", "pos": "events", "neg": "nonevents", "m": "mean", "time": "exposure"}
# Headers such as "n/N (%)", which count as the events only if their cells are of that form.
_PRINTED = {
    start + middle + end
    for start in ("", "events", "response", *_EVENTS)
    for middle in ("", "n", "nn", "total")
    for end in ("", "percent")
} - {"percent"}
_ARM_WORDS = {
    CONTROL: "control controls ctrl ctl cont con c ci placebo plac pbo comparator",
    TREATED: "treated treatment treat trt t ti experimental exp e ei intervention active drug",
}
_METAFOR = {
    TREATED: {"ai": "events", "bi": "nonevents", "x1i": "events", "n1i": "n", "t1i": "exposure"}
    | {"m1i": "mean", "sd1i": "sd"},
    CONTROL: {"ci": "events", "di": "nonevents", "x2i": "events", "n2i": "n", "t2i": "exposure"}
    | {"m2i": "mean", "sd2i": "sd"},
}
REVMAN = {
    arm: {f"{word}{number}": word for word in ("events", "total", "mean", "sd")}
    for arm, number in ((TREATED, 1), (CONTROL, 2))
}
"""RevMan 5's names for each arm's columns. Other tables number their arms too, and not always in this order."""


def header_word(name: str) -> str:
    """The letters and digits of a header, in their own case."""
    return "".join(filter(str.isalnum, name.replace("%", "percent")))


@dataclass(frozen=True)
class Layout:
    """Where a table holds its figures."""

    model: str
    stated: Mapping[str, Any]
    """The key `columns`: a column or an expression for some figures, or such a mapping for each arm."""
    arm_names: Mapping[int, str] = field(default_factory=dict)
    """What the study calls its arms, which a header may do too."""
    sigma: float | None = None
    """The outcome's SD if it is known. A table then needs no `sd`."""

    def names(self) -> list[str]:
        """Return the names by which to find the header row. Names such as Total will not do, as they also label
        rows."""
        return [*FIGURES[self.model], *(("r", "n") if self.model == "bernoulli" else ())]

    def columns(self, table: Table) -> Columns:
        """The figures that the table has under names that say nothing of an arm."""
        stated = {} if self._stated_by_arm else self.stated
        return self._match(table, {name: header_word(name) for name in table.names}, stated)

    def by_arm(self, table: Table) -> dict[int, Columns]:
        """The arms that have columns of their own for every figure."""
        if self.stated:
            return {ARMS[arm]: self._match(table, {}, self.stated[arm]) for arm in ARMS if arm in self.stated}
        found = {arm: self._match(table, dict(self._words_of_arm(table, arm)), {}) for arm in ARMS.values()}
        return {arm: columns for arm, columns in found.items() if not self.lacking(columns)}

    def lacking(self, columns: Columns) -> list[str]:
        return [figure for figure in self.needed if figure not in _stood_for(self.model, columns)]

    @property
    def needed(self) -> list[str]:
        return [figure for figure in FIGURES[self.model] if figure != "sd" or self.sigma is None]

    def fits(self, table: Table) -> bool:
        return bool(self.by_arm(table)) or not self.lacking(self.columns(table))

    @property
    def _stated_by_arm(self) -> bool:
        return not ARMS.keys().isdisjoint(self.stated)

    def _words_of_arm(self, table: Table, arm: int) -> Iterator[tuple[str, str]]:
        """The columns that bear the arm's name at either end, each with the rest of its name."""
        fixed = _METAFOR[arm] | REVMAN[arm]
        own = header_word(self.arm_names.get(arm, "")).lower()
        other = header_word(self.arm_names.get(1 - arm, "")).lower()
        marks = [mark for mark in (own, *_ARM_WORDS[arm].split()) if mark and mark != other and not mark.isdigit()]
        marks = [mark + noun for mark in marks for noun in ("", "arm", "group")]
        known = {*_SHORT_NAMES, *_PRINTED}.union(*(rank for ranks in _NAMES.values() for rank in ranks))
        for name in table.names:
            word = header_word(name)
            rests = [word[len(mark) :] for mark in marks if word.lower().startswith(mark)]
            rests += [word[: -len(mark)] for mark in marks if word.lower().endswith(mark)]
            if word.lower() in fixed:
                yield name, fixed[word.lower()]
            elif (rest := next((rest for rest in rests if rest.lower() in known), None)) is not None:
                yield name, _SHORT_NAMES.get(rest.lower(), rest)

    def _match(self, table: Table, words: Mapping[str, str], stated: Mapping[str, str]) -> Columns:
        """Find a column for each figure that is not stated. `words` has the free columns, with their names
        simplified."""
        found = {figure: _header(table, text) for figure, text in stated.items()}

        def take(figure: str, names: list[str]) -> None:
            free = [name for name in names if name not in found.values() or words[name].lower() == "meansd"]
            if len(free) > 1 and len(set(map(fold, free))) == 1:
                free = [min(free, key=lambda name: not words[name].islower())]
            if len(free) == 1 and STAND_INS[self.model].get(figure, figure) not in _stood_for(self.model, found):
                found[figure] = free[0]

        def take_named(figure: str) -> None:
            for rank in _NAMES[figure]:
                take(figure, [name for name, word in words.items() if word.lower() in rank])

        if self.model != "bernoulli":
            for figure in FIGURES[self.model]:
                take_named(figure)
            return found
        take_named("events")
        take(
            "events", [name for name, word in words.items() if word.lower() in _PRINTED and states_counts(table, name)]
        )
        if "N" in words.values():
            take("events", [name for name, word in words.items() if word == "n"])
        take_named("percent")
        if "percent" in found and "percent" not in stated and not are_percentages_of(table, found["percent"], "n"):
            # Beside a percentage, a small n may as well be the events as the patients.
            words = {name: word for name, word in words.items() if word != "n"}
        take_named("trials")
        if "trials" in self.lacking(found) and "events" in found and states_totals(table, found["events"]):
            found["trials"] = found["events"]
        take_named("nonevents")
        return found


def _stood_for(model: str, columns: Columns) -> set[str]:
    """Return the model's own figures that these columns give."""
    return {STAND_INS[model].get(figure, figure) for figure in columns}


def _header(table: Table, text: str) -> str:
    """A column's name as the table spells it, so that two spellings of one column are seen to be one."""
    series = table.find(text)
    if series is None:
        series = table.find(text.strip().strip("`"))
    return text if series is None else str(series.name)
