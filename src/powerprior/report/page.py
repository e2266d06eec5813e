"""A study's report, as one page."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from powerprior.analysis import scales
from powerprior.analysis.record import Record
from powerprior.report import (
    alternatives,
    bias,
    decision,
    meta,
    meta_methods,
    methods,
    predictive,
    robust,
    tables,
    verdicts,
    weights,
    words,
)
from powerprior.report.findings import Place, Weight, findings_of, texts
from powerprior.report.html import render

if TYPE_CHECKING:
    from powerprior.report.style import ExportedFigure

# Beyond this, a table is for a spreadsheet.
_MOST_ROWS = 40


def study_report(record: Record, figures: Mapping[str, "ExportedFigure"]) -> str:
    problem = record.problem

    def if_kept(name: str, make: Callable[[Record], pd.DataFrame]) -> pd.DataFrame | None:
        return make(record) if name in record.tables else None

    return render(
        "study.html",
        **_opening(record),
        figures=figures,
        most_rows=_MOST_ROWS,
        unit=problem.unit,
        builtin=problem.builtin,
        by_arm=if_kept("by_arm", tables.by_arm),
        baseline=if_kept("baseline_summary", tables.baseline),
        weights=if_kept("weights", weights.worth_table),
        balance=if_kept("balance", weights.balance_table),
        left_out=predictive.why_left_out(record),
        is_survival=scales.outcome_kind(record) == "survival",
        survival=if_kept("survival_curves", tables.survival),
        averaged=any(words.is_averaged(record, name) for name in problem.effects),
        borrowing=tables.borrowing(record),
        map_prior=if_kept("map_prior", meta.prior_table),
        map_studies=if_kept("map_studies", meta.studies_table),
        map_replaces=meta_methods.in_their_place(record.meta_analytic) if record.meta_analytic else "",
        vague_part=robust.vague_part(record),
        vague_priors=robust.priors(record),
        vague_weight=robust.weight(record),
        vague_tipping=robust.tipping(record),
        tipping_in_a0=words.tipping_in_a0(record),
        alternatives=alternatives.table(record),
        alternatives_are=alternatives.methods(record),
        hidden_bias=bias.section(record),
        set_tipping=tables.set_tipping(record),
        prior_check=predictive.prior_check(record),
        prior_table=if_kept("prior_check", lambda record: tables.check(record, "prior_check")),
        fit_check=predictive.fit_check(record),
        fit_table=if_kept("fit_check", lambda record: tables.check(record, "fit_check")),
        methods=methods.paragraphs(record),
        estimates=tables.estimates(record, problem.names),
        moments=words.moments(record, problem.names),
        log_c=None if record.meta_analytic else tables.log_c(record),
        several=problem.sets > 1,
        priors=problem.priors,
        diagnostics=verdicts.diagnostics(record),
        inputs=record.provenance.get("inputs", {}),
    )


def notebook_display(record: Record) -> str:
    """Return the top of the report as HTML, without figures or styles of its own."""
    return render("display.html", **_opening(record), verdict=verdicts.verdict(record))


def _opening(record: Record) -> dict[str, Any]:
    formula = record.settings.get("formula")
    found = findings_of(record)
    prior = "meta-analytic-predictive prior" if record.meta_analytic else "normalised power prior"
    return {
        "title": record.settings.get("title", f"{words.sentence(prior)} analysis"),
        "subtitle": f"Bayesian {methods.model_name(record)}, with borrowing through a {prior}"
        + (" that a vague part makes robust" if "robust" in record.settings else ""),
        "formula": formula,
        "failures": record.borrowed.failures,
        "cautions": texts(found, Place.LEAD, Place.TOP),
        "findings": texts(found, Place.DATA),
        "beside": [(each.text, each.weight is Weight.DOUBT) for each in found if each.place is Place.DECISION],
        "notes": record.problem.notes + texts(found, Place.NOTES),
        "ruling": decision.headline(record),
        "conditions": decision.conditions(record),
        "standing": decision.context(record),
        "effect": words.effect(record),
        "context": words.effect_in_context(record),
        "decisions": words.decisions(record),
        "tipping": words.tipping(record),
        "bias": bias.beside_the_result(record),
        "borrowed": [words.headline(record), *words.borrowed(record)],
        "checked": [*predictive.no_conflict(record), *texts(found, Place.FIT)],
        "effects": tables.effects(record, _main_effects(record)),
    }


def _main_effects(record: Record) -> list[scales.Quantity]:
    """Return the treatment's effects first, then what was asked about, then the other coefficients."""
    problem, main = record.problem, scales.leading(record).name
    of_arms = [name for name in scales.worth_showing(record) if scales.is_of_arms(record, name)]
    claimed = [name for question in record.questions for name in question.parameters]
    terms = scales.arm_terms(record)
    if scales.is_estimate(record):
        return [scales.quantity(record, name) for name in dict.fromkeys([main, *problem.names])]
    names = dict.fromkeys([main, *terms, *of_arms, *claimed, *(problem.scales if problem.builtin else problem.names)])
    # The arms' contrast given covariates, such as an odds ratio, is the arm's one coefficient under another name.
    twins = scales.given_covariates(record)
    if twins and len(terms) == 1 and not any(":" in name for name in problem.scales):
        names.pop(twins[0] if main == terms[0] else terms[0])
    return [*filter(None, [scales.geometric_ratio(record)]), *(scales.quantity(record, name) for name in names)]
