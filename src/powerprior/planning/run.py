"""A design, run from start to end: settle what is to be solved, evaluate the settled design, and tabulate it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from powerprior.base.progress import SILENT, Progress
from powerprior.planning import tables
from powerprior.planning.counts.enumerator import Enumerator, family_of
from powerprior.planning.counts.successes import successes
from powerprior.planning.measures import Calculator, Result
from powerprior.planning.plan import Plan, make_plan
from powerprior.planning.records import DriftScale
from powerprior.planning.solving import Solution, Solver, Status
from powerprior.planning.work import Work, check_simulation, list_work
from powerprior.study.build import naming
from powerprior.study.file import Study
from powerprior.study.provenance import provenance_of

FORMAT = 1
"""Of a design's files. It is in provenance.json as `design_format`."""


@dataclass(frozen=True)
class Settled:
    """A design in which nothing is left to solve."""

    plan: Plan
    calculator: Calculator
    work: Work
    solutions: tuple[Solution, ...]
    failures: tuple[str, ...]


@dataclass(frozen=True)
class Designed:
    plan: Plan
    exact: bool
    drift_scale: DriftScale
    tables: dict[str, pd.DataFrame]
    solutions: tuple[Solution, ...]
    failures: tuple[str, ...]
    provenance: dict[str, Any]


@threadpool_limits.wrap(limits=1)
def run_design(study: Study, *, cores: int = 1, engine: str = "auto", progress: Progress = SILENT) -> Designed:
    settled = settle(study, cores=cores, engine=engine, progress=progress)
    progress.stage("enumerating outcomes" if settled.calculator.exact else "simulating trials")
    with naming(study.source):
        results = settled.calculator.evaluate(settled.work.cells)
    progress.stage("summarising")
    return tabulate(study, settled, results)


def settle(study: Study, *, cores: int = 1, engine: str = "auto", progress: Progress = SILENT) -> Settled:
    progress.stage("reading the study")
    plan = make_plan(study, engine)
    for finding in plan.findings:
        progress.say(f"CHECK THE DATA: {finding}")
    with naming(study.source):
        settled = _prepared(plan, cores, progress)
        if not (plan.outline.goals.power or plan.outline.goals.type_1_error):
            return settled
        settings, solutions = Solver(plan, settled.calculator, settled.work, progress).solve()
    solved = replace(make_plan(replace(study, settings=settings), engine), findings=plan.findings, notes=plan.notes)
    with naming(study.source):
        return replace(_prepared(solved, cores, progress), solutions=tuple(solutions))


def _prepared(plan: Plan, cores: int, progress: Progress) -> Settled:
    if family_of(plan.setting.problem.model):
        enumerator = Enumerator(plan.setting, progress)
        work = list_work(plan, enumerator)
        for cell in work.stated:
            enumerator.check(cell.size, cell.truth)
        return Settled(plan, enumerator, work, (), ())
    check_simulation(plan)
    from powerprior.planning.simulated import Simulated
    from powerprior.planning.simulation import prepare

    progress.stage("working out the prior")
    preparation = prepare(plan.setting)
    simulated = Simulated(plan.setting, preparation, cores, progress)
    return Settled(plan, simulated, list_work(plan, simulated), (), tuple(preparation.failures))


def tabulate(study: Study, settled: Settled, results: Sequence[Result]) -> Designed:
    """`results` are those of `settled.work.cells`."""
    plan, calculator, work = settled.plan, settled.calculator, settled.work
    stated, drifting = results[: len(work.stated)], results[len(work.stated) :]
    drift = tables.drift(plan, calculator, work, drifting)
    made = {
        "characteristics": tables.characteristics(plan, calculator, work, stated),
        "drift": drift,
        "worst": tables.worst(drift),
        "influence": tables.influence(plan, calculator, work, stated),
        "truths": tables.truths(plan, work),
        "solutions": tables.solutions(plan, settled.solutions),
    }
    if isinstance(calculator, Enumerator):
        drifted = [scenario.truth for scenario in work.scenarios]
        rows = [
            tables.size_columns(plan, size) | row
            for size in plan.outline.sizes
            for row in successes(calculator, size, work.truths, drifted)
        ]
        made["successes"] = pd.DataFrame(rows).astype({"treated_from": "Int64", "treated_to": "Int64"})
    method = "enumeration" if calculator.exact else "simulation"
    provenance = provenance_of(study) | {"design_format": FORMAT, "method": method, "seed": plan.setting.seed}
    failures = (*settled.failures, *_failures(settled, results))
    return Designed(plan, calculator.exact, calculator.drift_scale(), made, settled.solutions, failures, provenance)


def _failures(settled: Settled, results: Sequence[Result]) -> list[str]:
    failures = [
        f"The {each.goal} that the search found missed its target of {each.target:g} when it was checked, with "
        f"{each.reached.value:.4f}. Raise `trials` and `drift: trials`, and solve again."
        for each in settled.solutions
        if each.status == Status.UNCONFIRMED
    ]
    if settled.calculator.exact:
        return failures
    # Whichever way they went, doubtful trials must not be able to move a chance by more than its own error.
    serious = sum(
        claims[0]["doubtful"].value / cell.trials > min(each["success"].mcse for each in claims)
        for cell, result in zip(settled.work.cells, results, strict=True)
        for claims in result.values()
    )
    if serious:
        failures.append(
            f"In {serious} rows of the tables, so many trials failed a diagnostic even with Stan that they could move "
            "the chance of success by more than its Monte Carlo error; see the column `doubtful`. Narrower priors "
            "or a larger trial would help."
        )
    return failures
