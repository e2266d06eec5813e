"""The characteristics of a design from simulated trials, which are run in pieces and summed up whole."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from powerprior.base.arrays import Array
from powerprior.base.processes import parallel_map
from powerprior.base.progress import SILENT, Progress
from powerprior.borrowing.interface import Borrowing
from powerprior.decisions.claims import Question
from powerprior.planning.files import PIECE
from powerprior.planning.interface import Cell, Drifter, Probabilities, Result, Tuning
from powerprior.planning.records import USUAL_CARE, Analyses, Care, PriorView, Setting, TrialBatch, Way
from powerprior.planning.simulation.averages import TrialProbabilities, result_of
from powerprior.planning.simulation.engine import TrialSimulator
from powerprior.planning.simulation.preparation import Preparation
from powerprior.study.design import Size, Truth

_DRAWS_OF_A_TRUTH = 1000
_DEEP_PIECE = 10
"""Trials that get far more draws than usual are shared out in pieces of this many."""


@dataclass(frozen=True)
class TrialPiece:
    """The trials of one cell, by their numbers, that one call of the simulator makes."""

    cell: Cell
    trials: Sequence[int]


@dataclass(frozen=True)
class Known:
    """What is kept of the `Analyses` of a cell's first trials, so that a search need not analyse them again."""

    probability: Array
    error: Array
    a0: Array
    effort: Array

    @classmethod
    def of(cls, analyses: Analyses) -> "Known":
        return cls(analyses.probability, analyses.probability_error, analyses.a0, analyses.effort)

    def followed_by(self, other: "Known") -> "Known":
        return Known(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def first(self, trials: int) -> "Known":
        return Known(*(values[:trials] for values in vars(self).values()))


def pieces(cells: Sequence[Cell]) -> list[TrialPiece]:
    return [piece for cell in cells for piece in _cut(cell, range(cell.trials))]


def _cut(cell: Cell, trials: Sequence[int], length: int = PIECE) -> list[TrialPiece]:
    return [TrialPiece(cell, trials[start : start + length]) for start in range(0, len(trials), length)]


def _run(simulator: TrialSimulator, care: Care, piece: TrialPiece) -> TrialBatch:
    cell = piece.cell
    return simulator.run(
        cell.size, cell.truth, piece.trials, cell.ways, cell.stream, replace(care, described=cell.detailed)
    )


class Simulator:
    """The `Calculator` of the models whose outcomes cannot be enumerated."""

    method = "simulation"
    exact = False
    tuning = Tuning(
        ways=(Way.STATED, Way.NONE),
        steps=6,
        widest_step=1.25,
        most_points=60,
        summits=1,
        descent=0.3,
        bisections=4,
        growth=2,
        fewest_patients=24,
        rounds=5,
    )

    def __init__(self, setting: Setting, preparation: Preparation, cores: int = 1, progress: Progress = SILENT) -> None:
        self.setting, self.preparation, self._cores, self._progress = setting, preparation, cores, progress
        self.simulator = TrialSimulator(setting, preparation)
        self._known: dict[object, Known] = {}

    def at_look(self, share: float, questions: tuple[Question, ...]) -> "Simulator":
        """Return the calculator of the same trials as they stand at this share of their patients or events."""
        setting = replace(self.setting, look=share, questions=questions)
        return Simulator(setting, self.preparation, self._cores, self._progress)

    def changed(self, borrowing: Borrowing, questions: tuple[Question, ...]) -> "Simulator":
        setting, preparation = replace(self.setting, borrowing=borrowing, questions=questions), self.preparation
        if borrowing != self.setting.borrowing:
            prior = borrowing.integrated(setting.problem, preparation.fits, setting.seed)
            preparation = replace(preparation, priors=preparation.priors | {Way.STATED.value: prior})
        return Simulator(setting, preparation, self._cores, self._progress)

    def run(self, work: Sequence[TrialPiece], care: Care = USUAL_CARE) -> Iterator[TrialBatch]:
        self._progress.extend(sum(len(piece.trials) for piece in work))
        cores = max(1, min(self._cores, len(work)))
        with parallel_map(functools.partial(_run, self.simulator, care), cores) as mapping:
            for piece, batch in zip(work, mapping(work), strict=True):
                self._progress.advance(len(piece.trials))
                yield batch

    def evaluate(self, cells: Sequence[Cell]) -> list[Result]:
        return self.summarise(cells, self.run(pieces(cells)))

    def summarise(self, cells: Sequence[Cell], batches: Iterable[TrialBatch]) -> list[Result]:
        """Average the `batches` that the cells' pieces gave, in order. One cell's estimates are held at a time."""
        results, remaining = [], iter(batches)
        for cell in cells:
            results.append(result_of(self.setting, cell, self._whole(cell, islice(remaining, len(pieces([cell]))))))
        assert next(remaining, None) is None
        return results

    def batch(self, cell: Cell) -> TrialBatch:
        """Simulate and analyse all of a cell's trials."""
        return self._whole(cell, self.run(pieces([cell])))

    def _whole(self, cell: Cell, batches: Iterable[TrialBatch]) -> TrialBatch:
        batch = self._settled(cell, 0, _joined(list(batches)))
        self._known |= {_key(cell, way, sharp=False): Known.of(batch.analyses[way]) for way in cell.ways}
        return batch

    def probabilities(self, cells: Sequence[Cell], claim: int, *, sharp: bool = False) -> list[Probabilities]:
        return [TrialProbabilities(k.probability[:, claim], k.error[:, claim]) for k in self.known(cells, sharp=sharp)]

    def known(self, cells: Sequence[Cell], *, sharp: bool = False) -> list[Known]:
        """Return each cell's trials under its first way of borrowing, and analyse those that are not yet known."""
        keys = [_key(cell, cell.ways[0], sharp) for cell in cells]
        missing = {
            key: work
            for key, cell in zip(keys, cells, strict=True)
            if (work := _cut(cell, range(len(self._known[key].effort) if key in self._known else 0, cell.trials)))
        }
        batches = iter(list(self.run([piece for work in missing.values() for piece in work], Care(sharp=sharp))))
        for key, work in missing.items():
            cell, batch = work[0].cell, _joined(list(islice(batches, len(work))))
            batch = batch if sharp else self._settled(cell, work[0].trials[0], batch)
            new = Known.of(batch.analyses[cell.ways[0]])
            self._known[key] = self._known[key].followed_by(new) if key in self._known else new
        return [self._known[key].first(cell.trials) for key, cell in zip(keys, cells, strict=True)]

    def _settled(self, cell: Cell, first: int, batch: TrialBatch) -> TrialBatch:
        """Analyse trials again with far more draws, where those in doubt add more to the error than chance does."""
        for way, analyses in batch.analyses.items():
            again = np.zeros(len(analyses.probability), bool)
            for claim, question in enumerate(self.setting.questions):
                trials = TrialProbabilities(analyses.probability[:, claim], analyses.sampling_error[:, claim])
                if trials.hangs_on_the_unsettled(question.rule):
                    again |= trials.unsettled(question.rule)
            if again.any():
                work = _cut(replace(cell, ways=(way,)), (first + np.flatnonzero(again)).tolist(), _DEEP_PIECE)
                deeper = _joined(list(self.run(work, Care(deep=True)))).analyses[way]
                for name, values in vars(analyses).items():
                    values[again] = getattr(deeper, name)
        return batch

    def can_evaluate(self, size: Size, truth: Truth) -> bool:
        return True

    def complete(self, truth: Truth) -> Truth:
        return self.simulator.complete(truth)

    def holding(self, truth: Truth) -> Array:
        return self.simulator.holding(truth, 1 if truth.is_point else _DRAWS_OF_A_TRUTH)

    def quantity(self, claim: int) -> str:
        return self.setting.questions[claim].quantity

    def estimated(self, claim: int) -> str:
        return self.simulator.estimated[claim].quantity

    def prior(self, way: str) -> PriorView:
        return self.simulator.prior(way)

    @property
    def drift(self) -> Drifter:
        return self.simulator.drift


def _key(cell: Cell, way: str, sharp: bool) -> object:
    return cell.size, cell.truth.key, cell.stream, way, sharp


def _joined(batches: list[TrialBatch]) -> TrialBatch:
    def analyses(way: str) -> Analyses:
        parts = [vars(batch.analyses[way]) for batch in batches]
        return Analyses(**{name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    return TrialBatch(
        np.concatenate([batch.true for batch in batches]),
        {way: analyses(way) for way in batches[0].analyses},
        {name: np.concatenate([batch.facts[name] for batch in batches]) for name in batches[0].facts},
    )
