"""A design, run from start to end: settle what is to be solved, evaluate the settled design, and tabulate it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from powerprior import models
from powerprior.base.progress import SILENT, Progress
from powerprior.planning import checks, tables
from powerprior.planning.calibration import calibrate
from powerprior.planning.enumeration.enumerator import Enumerator, family_of
from powerprior.planning.enumeration.successes import successes
from powerprior.planning.examination import examine, stacked
from powerprior.planning.interface import Calculator, Result
from powerprior.planning.looks.part import CalculatorOf, RulePart
from powerprior.planning.plan import Plan, make_plan
from powerprior.planning.records import DriftScale, Way
from powerprior.planning.solving import Solved, Solver, confirmed
from powerprior.planning.work import Work, check_simulation, list_work
from powerprior.study.build import naming
from powerprior.study.file import Study
from powerprior.study.provenance import provenance_of

FORMAT = 1
"""The version of the layout of a design's files. It is in provenance.json as `design_format`."""
_STAGES = {
    "enumeration": "enumerating outcomes",
    "quadrature": "integrating over outcomes",
    "simulation": "simulating trials",
}


@dataclass(frozen=True)
class Settled:
    """A design in which nothing is left to solve."""

    plan: Plan
    calculator: Calculator
    work: Work
    solutions: tuple[Solved, ...]
    failures: tuple[str, ...]
    rule: RulePart | None = None

    @classmethod
    def of(cls, plan: Plan, calculator_of: CalculatorOf, failures: tuple[str, ...] = ()) -> "Settled":
        calculator = calculator_of(plan.setting)
        rule = RulePart.of(plan, calculator_of) if plan.procedure else None
        return cls(plan, calculator, list_work(plan, calculator), (), failures, rule)

    @property
    def solved_part(self) -> "Settled | RulePart":
        """The part that the goals of `solve` are for."""
        return self.rule if self.rule and self.plan.outline.goals.of_rule else self


@dataclass(frozen=True)
class Designed:
    """A finished design, with its tables and what its diagnostics found."""

    plan: Plan
    exact: bool
    """Whether the chances come from enumeration or quadrature, rather than from simulated trials."""
    drift_scale: DriftScale
    tables: dict[str, pd.DataFrame]
    solutions: tuple[Solved, ...]
    failures: tuple[str, ...]
    findings: tuple[str, ...]
    """What in the design is probably not what its author meant. Findings on the data are the plan's."""
    provenance: dict[str, Any]


@threadpool_limits.wrap(limits=1)
def run_design(study: Study, *, cores: int = 1, engine: str = "auto", progress: Progress = SILENT) -> Designed:
    settled = settle(study, cores=cores, engine=engine, progress=progress)
    progress.stage(_STAGES[settled.calculator.method])
    with naming(study.source):
        results = settled.calculator.evaluate(settled.work.cells)
    return finish(study, settled, results, progress)


def settle(study: Study, *, cores: int = 1, engine: str = "auto", progress: Progress = SILENT) -> Settled:
    """Freeze the study's analysis, and put the solutions of any `solve` into it."""
    progress.stage("reading the study")
    plan = make_plan(study, engine)
    for finding in plan.findings:
        progress.say(f"CHECK THE DATA: {finding}")
    with naming(study.source):
        settled = prepared(plan, cores, progress)
        if not (plan.outline.goals.power or plan.outline.goals.type_1_error):
            return settled
        part = settled.solved_part
        settings, solutions = Solver(part.plan, part.calculator, part.work, progress).solve()
    solved = replace(make_plan(replace(study, settings=settings), engine), findings=plan.findings, notes=plan.notes)
    with naming(study.source):
        return replace(prepared(solved, cores, progress), solutions=tuple(solutions))


def prepared(plan: Plan, cores: int = 1, progress: Progress = SILENT) -> Settled:
    """Choose the calculator that fits the plan's model, and list its work."""
    if family_of(plan.setting.problem.model):
        settled = Settled.of(plan, functools.partial(Enumerator, progress=progress))
        assert isinstance(settled.calculator, Enumerator)
        for cell in settled.work.stated:
            settled.calculator.check(cell.size, cell.truth)
        return settled
    if models.load(plan.setting.problem.model).known_variance:
        from powerprior.planning.quadrature.integrator import Integrator

        return Settled.of(plan, functools.partial(Integrator, progress=progress))
    check_simulation(plan)
    from powerprior.planning.simulation.calculator import Simulator
    from powerprior.planning.simulation.preparation import prepare

    progress.stage("working out the prior")
    preparation = prepare(plan.setting)
    return Settled.of(plan, lambda setting: Simulator(setting, preparation, cores, progress), preparation.failures)


def finish(study: Study, settled: Settled, results: Sequence[Result], progress: Progress = SILENT) -> Designed:
    """Search for the worst points, calibrate, and tabulate. `results` are those of `settled.work.cells`."""
    plan, calculator, work = settled.plan, settled.calculator, settled.work
    stated, solved = results[: len(work.stated)], settled.solved_part
    made: dict[str, pd.DataFrame] = {}
    with naming(study.source):
        progress.stage("searching for the worst type I error")
        examined = [examine(plan, calculator, work, results)]
        if rule := settled.rule:
            progress.stage("following the trials through their looks")
            found = rule.calculator.evaluate(rule.work.cells)
            made |= rule.tables(found[: len(rule.work.stated)])
            examined.insert(0, examine(rule.plan, rule.calculator, rule.work, found))
        worsts, claim = examined[0 if solved is rule else -1].worsts, plan.outline.goals.question
        worsts = [each for each in worsts if each.curve.path.claim == claim and each.way == Way.STATED]
        trials = None if calculator.exact else plan.outline.trials
        solutions = tuple(confirmed(each, worsts, trials) for each in settled.solutions)
        made |= {
            "characteristics": tables.characteristics(plan, calculator, work, stated),
            "drift": stacked(examined, "drift"),
            "worst": stacked(examined, "worst"),
            "influence": tables.influence(plan, calculator, work, stated),
            "truths": tables.truths(plan, work),
            "solutions": tables.solutions(solved.plan, solutions),
        }
        if solutions and solutions[0].held_at:
            progress.stage("calibrating the comparison")
            calibrated = calibrate(solved.plan, solved.calculator, solved.work, solutions[0])
            made["calibrated"] = tables.calibrated(solved.plan, solved.work, calibrated)
            made["calibrated_drift"] = tables.calibrated_drift(solved.plan, solved.calculator, calibrated)
        if isinstance(calculator, Enumerator) and plan.has_questions:
            made["successes"] = _successes(plan, calculator, work)
    provenance = provenance_of(study) | {
        "design_format": FORMAT,
        "method": calculator.method,
        "seed": plan.setting.seed,
    }
    doubts = [failure for each in examined for failure in each.failures]
    failures = tuple(dict.fromkeys([*settled.failures, *doubts, *checks.failures(plan, made, solutions)]))
    scale, findings = calculator.drift.scale, checks.findings(plan, made)
    return Designed(plan, calculator.exact, scale, made, solutions, failures, findings, provenance)


def _successes(plan: Plan, enumerator: Enumerator, work: Work) -> pd.DataFrame:
    drifted = list({point.truth.key: point.truth for point, _ in work.drifting}.values())
    rows = [
        tables.size_columns(plan, size) | row
        for size in plan.outline.sizes
        for row in successes(enumerator, size, work.truths, drifted)
    ]
    return pd.DataFrame(rows).astype({"treated_from": "Int64", "treated_to": "Int64"})
