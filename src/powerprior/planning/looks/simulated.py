"""Looks at simulated trials. A trial's data follow from its number, so each look analyses the same trials."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Borrowing
from powerprior.decisions.procedure import Procedure
from powerprior.decisions.rule import DOUBT
from powerprior.planning.interface import Cell, Estimate, Frequent, Measures
from powerprior.planning.looks.calculator import Courses, sizes_at
from powerprior.planning.looks.ends import Ends
from powerprior.planning.looks.information import information
from powerprior.planning.looks.predictive import in_large_samples
from powerprior.planning.records import TrialBatch
from powerprior.planning.simulation.averages import TrialProbabilities, efforts_of, mean_of, share_of
from powerprior.planning.simulation.calculator import Known, Simulator
from powerprior.study.design import Size, Truth

# To see what Monte Carlo error could do to the decisions, every probability is moved by so many errors either way.
_SHIFT = 2.0


@dataclass(frozen=True)
class _Courses:
    probability: Array
    """Looks by criteria by trials. It is 0 where a criterion does not count."""
    error: Array
    information: Array
    """Looks by trials: the posterior precision as a share of that at the last look."""
    effort: Array
    """For each trial, the most that any of its analyses took."""

    def success(self, procedure: Procedure) -> Estimate:
        return self._with_doubt(procedure, for_futility=procedure.binding)

    def frequent(self, least: float, look: int) -> Frequent:
        return TrialProbabilities(self.probability[look, 0], self.error[look, 0]).frequent(least)

    def efforts(self, procedure: Procedure) -> Measures:
        return self._efforts(procedure, for_futility=procedure.binding)

    def _efforts(self, procedure: Procedure, *, for_futility: bool) -> Measures:
        less, more = (
            self._stops(procedure, for_futility=for_futility, shift=shift)[0].any(axis=0) for shift in (-DOUBT, DOUBT)
        )
        return efforts_of(self.effort) | {"unsettled": Estimate(int((less != more).sum()))}

    def measures(
        self, procedure: Procedure, size: Size, batches: Sequence[TrialBatch], way: str, holds: Array
    ) -> Measures:
        success, futility, overlap = self._stops(procedure, for_futility=True)
        stopped = success | futility
        last = np.where(stopped.any(axis=0), stopped.argmax(axis=0), procedure.last)

        def at_the_end(values: list[Array]) -> Array:
            return np.array(values)[last, np.arange(len(last))]

        planned = [np.full(len(last), float(each.total)) for each in sizes_at(procedure, size)]
        means = {"mean_size": at_the_end([b.facts.get("enrolled", n) for b, n in zip(batches, planned, strict=True)])}
        errors = at_the_end([batch.analyses[way].mean[:, 0] - batch.true[:, 0] for batch in batches])
        means["bias"] = errors[~np.isnan(errors)]
        for name in ("duration", "events") if "duration" in batches[0].facts else ():
            means[name] = at_the_end([batch.facts[name] for batch in batches])
        ignoring = self._stops(procedure, for_futility=False)[0].any(axis=0)
        found = Ends(success, futility, ignoring, overlap.any(axis=0), means, holds).measures(share_of, mean_of)
        return (
            found
            | {"success": self._with_doubt(procedure, for_futility=True)}
            | self._efforts(procedure, for_futility=True)
        )

    def _with_doubt(self, procedure: Procedure, *, for_futility: bool) -> Estimate:
        less, as_found, more = (
            share_of(self._stops(procedure, for_futility=for_futility, shift=shift)[0].any(axis=0))
            for shift in (-_SHIFT, 0.0, _SHIFT)
        )
        return Estimate(as_found.value, float(np.hypot(as_found.mcse, (more.value - less.value) / (2 * _SHIFT))))

    def _stops(self, procedure: Procedure, *, for_futility: bool, shift: float = 0.0) -> np.ndarray:
        """Return whether each trial stops with success, for futility, and with both, as those three by looks by trials.

        A positive `shift` moves every probability by so many of its errors in favour of success."""
        claims = len(procedure.success)
        signs = np.where(np.arange(self.probability.shape[1]) < claims, 1, -1)[:, None]
        stops, running = [], np.ones(self.probability.shape[2], bool)
        for look, probability in enumerate(self.probability + shift * signs * self.error):
            succeeds, futile = procedure.succeeds(look, probability), np.zeros_like(running)
            if for_futility:
                predictive = in_large_samples(procedure, probability[:claims], self.information[look])
                futile = procedure.is_futile(look, probability, predictive)
            stops.append(running & np.array([succeeds, futile & ~succeeds, futile & succeeds]))
            running = running & ~succeeds & ~futile
        return np.stack(stops, axis=1)


class SimulatedLooks:
    """The `Looks` of a simulated model, with a simulator for each look that knows that look's thresholds."""

    def __init__(self, simulator: Simulator, procedure: Procedure) -> None:
        self._simulator, self._procedure = simulator, procedure
        self._counted, self._at_looks = [], []
        for look, share in enumerate(procedure.looks):
            # The claims of success are always worked out, since a predictive chance rests on them.
            finals = [*procedure.final_questions, *[None] * len(procedure.futility)]
            questions = [each.at(look) or final for each, final in zip(procedure.criteria, finals, strict=True)]
            self._counted.append([index for index, question in enumerate(questions) if question])
            self._at_looks.append(simulator.at_look(share, tuple(filter(None, questions))))

    @cached_property
    def _without_futility(self) -> "SimulatedLooks":
        return SimulatedLooks(self._simulator, replace(self._procedure, futility=(), predictive=None))

    def courses(self, cells: Sequence[Cell], *, sharp: bool) -> list[Courses]:
        if self._procedure.futility and not self._procedure.binding:
            # Close decisions on futility take many draws, and these chances ignore them.
            return self._without_futility.courses(cells, sharp=sharp)
        by_look = [each.known(cells, sharp=sharp) for each in self._at_looks]
        return [self._courses(cell, known) for cell, known in zip(cells, zip(*by_look, strict=True), strict=True)]

    def described(self, cells: Sequence[Cell]) -> list[dict[str, Measures]]:
        found = []
        for cell in cells:
            batches = [each.batch(cell) for each in self._at_looks]
            holding = self._at_looks[-1].holding(cell.truth)[0]
            true = self._procedure.success[0].question.admits(batches[-1].true[:, 0])
            holds = np.full(cell.trials, holding) if holding in (0, 1) else true.astype(float)
            by_way = {}
            for way in cell.ways:
                one = replace(cell, ways=(way,))
                courses = self._courses(one, [each.known([one])[0] for each in self._at_looks])
                by_way[way] = courses.measures(self._procedure, cell.size, batches, way, holds)
            found.append(by_way)
        return found

    def changed(self, borrowing: Borrowing, procedure: Procedure) -> "SimulatedLooks":
        return SimulatedLooks(self._simulator.changed(borrowing, self._simulator.setting.questions), procedure)

    def can_evaluate(self, size: Size, truth: Truth) -> bool:
        return True

    def _courses(self, cell: Cell, known: Sequence[Known]) -> _Courses:
        """Put together what is known of a cell's trials at each look."""
        probability, error = np.zeros((2, len(known), len(self._procedure.criteria), cell.trials))
        for look, (counted, each) in enumerate(zip(self._counted, known, strict=True)):
            probability[look, counted], error[look, counted] = each.probability.T, each.error.T
        shares, powers = np.array(self._procedure.looks)[:, None], np.array([each.a0 for each in known])
        reached = information(self._simulator.setting, self._simulator.drift.scale, cell.size, shares, powers)
        return _Courses(probability, error, reached, np.max([each.effort for each in known], axis=0))
