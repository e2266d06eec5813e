"""A design, run from start to end: settle what is to be solved, evaluate the settled design, and tabulate it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from powerprior import models
from powerprior.base.progress import SILENT, Progress
from powerprior.planning import checks, tables
from powerprior.planning.calibration import calibrate
from powerprior.planning.drift import BOUNDARY, DriftPoint
from powerprior.planning.enumeration.enumerator import Enumerator, family_of
from powerprior.planning.enumeration.successes import successes
from powerprior.planning.interface import Calculator, Cell, Result
from powerprior.planning.plan import Plan, make_plan
from powerprior.planning.records import DriftScale, Way
from powerprior.planning.solving import Solved, Solver, confirmed
from powerprior.planning.work import Work, check_simulation, list_work
from powerprior.planning.worst import Search, Worst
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
        settings, solutions = Solver(plan, settled.calculator, settled.work, progress).solve()
    solved = replace(make_plan(replace(study, settings=settings), engine), findings=plan.findings, notes=plan.notes)
    with naming(study.source):
        return replace(prepared(solved, cores, progress), solutions=tuple(solutions))


def prepared(plan: Plan, cores: int = 1, progress: Progress = SILENT) -> Settled:
    """Choose the calculator that fits the plan's model, and list its work."""
    if family_of(plan.setting.problem.model):
        enumerator = Enumerator(plan.setting, progress)
        work = list_work(plan, enumerator)
        for cell in work.stated:
            enumerator.check(cell.size, cell.truth)
        return Settled(plan, enumerator, work, (), ())
    if models.load(plan.setting.problem.model).known_variance:
        from powerprior.planning.quadrature.integrator import Integrator

        integrator = Integrator(plan.setting, progress)
        return Settled(plan, integrator, list_work(plan, integrator), (), ())
    check_simulation(plan)
    from powerprior.planning.simulation.calculator import Simulator
    from powerprior.planning.simulation.preparation import prepare

    progress.stage("working out the prior")
    preparation = prepare(plan.setting)
    simulated = Simulator(plan.setting, preparation, cores, progress)
    return Settled(plan, simulated, list_work(plan, simulated), (), tuple(preparation.failures))


def finish(study: Study, settled: Settled, results: Sequence[Result], progress: Progress = SILENT) -> Designed:
    """Search for the worst points, calibrate, and tabulate. `results` are those of `settled.work.cells`."""
    plan, calculator, work = settled.plan, settled.calculator, settled.work
    stated, drifting = results[: len(work.stated)], results[len(work.stated) :]
    progress.stage("searching for the worst type I error")
    with naming(study.source):
        worsts = [
            Search(calculator, plan.outline, curve, way, plan.setting.questions[curve.path.claim].rule).worst()
            for curve in work.curves
            for way in work.ways
        ]
        points = [(*point, result) for point, result in zip(work.drifting, drifting, strict=True)]
        points += _at_the_peaks(settled, worsts) if calculator.exact else []
        solved_for = [each for each in worsts if each.curve.path.claim == plan.outline.goals.question]
        stated_way = [each for each in solved_for if each.way == Way.STATED]
        trials = None if calculator.exact else plan.outline.trials
        solutions = tuple(confirmed(each, stated_way, trials) for each in settled.solutions)
        made = {
            "characteristics": tables.characteristics(plan, calculator, work, stated),
            "drift": tables.drift(plan, calculator, points),
            "worst": tables.worst(plan, calculator, worsts),
            "influence": tables.influence(plan, calculator, work, stated),
            "truths": tables.truths(plan, work),
            "solutions": tables.solutions(plan, solutions),
        }
        if solutions and solutions[0].held_at:
            progress.stage("calibrating the comparison")
            calibrated = calibrate(plan, calculator, work, solutions[0])
            made["calibrated"] = tables.calibrated(plan, work, calibrated)
            made["calibrated_drift"] = tables.calibrated_drift(plan, calculator, calibrated)
        if isinstance(calculator, Enumerator):
            made["successes"] = _successes(plan, calculator, work)
    provenance = provenance_of(study) | {
        "design_format": FORMAT,
        "method": calculator.method,
        "seed": plan.setting.seed,
    }
    failures = (*settled.failures, *checks.failures(plan, made, solutions, worsts))
    scale, findings = calculator.drift.scale, checks.findings(plan, made)
    return Designed(plan, calculator.exact, scale, made, solutions, failures, findings, provenance)


def _at_the_peaks(settled: Settled, worsts: Sequence[Worst]) -> list[tuple[DriftPoint, Cell, Result]]:
    """Evaluate the peaks that lie between a curve's points, so that the curve passes through them."""
    new = [each for each in worsts if each.peak.value not in each.curve.values and each.source == BOUNDARY]
    points = [point for each in new for point in settled.work.points(each.curve, [each.peak.value])]
    results = settled.calculator.evaluate([cell for _, cell in points])
    return [(*point, result) for point, result in zip(points, results, strict=True)]


def _successes(plan: Plan, enumerator: Enumerator, work: Work) -> pd.DataFrame:
    drifted = list({point.truth.key: point.truth for point, _ in work.drifting}.values())
    rows = [
        tables.size_columns(plan, size) | row
        for size in plan.outline.sizes
        for row in successes(enumerator, size, work.truths, drifted)
    ]
    return pd.DataFrame(rows).astype({"treated_from": "Int64", "treated_to": "Int64"})
