"""The table and the sentences that compare the study's ways of borrowing."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from powerprior.analysis import scales
from powerprior.analysis.alternatives import FULL, NONE, STATED, ways
from powerprior.analysis.decision import own_questions
from powerprior.analysis.record import Record
from powerprior.analysis.robust import WEIGHT
from powerprior.report import numbers, words
from powerprior.study.borrowing import alternative_settings

_LABELS = {STATED: "as stated", NONE: "no borrowing", FULL: "full pooling"}


def label(name: str) -> str:
    return _LABELS.get(name, name)


def table(record: Record) -> pd.DataFrame:
    """Return the leading effect and each decision under each way of borrowing. Without `alternatives` it is empty."""
    found, main = list(ways(record)), scales.leading(record)
    if not found:
        return pd.DataFrame()
    estimates = numbers.intervals([main.estimate(summary) for _, summary, _ in found])
    weighted = any(WEIGHT in summary.names for _, summary, _ in found)
    rows = []
    for (name, summary, chances), estimate in zip(found, estimates, strict=True):
        row = [label(name), estimate]
        for question, (chance, mcse) in zip(record.questions, chances, strict=True):
            verdict = "accepted" if question.rule.accepts(chance) else "not accepted"
            doubt = ", but in doubt" if question.rule.in_doubt(chance, mcse) else ""
            row.append(f"{numbers.probability(chance, mcse, question.threshold)}, {verdict}{doubt}")
        if weighted:
            row.append(numbers.probability(*summary.get(WEIGHT)) if WEIGHT in summary.names else "")
        rows.append(row)
    claims = [f"{question.claim} at {question.threshold:g}" for question in record.questions]
    last = ["posterior vague weight"] if weighted else []
    return pd.DataFrame(rows, columns=["borrowing", words.title(record, main), *claims, *last])


def disagreements(record: Record) -> list[str]:
    """Say for each claim which of the study's `alternatives` decide otherwise than the stated analysis."""
    found = [(name, chances) for name, _, chances in ways(record) if name not in (NONE, FULL)]
    sentences = []
    for index, question in enumerate(own_questions(record) if found else ()):
        accepted = {name: bool(question.rule.accepts(chances[index, 0])) for name, chances in found}
        if others := [f"'{name}'" for name in accepted if accepted[name] != accepted[STATED]]:
            sentences.append(
                f"The decision on {question.claim} depends on the way of borrowing: it is "
                f"{'not ' if accepted[STATED] else ''}accepted under {numbers.listed(others)}."
            )
    return sentences


def methods(record: Record) -> str:
    """Return the sentence of the methods text that says what each alternative is."""
    if "alternatives" not in record.settings:
        return ""
    described = [f"'{name}', with {_in_words(keys)}" for name, keys in alternative_settings(record.settings).items()]
    return f"The analysis was repeated under other ways of borrowing: {'; '.join(described)}."


def _in_words(keys: Mapping[str, Any]) -> str:
    if "map" in keys:
        text = (
            f"a meta-analytic-predictive prior whose heterogeneity had a {keys['map']['heterogeneity']} prior and "
            f"whose mean had a {keys['map']['mean']} prior"
        )
    else:
        a0 = keys.get("a0", "beta(1, 1)")
        each = numbers.listed([_a0_in_words(entry) for entry in (a0 if isinstance(a0, list) else [a0])], most=200)
        text = f"a power prior whose {'common ' if keys.get('shared_a0') else ''}a0 was {each}"
    if "robust" in keys:
        stated = keys["robust"].get("vague", {})
        vague = numbers.listed([f"{key} ~ {v if isinstance(v, str) else v['prior']}" for key, v in stated.items()])
        part = f"a vague part with {vague}" if stated else "the default vague part"
        text += f", and a weight of {keys['robust']['vague_weight']:g} on {part}"
    return text


def _a0_in_words(entry: Any) -> str:
    if isinstance(entry, Mapping):
        return f"set by {numbers.listed([f'{key} {value}' for key, value in entry.items()])}"
    return str(entry)
