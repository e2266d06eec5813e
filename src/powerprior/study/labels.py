"""The study key `labels`: what a report calls the endpoint, its unit, the arms and the covariates."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from powerprior.data.formula.expressions import Call, Variable
from powerprior.data.formula.terms import parse_formula
from powerprior.data.sets import Arms
from powerprior.data.tables.cells import fold, is_number
from powerprior.errors import InputError, suggest

ROLES = ("control", "treated")
NO_ARMS = "labels: arms: this study compares no two arms. For data with a row for each patient, name them with `arms`."


@dataclass(frozen=True)
class Labels:
    """The words for a reader. They change no result, and no name in a claim or a CSV file. Any may be missing."""

    endpoint: str = ""
    unit: str = ""
    """The unit of a measurement, of a survival time, or of a count's exposure."""
    arms: dict[str, str] = field(default_factory=dict)
    """The labels of the control arm and the treated arm, by role."""
    values: dict[str, str] = field(default_factory=dict)
    """What the data and the CSV files call those arms, by role."""
    columns: dict[str, str] = field(default_factory=dict)
    """The labels of the data's columns, by folded name."""

    def table(self) -> pd.DataFrame:
        """Return the labels in the form in which an analysis keeps them."""
        rows = [(kind, "", text) for kind in ("endpoint", "unit") if (text := getattr(self, kind))]
        for kind in ("arms", "values", "columns"):
            rows += [(kind, name, label) for name, label in getattr(self, kind).items()]
        return pd.DataFrame(rows, columns=["kind", "name", "label"])

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> "Labels":
        kinds: dict[str, Any] = {}
        for kind, name, label in zip(table["kind"], table["name"], table["label"], strict=True):
            if name:
                kinds.setdefault(kind, {})[name] = label
            else:
                kinds[kind] = label
        return cls(**kinds)


def read_labels(
    settings: Mapping[str, Any], stored: Mapping[str, str], arms: Arms | None = None, response: str | None = None
) -> Labels:
    """Return the study's labels, with those of its files where it states none. An empty text turns a label off.

    `stored` has every column of the files, with its label there. `response` is the model's kind of outcome.
    """
    stated = settings.get("labels", {})
    if stated.get("arms") and arms is None and "design" not in settings:
        raise InputError(NO_ARMS)
    if stated.get("unit") and (response in (None, "binomial") or settings.get("scale") == "ratio"):
        raise InputError("labels: unit: only a measurement, a survival time or the exposure of a count has a unit.")
    columns = {fold(name): _tidy(label) for name, label in stored.items()}
    for name, label in stated.get("covariates", {}).items():
        if fold(str(name)) not in columns:
            raise InputError(f"labels: covariates: the data have no column '{name}'. {suggest(str(name), stored)}")
        columns[fold(str(name))] = _tidy(label)
    endpoint = stated.get("endpoint", columns.get(fold(_outcome_column(settings)), ""))
    # Two columns under one label could not be told apart in a table.
    used = [*(parse_formula(settings["formula"]).names if "formula" in settings else ()), *stated.get("covariates", {})]
    uses = Counter(columns.get(key) for key in {fold(str(name)) for name in used})
    names = {fold(name): name for name in stored}
    columns = {key: text if uses[text] < 2 else f"{text} ({names[key]})" for key, text in columns.items() if text}
    values = {role: getattr(arms, role) for role in ROLES} if arms else {}
    return Labels(_tidy(endpoint), _tidy(stated.get("unit", "")), _arm_labels(settings, values), values, columns)


def _arm_labels(settings: Mapping[str, Any], values: Mapping[str, str]) -> dict[str, str]:
    """Return the stated labels of the arms, or else the value labels of the codes by which the study names them."""
    coded = [role for role in values if is_number(str(settings.get("arms", {}).get(role)))]
    labels = {role: values[role] for role in coded if not is_number(values[role])}
    labels |= {role: _tidy(label) for role, label in settings.get("labels", {}).get("arms", {}).items()}
    labels = {role: label for role, label in labels.items() if label}
    shown = {role: labels.get(role, values.get(role, role)) for role in ROLES}
    if labels and shown["control"] == shown["treated"]:
        raise InputError(f"labels: arms: both arms would be called '{shown['control']}'.")
    for role, other in (ROLES, ROLES[::-1]):
        if role in labels and fold(labels[role]) == fold(values.get(other, other)) != fold(values.get(role, role)):
            raise InputError(f"labels: arms: {role}: '{labels[role]}' is the data's name for the {other} arm.")
    return labels


def _outcome_column(settings: Mapping[str, Any]) -> str:
    """Return the column that is the outcome or its survival time. A column's label is not true of a function of it."""
    if "formula" not in settings:
        return ""
    node = parse_formula(settings["formula"]).response.node
    if isinstance(node, Call) and node.function == "Surv":
        node = node.operands[0]
    return node.name if isinstance(node, Variable) else ""


def _tidy(label: object) -> str:
    return " ".join(str(label).split())
