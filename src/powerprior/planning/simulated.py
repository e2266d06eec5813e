"""The characteristics of a design from simulated trials, which are run in pieces and summed up whole."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from powerprior.base.arrays import Array
from powerprior.base.processes import parallel_map
from powerprior.base.progress import SILENT, Progress
from powerprior.errors import PowerPriorError
from powerprior.inference.a0 import A0Model
from powerprior.inference.claims import Question
from powerprior.planning import simulation
from powerprior.planning.files import PIECE
from powerprior.planning.measures import Cell, Estimate, Measures, Result, strictly_holds
from powerprior.planning.records import (
    Analyses,
    Batch,
    Borrowing,
    DriftScale,
    Effort,
    PriorView,
    Setting,
    Simulator,
)
from powerprior.planning.simulation import Preparation
from powerprior.study.design import Truth

_DRAWS_OF_A_TRUTH = 1000


@dataclass(frozen=True)
class Piece:
    cell: Cell
    trials: range


def pieces(cells: Sequence[Cell]) -> list[Piece]:
    return [
        Piece(cell, range(start, min(start + PIECE, cell.trials)))
        for cell in cells
        for start in range(0, cell.trials, PIECE)
    ]


def _run(simulator: Simulator, sharp: bool, piece: Piece) -> Batch:
    cell = piece.cell
    return simulator.run(cell.size, cell.truth, piece.trials, cell.ways, cell.stream, sharp)


class Simulated:
    exact = False

    def __init__(self, setting: Setting, preparation: Preparation, cores: int = 1, progress: Progress = SILENT) -> None:
        self.setting, self.preparation, self._cores, self._progress = setting, preparation, cores, progress
        self.simulator: Simulator = simulation.simulator(setting, preparation)

    def changed(self, a0: A0Model, questions: tuple[Question, ...]) -> "Simulated":
        other = Simulated(replace(self.setting, questions=questions), self.preparation, self._cores, self._progress)
        if a0 != self.setting.a0:
            other.simulator = other.simulator.with_a0(a0)
        return other

    def run(self, work: Sequence[Piece], *, sharp: bool = False) -> Iterator[Batch]:
        self._progress.extend(sum(len(piece.trials) for piece in work))
        cores = max(1, min(self._cores, len(work)))
        with parallel_map(functools.partial(_run, self.simulator, sharp), cores) as mapping:
            for piece, batch in zip(work, mapping(work), strict=True):
                self._progress.advance(len(piece.trials))
                yield batch

    def evaluate(self, cells: Sequence[Cell]) -> list[Result]:
        return self.summarise(cells, self.run(pieces(cells)))

    def summarise(self, cells: Sequence[Cell], batches: Iterable[Batch]) -> list[Result]:
        """`batches` are the results of the cells' pieces, in order. One cell's trials are held at a time."""
        return [_result(self.setting, cell, batch) for cell, batch in _by_cell(cells, batches)]

    def by_threshold(self, cells: Sequence[Cell], claim: int) -> Callable[[float], list[Estimate]]:
        whole = _by_cell(cells, self.run(pieces(cells), sharp=True))
        probabilities = [batch.analyses[Borrowing.STATED].probability[:, claim] for _, batch in whole]
        return lambda threshold: [_share(each >= threshold) for each in probabilities]

    def complete(self, truth: Truth) -> Truth:
        return self.simulator.complete(truth)

    def holding(self, truth: Truth) -> Array:
        true = self.simulator.population(truth, 1 if truth.is_point else _DRAWS_OF_A_TRUTH)
        return np.array([strictly_holds(q, true[:, claim]).mean() for claim, q in enumerate(self.setting.questions)])

    def quantity(self, claim: int) -> str:
        return self.setting.questions[claim].quantity

    def prior(self, way: Borrowing) -> PriorView:
        return self.simulator.prior(way)

    def drift_scale(self) -> DriftScale:
        return self.simulator.drift_scale()

    def drifted(self, truth: Truth, claim: int, control: float) -> Truth | None:
        return self.simulator.drifted(truth, claim, control)

    def null(self, truth: Truth, claim: int, control: float) -> tuple[Truth, ...]:
        return self.simulator.null(truth, claim, control)


def _by_cell(cells: Sequence[Cell], batches: Iterable[Batch]) -> Iterator[tuple[Cell, Batch]]:
    remaining = iter(batches)
    for cell in cells:
        yield cell, _joined(list(islice(remaining, len(pieces([cell])))))
    assert next(remaining, None) is None


def _joined(batches: list[Batch]) -> Batch:
    def analyses(way: Borrowing) -> Analyses:
        parts = [vars(batch.analyses[way]) for batch in batches]
        stated = [name for name, value in parts[0].items() if value is not None]
        return Analyses(**{name: np.concatenate([part[name] for part in parts]) for name in stated})

    return Batch(
        np.concatenate([batch.true for batch in batches]),
        {Borrowing(way): analyses(way) for way in batches[0].analyses},
        {name: np.concatenate([batch.facts[name] for batch in batches]) for name in batches[0].facts},
    )


def _share(happened: np.ndarray) -> Estimate:
    """Half a trial is added on each side for the error alone, which must not be 0 because nothing happened."""
    steadied = (happened.sum() + 0.5) / (len(happened) + 1)
    return Estimate(float(happened.mean()), float(np.sqrt(steadied * (1 - steadied) / len(happened))))


def _mean(values: Array) -> Estimate:
    with np.errstate(invalid="ignore", over="ignore"):
        return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def _result(setting: Setting, cell: Cell, batch: Batch) -> Result:
    """A trial that not even Stan could analyse counts as a failure, but has no estimates to average."""
    result: dict[Borrowing, list[Measures]] = {}
    lost = [(each.effort == Effort.DOUBTFUL) & np.isnan(each.mean).any(axis=1) for each in batch.analyses.values()]
    kept = ~np.any(lost, axis=0)
    if kept.sum() < 2:
        raise PowerPriorError(f"The trials under the truth '{cell.truth.name}' could not be analysed, even by Stan.")
    for way, analyses in batch.analyses.items():
        counts = {effort.name.lower(): Estimate(int((analyses.effort == effort).sum())) for effort in Effort}
        result[way] = []
        for claim, question in enumerate(setting.questions):
            measures = {"success": _success(analyses, claim, question.threshold)} | counts
            if cell.detailed:
                measures |= _accuracy(analyses, claim, batch.true[:, claim], kept)
                measures["patients"] = _mean(analyses.a0[kept] @ setting.problem.sizes[:-1])
                measures |= {name: _mean(values) for name, values in batch.facts.items()}
            if cell.detailed and way is not Borrowing.NONE:
                unborrowed = batch.analyses[Borrowing.NONE].variance[kept, claim]
                measures |= _effective_size(cell.size.total, analyses.variance[kept, claim], unborrowed)
            result[way].append(measures)
    return result


def _success(analyses: Analyses, claim: int, threshold: float) -> Estimate:
    probability = analyses.probability[:, claim]
    success = _share(probability >= threshold)
    if analyses.shared_error is None:
        return success
    # An error that all trials share moves together those that lie within it of the threshold, on one side.
    shared = (abs(probability - threshold) < analyses.shared_error[:, claim]).mean() / 2
    return Estimate(success.value, float(np.hypot(success.mcse, shared)))


def _accuracy(analyses: Analyses, claim: int, true: Array, kept: np.ndarray) -> Measures:
    true, lower, upper = true[kept], analyses.lower[kept, claim], analyses.upper[kept, claim]
    with np.errstate(invalid="ignore", over="ignore"):
        error = analyses.mean[kept, claim] - true
        square, width = _mean(error**2), _mean(upper - lower)
    rmse = square.value**0.5
    return {
        "bias": _mean(error),
        "rmse": Estimate(rmse, square.mcse / (2 * rmse) if rmse else 0.0),
        "coverage": _share((lower <= true) & (true <= upper)),
        "width": width,
    }


def _effective_size(patients: int, variance: Array, unborrowed: Array) -> Measures:
    with np.errstate(all="ignore"):
        extra = patients * (unborrowed / variance - 1)
    high = float(np.quantile(extra, 0.99, method="inverted_cdf"))
    return {"ess_mean": _mean(extra), "ess_99": Estimate(high), "ess_max": Estimate(float(extra.max()))}
