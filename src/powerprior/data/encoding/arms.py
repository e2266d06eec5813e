"""The column that holds the arms, with the control as its reference level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher

import numpy as np

from powerprior.data.formula.evaluate import no_such_value
from powerprior.data.remarks import Remarks, counted, listed
from powerprior.data.sets import CONTROL, OTHER_ARM, TREATED, Arms
from powerprior.data.tables.cells import is_number, likeness, value_text
from powerprior.data.tables.columns import Column
from powerprior.data.tables.stack import Stack
from powerprior.errors import InputError

_STRAY_SHARE = 0.2
_SIMILAR = 0.7


@dataclass(frozen=True)
class ArmChoice:
    """The key `arms` of a study."""

    column: str
    control: float | str
    treated: float | str


def settle_arms(stack: Stack, choice: ArmChoice, remarks: Remarks, *, current: bool, both: bool) -> tuple[Column, Arms]:
    """Recode the arms' column with the control at 0 and the treated arm at 1, and return it with the arms' names.

    It holds numbers if the file coded it so, and otherwise levels.

    A history may lack an arm. So may the `current` trial, unless the model needs `both` or other values suggest a slip.
    """
    column = stack.columns[choice.column]
    factor = replace(column.as_levels(), doubt=None)
    control, treated = (
        _levels_of_arm(factor, choice.control, choice.treated),
        _levels_of_arm(factor, choice.treated, choice.control),
    )
    names = [
        found[0] if found else _name(factor, value)
        for found, value in ((control, choice.control), (treated, choice.treated))
    ]
    if names[CONTROL] == names[TREATED]:
        raise InputError(f"arms: `control` and `treated` are both '{names[CONTROL]}'.")
    further = [level for level in factor.levels or () if level not in (*control, *treated)]
    for key, value, found in (("control", choice.control, control), ("treated", choice.treated, treated)):
        if not found and (not (control or treated) or (current and (both or further))):
            raise InputError(f"arms: {key}: in '{choice.column}', {no_such_value(value, factor)}")
        if not found and further and key == "control":
            remarks.findings.append(f"arms: {key}: in '{choice.column}', {no_such_value(value, factor)}")
    renamed = {level: names[arm] for arm, found in enumerate((control, treated)) for level in found}
    factor = replace(factor, levels=tuple(renamed.get(level, level) for level in factor.levels or ()))
    factor = factor.with_levels([*names, *further])
    # The rows of a planned trial have no arm yet.
    codes = np.nan_to_num(factor.values, nan=CONTROL)
    if column.levels is None and not further and [factor.number(name) for name in names] == [CONTROL, TREATED]:
        shown = [value_text(choice.control), value_text(choice.treated)] if not column.labels else names
        return replace(column, values=codes, possible=(CONTROL, TREATED)), Arms(
            choice.column, shown[CONTROL], shown[TREATED]
        )
    return replace(factor, values=codes, ordered=True), Arms(choice.column, names[CONTROL], names[TREATED])


def _name(factor: Column, value: float | str) -> str:
    return factor.labels.get(factor.number(value_text(value)), value_text(value))


def _levels_of_arm(factor: Column, value: float | str, other: float | str) -> list[str]:
    """Return the levels that make up one arm. Placebo and PLACEBO are one, unless the study tells its arms apart by
    case."""
    found = factor.levels_matching(value)
    if value_text(value).casefold() != value_text(other).casefold():
        found += [level for level in factor.levels or () if level.casefold() == value_text(value).casefold()]
    return list(dict.fromkeys(found))


def arm_codes(column: Column) -> np.ndarray:
    return np.where(column.values > TREATED, OTHER_ARM, column.values).astype(int)


def describe_further_arms(stack: Stack, column: Column, *, kept: bool, remarks: Remarks) -> None:
    for part in stack.parts:
        counts = np.bincount(column.values[part.span].astype(int), minlength=2)
        further = [
            f"'{level}' ({counted(count, 'row')})"
            for level, count in zip((column.levels or ())[2:], counts[2:], strict=False)
            if count
        ]
        if not further:
            continue
        remarks.findings += _misspelt_arms(part.source, column.levels or (), counts)
        if counts[CONTROL] or counts[TREATED]:
            fate = "They are in the model, but not in the comparison." if kept else "They were left out."
            remarks.notes.append(f"{part.source} has further arms in '{column.name}': {listed(further)}. {fate}")
            continue
        control = (column.levels or ())[CONTROL]
        sentence = (
            f"{part.source} has neither of the two `arms` in '{column.name}', but only {listed(further)}. "
            f"If it has another name for one, say so in its entry: `levels: {{{column.name}: {{THAT: {control}}}}}`."
        )
        if not kept:
            raise InputError(sentence)
        remarks.findings.append(sentence)


def _misspelt_arms(source: str, levels: Sequence[str], counts: np.ndarray) -> Iterator[str]:
    """Yield a finding for each further arm that may be a misspelling of the control or the treated arm.

    A real further arm may have a similar name too, such as another dose, but it has its share of the rows."""
    for level, count in zip(levels[2:], counts[2:], strict=False):
        for arm in (CONTROL, TREATED):
            one, other = likeness(level), likeness(levels[arm])
            is_stray = count < _STRAY_SHARE * counts[arm] and SequenceMatcher(None, one, other).ratio() > _SIMILAR
            is_damaged = arm == CONTROL and all(map(is_number, levels[:2])) and not is_number(level)
            if count and is_damaged:
                yield f"{source}: '{level}' ({counted(count, 'row')}) is no number, but is taken as a further arm."
            elif count and (one == other or is_stray):
                yield f"{source}: '{level}' ({counted(count, 'row')}) is taken as a further arm. Is it '{levels[arm]}'?"
