"""The data of the models without covariates, which may mix counts, tables of summaries and files of patients."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from powerprior.data.checks.duplicates import repeated_totals
from powerprior.data.encoding.arms import ArmChoice
from powerprior.data.encoding.encode import encode
from powerprior.data.formula.expressions import Variable
from powerprior.data.formula.terms import columns_of, parse_formula
from powerprior.data.published.figures import ARMS, FIGURES, STAND_INS, Layout
from powerprior.data.published.summaries import from_summary, read_summaries, spell_columns, spell_figures
from powerprior.data.remarks import Remarks, once, quoted
from powerprior.data.sets import CONTROL, TREATED, Arms, DataSet, Encoded, PublishedSummary, pool
from powerprior.data.tables.cells import cell_text, fold
from powerprior.data.tables.selection import Selection
from powerprior.data.tables.table import Table
from powerprior.errors import InputError, suggest
from powerprior.study.entries import Reader, Source, covariate_source
from powerprior.study.file import Study


def encode_closed_form(
    study: Study, sources: Sequence[Source], model: str, response: Any, arms: ArmChoice | None, *, two_arms: bool
) -> Encoded:
    """Read and encode every entry for a model without covariates, which is bernoulli, poisson or gaussian."""
    formula, missing = study.settings.get("formula"), study.settings.get("missing", "error")
    two_arms = two_arms or arms is not None or (sources[-1].is_current and not ARMS.keys().isdisjoint(sources[-1].keys))
    wanted = [*(parse_formula(formula).names if formula else ()), *([arms.column] if arms else ())]
    remarks, sigma = Remarks(), study.settings.get("sigma")
    sets: dict[str, list[DataSet]] = {}
    patients: dict[str, Selection] = {}
    reader = Reader(study, wanted if formula else [*wanted, *Layout(model, {}).names()])
    for source in sources:
        if "file" not in source.keys:
            sets[source.place] = [_from_counts(source, Layout(model, {}, sigma=sigma), two_arms)]
            continue
        selection, layout = reader.select(source), replace(_layout(source, model, arms), sigma=sigma)
        if _holds_summaries(source, selection, layout, formula, remarks):
            if source.balancing:
                raise InputError(f"{source.place}: weights: `balance` needs a file of patients, and a `formula`.")
            _require_arms(source, selection.table, layout, two_arms)
            sets[source.place] = read_summaries(selection, layout, arms, missing, remarks, current=source.is_current)
            if source.counted:
                sets[source.place] = [replace(data, counts=data.weights) for data in sets[source.place]]
        elif source.add:
            raise InputError(f"{source.place}: `add` is for a table of summaries, but this is a file of patients.")
        else:
            patients[source.place] = selection
    encoded = None
    if formula is not None and patients:
        current = patients.pop("current", None)
        earlier = list(patients.values())
        target = reader.select(expected) if (expected := covariate_source(study.settings)) else None
        encoded = encode(
            formula, current, earlier, response=response, missing=missing, arms=arms, two_groups=True, target=target
        )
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


def _layout(source: Source, model: str, arms: ArmChoice | None) -> Layout:
    stated, known = source.keys.get("columns", {}), [*FIGURES[model], *STAND_INS[model]]
    by_arm = {name: figures for name, figures in stated.items() if name in ARMS}
    if len(by_arm) not in (0, len(stated)) or any(isinstance(stated[key], Mapping) != (key in ARMS) for key in stated):
        raise InputError(f"{source.place}: columns: give figures, or `control` and `treated` each with its figures.")
    names = {} if arms is None else {CONTROL: cell_text(arms.control), TREATED: cell_text(arms.treated)}
    for figures in by_arm.values() or [stated]:
        for figure in figures:
            if figure not in known:
                raise InputError(f"{source.place}: columns: this model has no '{figure}'. {suggest(figure, known)}")
            if (replaced := STAND_INS[model].get(figure)) in figures:
                raise InputError(f"{source.place}: columns: give `{figure}` or `{replaced}`, not both.")
        if "percent" in figures and "nonevents" in figures:
            raise InputError(f"{source.place}: columns: `percent` needs `trials`, not `nonevents`.")
    return Layout(model, stated, names)


def _holds_summaries(
    source: Source, selection: Selection, layout: Layout, formula: str | None, remarks: Remarks
) -> bool:
    table = selection.table
    if formula is None or layout.stated:
        if not layout.fits(table):
            raise InputError(_lacks_figures(source, table, layout, has_formula=formula is not None))
        return True
    outcomes = parse_formula(formula).outcomes
    if not all(map(table.has, columns_of(outcomes))):
        return layout.fits(table)
    is_mean = isinstance(node := outcomes[0].node, Variable) and fold(node.name) == "mean"
    if layout.model == "gaussian" and is_mean and layout.fits(table):
        remarks.findings.append(
            f"The formula takes each row of {table.source} for a patient, but the file has n, mean and sd, so each "
            "row was read as the summary of a study. Remove the formula to confirm that."
        )
        return True
    return False


def _lacks_figures(source: Source, table: Table, layout: Layout, *, has_formula: bool) -> str:
    found = layout.columns(table)
    lacking = layout.lacking(found)
    example = "se * sqrt(n)" if lacking[0] == "sd" and table.has("se") else "NAME"
    advice = f"say where that is, as in `columns: {{{lacking[0]}: {example}}}`."
    if "percent" in found and table.has("n"):
        advice = (
            f"beside a percentage, 'n' may be the events or the patients. If it is the patients, write "
            f"`columns: {spell_figures(found | {'trials': 'n'})}`."
        )
    elif len(lacking) == len(layout.needed):
        each = dict.fromkeys(lacking, "NAME")
        advice += f" For both arms in one row, write {spell_columns(dict.fromkeys(ARMS.values(), each))}."
    lacks = f"{table.source} lacks {quoted(lacking, ' and ')}: {advice}"
    if has_formula or layout.stated or found:
        formula = "" if has_formula or layout.stated else " If its rows are patients, the study needs a `formula`."
        return f"{source.place}: as a table of studies, {lacks}{formula}"
    return (
        f"{source.place} is a data file, so the study needs a `formula`, such as `outcome ~ 1`. Or is it a table of "
        f"studies? Then {lacks}"
    )


def _require_arms(source: Source, table: Table, layout: Layout, two_arms: bool) -> None:
    """A table with columns for each arm needs all of them, and a study that has two arms."""
    by_arm = layout.by_arm(table)
    for name, arm in ARMS.items():
        if arm in by_arm and (lacking := layout.lacking(by_arm[arm])):
            raise InputError(f"{source.place}: columns: {name}: {quoted(lacking, ' and ')} must be given too.")
    if not by_arm or (two_arms and (layout.stated or len(by_arm) == len(ARMS))):
        return
    one = f"`columns: {spell_figures(by_arm.get(CONTROL) or by_arm[TREATED])}`"
    if len(by_arm) < len(ARMS) and not layout.stated:
        every = {arm: by_arm.get(arm, dict.fromkeys(layout.needed, "NAME")) for arm in ARMS.values()}
        alone = spell_columns(by_arm) if two_arms else one
        raise InputError(
            f"{table.source} has columns that are named for one arm, but none for the other. For that arm alone, "
            f"write {alone}. For both, write {spell_columns(every)}."
        )
    both = f" To compare the arms, write {spell_columns(by_arm)}." if source.is_current else ""
    raise InputError(f"{table.source} has columns for each arm, but the study has one arm. Name its own: {one}.{both}")


def _from_counts(source: Source, layout: Layout, two_arms: bool) -> DataSet:
    model, needed = layout.model, " and ".join(f"`{key}`" for key in layout.needed)
    stated = {name: source.keys[name] for name in ARMS if name in source.keys}
    if stated and not two_arms:
        raise InputError(f"{source.place}: `{next(iter(stated))}` needs two arms in the current trial or the design.")
    if (stated and len(stated) < len(source.keys)) or (two_arms and source.is_current and not stated):
        raise InputError(f"{source.place}: give `control` and `treated`, each with {needed}, and nothing else.")
    for name, figures in (stated or {"": source.keys}).items():
        place = f"{source.place}: {name}" if name else source.place
        if not set(layout.needed) <= set(figures) <= set(FIGURES[model]):
            raise InputError(f"{place}: give {needed}, and nothing else.")
        if model == "bernoulli" and figures["events"] > figures["trials"]:
            raise InputError(f"{place}: {figures['events']:g} events are more than the {figures['trials']:g} trials.")
    arms = list(stated.values()) or [source.keys]
    arm = np.array([ARMS[name] for name in stated]) if stated else None
    given = [figure for figure in FIGURES[model] if all(figure in each for each in arms)]
    summary = PublishedSummary(**{figure: np.array([each[figure] for each in arms], float) for figure in given})
    return from_summary(summary, arm, np.ones(len(arms)), source.label, source.label)
