"""The data of the models without covariates, which may mix counts, tables of summaries and files of patients."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from powerprior.data.arms import ArmChoice
from powerprior.data.cells import cell_text, fold
from powerprior.data.duplicates import repeated_totals
from powerprior.data.expressions import Variable
from powerprior.data.formula import encode
from powerprior.data.remarks import Remarks, once, quoted
from powerprior.data.selection import Selection
from powerprior.data.sets import CONTROL, TREATED, Arms, DataSet, Encoded, pool
from powerprior.data.summaries import FIGURES, Layout, figures_of, from_figures, read_summaries
from powerprior.data.terms import columns_of, parse_formula
from powerprior.errors import InputError, suggest
from powerprior.study.entries import Reader, Source
from powerprior.study.file import Study

_ARMS = {"control": CONTROL, "treated": TREATED}


def encode_closed_form(
    study: Study, sources: Sequence[Source], model: str, response: Any, arms: ArmChoice | None, *, two_arms: bool
) -> Encoded:
    """`model` is bernoulli, poisson or gaussian, with one arm or two."""
    formula, missing = study.settings.get("formula"), study.settings.get("missing", "error")
    two_arms = (
        two_arms or arms is not None or (sources[-1].is_current and not _ARMS.keys().isdisjoint(sources[-1].keys))
    )
    wanted = [*(parse_formula(formula).names if formula else ()), *([arms.column] if arms else ())]
    remarks = Remarks()
    sets: dict[str, list[DataSet]] = {}
    patients: dict[str, Selection] = {}
    reader = Reader(study, wanted if formula else [*wanted, *Layout(model, {}).names()])
    for source in sources:
        if "file" not in source.keys:
            sets[source.place] = [_from_counts(source, model, two_arms)]
            continue
        selection, layout = reader.select(source), _layout(source, model)
        if _holds_summaries(source, selection, layout, formula, remarks):
            sets[source.place] = read_summaries(selection, layout, arms, missing, remarks, current=source.is_current)
        else:
            patients[source.place] = selection
    encoded = None
    if formula is not None and patients:
        current = patients.pop("current", None)
        earlier = list(patients.values())
        encoded = encode(formula, current, earlier, response=response, missing=missing, arms=arms, two_groups=True)
        sets["current"] = [encoded.current] if current else sets.get("current", [])
        for entry, place in enumerate(patients):
            sets[place] = [data for data in encoded.historical if data.entry == entry]
    every = [data for source in sources for data in sets[source.place]]
    if two_arms:
        every = [replace(data, arm=np.full(len(data.y), CONTROL)) if data.arm is None else data for data in every]
    historical, latest = (every[:-1], every[-1]) if sources[-1].is_current else (every, None)
    for sentence, by_chance in repeated_totals(every):
        (remarks.notes if by_chance else remarks.findings).append(sentence)
    if encoded is None:
        encoded = Encoded(("Intercept",), "outcome", every[-1], (), ())
    return replace(
        encoded,
        current=latest or pool(historical),
        historical=tuple(historical),
        findings=once([*encoded.findings, *remarks.findings]),
        notes=once([*encoded.notes, *remarks.notes]),
        arms=encoded.arms or (_arms(arms) if two_arms else None),
    )


def _arms(choice: ArmChoice | None) -> Arms:
    if choice is None:
        return Arms("arm", "control", "treated")
    return Arms(choice.column, cell_text(choice.control), cell_text(choice.treated))


def _layout(source: Source, model: str) -> Layout:
    stated = source.keys.get("columns", {})
    for figure in stated:
        if figure not in FIGURES[model]:
            raise InputError(
                f"{source.place}: columns: this model has no '{figure}'. {suggest(figure, FIGURES[model])}"
            )
    return Layout(model, stated)


def _holds_summaries(
    source: Source, selection: Selection, layout: Layout, formula: str | None, remarks: Remarks
) -> bool:
    table = selection.table
    if formula is None or layout.stated:
        if not layout.fits(table):
            lacking = [figure for figure in FIGURES[layout.model] if figure not in layout.columns(table)]
            column = "se * sqrt(n)" if lacking[0] == "sd" and table.has("se") else "NAME"
            raise InputError(
                f"{source.place} is a data file, so the study needs a `formula`, such as `outcome ~ 1`. Or is it a "
                f"table of studies? Then {table.source} lacks {quoted(lacking, ' and ')}: say where that is, as in "
                f"`columns: {{{lacking[0]}: {column}}}`."
            )
        return True
    if not layout.fits(table):
        return False
    outcomes = parse_formula(formula).outcomes
    if layout.model == "gaussian" and isinstance(node := outcomes[0].node, Variable) and fold(node.name) == "mean":
        remarks.findings.append(
            f"The formula takes each row of {table.source} for a patient, but the file has n, mean and sd, so each "
            "row was read as the summary of a study. Remove the formula to confirm that."
        )
        return True
    return not all(map(table.has, columns_of(outcomes)))


def _from_counts(source: Source, model: str, two_arms: bool) -> DataSet:
    needed = " and ".join(f"`{key}`" for key in FIGURES[model])
    stated = {name: source.keys[name] for name in _ARMS if name in source.keys}
    if stated and not two_arms:
        raise InputError(f"{source.place}: `{next(iter(stated))}` needs two arms in the current trial or the design.")
    if (stated and len(stated) < len(source.keys)) or (two_arms and source.is_current and not stated):
        raise InputError(f"{source.place}: give `control` and `treated`, each with {needed}, and nothing else.")
    for name, figures in (stated or {"": source.keys}).items():
        place = f"{source.place}: {name}" if name else source.place
        if set(figures) != set(FIGURES[model]):
            raise InputError(f"{place}: give {needed}, and nothing else.")
        if model == "bernoulli" and figures["events"] > figures["trials"]:
            raise InputError(f"{place}: {figures['events']:g} events are more than the {figures['trials']:g} trials.")
    arms = list(stated.values()) or [source.keys]
    arm = np.array([_ARMS[name] for name in stated]) if stated else None
    return from_figures(model, figures_of(arms), arm, np.ones(len(arms)), source.label, source.label)
