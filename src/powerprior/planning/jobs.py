"""A design as jobs for the workflow: one settles it, many simulate a share of its trials, and one gathers them."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from powerprior.base import store
from powerprior.planning.plan import make_plan
from powerprior.planning.records import TrialBatch
from powerprior.planning.run import Designed, Settled, finish, prepared, settle
from powerprior.planning.simulation.calculator import Simulator, pieces
from powerprior.planning.simulation.preparation import Preparation
from powerprior.planning.solving import Solved
from powerprior.study.build import naming
from powerprior.study.file import Study


@dataclass(frozen=True)
class _Saved:
    pieces: int
    settings: dict[str, Any]
    solutions: tuple[Solved, ...]
    failures: tuple[str, ...]
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    preparation: Preparation | None


@dataclass(frozen=True)
class _Share:
    batches: tuple[TrialBatch, ...]


@threadpool_limits.wrap(limits=1)
def save_settled(study: Study, path: Path, *, cores: int, engine: str) -> None:
    """Solve and prepare the design, and save what the jobs that follow need."""
    settled = settle(study, cores=cores, engine=engine)
    plan, calculator = settled.plan, settled.calculator
    preparation = calculator.preparation if isinstance(calculator, Simulator) else None
    count = len(pieces(settled.work.cells)) if preparation else 0
    settings = plan.study.settings
    store.save(
        path, _Saved(count, settings, settled.solutions, settled.failures, plan.findings, plan.notes, preparation)
    )


def _resume(study: Study, path: Path, engine: str, cores: int = 1) -> Settled:
    saved = store.load(path, _Saved)
    plan = replace(
        make_plan(replace(study, settings=saved.settings), engine), findings=saved.findings, notes=saved.notes
    )
    if saved.preparation is None:
        return replace(prepared(plan), solutions=saved.solutions)
    simulator_of = functools.partial(Simulator, preparation=saved.preparation, cores=cores)
    return replace(Settled.of(plan, simulator_of, saved.failures), solutions=saved.solutions)


@threadpool_limits.wrap(limits=1)
def save_share(study: Study, settled_path: Path, share: range, path: Path, *, engine: str) -> None:
    """Simulate and save the pieces whose numbers are in `share`. The stated truths come first, then the drift."""
    settled = _resume(study, settled_path, engine)
    assert isinstance(settled.calculator, Simulator)
    store.save(path, _Share(tuple(settled.calculator.run(pieces(settled.work.cells)[share.start : share.stop]))))


@threadpool_limits.wrap(limits=1)
def combine_shares(
    study: Study, settled_path: Path, shares: Sequence[Path], *, engine: str, cores: int = 1
) -> Designed:
    """Finish a design from its saved shares, in their order. An exact design has none, and is evaluated here."""
    settled = _resume(study, settled_path, engine, cores)
    calculator, cells = settled.calculator, settled.work.cells
    with naming(study.source):
        if isinstance(calculator, Simulator):
            results = calculator.summarise(
                cells, (each for path in shares for each in store.load(path, _Share).batches)
            )
        else:
            results = calculator.evaluate(cells)
    return finish(study, settled, results)
