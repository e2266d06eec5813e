"""What the files themselves call their columns: the variable labels of SAS, Stata, SPSS, R and Dataset-JSON."""

from collections.abc import Sequence

from powerprior.data.tables.cells import clean, fold
from powerprior.data.tables.table import Table

_ADAM_VALUES = ("aval", "avalc")


def describe_columns(tables: Sequence[Table], used: Sequence[str]) -> dict[str, str]:
    """Return the label of every column by its name, or an empty text. The first table that has a label gives it."""
    names = {fold(name): name for name in (*(name for table in tables for name in table.names), *used)}
    labels = {key: next(filter(None, (_label(table, key) for table in tables)), "") for key in names}
    return {names[key]: "" if label == names[key] else label for key, label in labels.items()}


def _label(table: Table, key: str) -> str:
    """Return a column's label. ADaM calls every endpoint "Analysis Value", and has its name in the column PARAM."""
    label = table.descriptions.get(key, "")
    if key not in _ADAM_VALUES or not fold(label).startswith("analysis value"):
        return label
    parameters = table.column("PARAM", "labels").dropna().unique() if table.has("PARAM") else []
    return clean(parameters[0]) if len(parameters) == 1 and isinstance(parameters[0], str) else ""
