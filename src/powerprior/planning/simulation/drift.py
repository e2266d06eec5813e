"""Truths whose control arm has moved away from the history, and truths on the boundary of a claim."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array
from powerprior.inference.claims import Question
from powerprior.planning.records import DriftScale
from powerprior.planning.simulation.population import Quantities
from powerprior.planning.simulation.truths import Truths
from powerprior.study.design import Truth

# The usual range of drift: from half to twice the historical odds, mean or hazard, or half an SD to either side.
_FACTOR = 2.0
_SDS = 0.5
_LABELS = {"binomial": "control risk", "count": "control rate", "positive": "control mean", "real": "control mean"}


@dataclass(frozen=True)
class Drift:
    truths: Truths

    def scale(self) -> DriftScale:
        population, directions = self.truths.population, self.truths.directions
        if population.response == "survival":
            return DriftScale("relative control hazard", 1, 1 / _FACTOR, _FACTOR, 0, math.inf)
        reach = math.log(_FACTOR) if directions.bounded else _SDS
        shifts = np.outer([0, -reach, reach], directions.baseline)
        historical, low, high = self._control(directions.moved(self.truths.estimates, shifts))[:, 0].tolist()
        label = _LABELS[population.response] if population.setting.encoded.arms else population.parameters[0]
        least, most = 0 if directions.bounded else -math.inf, 1 if population.response == "binomial" else math.inf
        return DriftScale(label, historical, low, high, least, most)

    def drifted(self, truth: Truth, question: Question, control: float) -> Truth | None:
        """The treatment's effect is kept on the claim's own scale, if the claim is about a comparison of the arms."""
        before = self.truths.centre(truth)
        after = self._with_control(before, control)
        if after is not None and self._compares_arms(question, before):
            quantity = self.truths.population.claimed([question])
            after = self._with_effect(after, quantity, float(quantity(before[None])[0, 0]))
        return None if after is None else self.truths.point(truth.name, after)

    def null(self, truth: Truth, question: Question, control: float) -> tuple[Truth, ...]:
        population, directions = self.truths.population, self.truths.directions
        start = self._with_control(self.truths.centre(truth), control)
        if question.spans is None:
            quantity, spans = population.claimed([question]), [question.span]
        else:
            quantity, spans = population.named([question.parameter]), question.spans
        if start is None or not directions.matters(directions.treatment, quantity, start):
            return ()
        found = [self._with_effect(start, quantity, end) for span in spans for end in span if math.isfinite(end)]
        return tuple(self.truths.point(truth.name, each) for each in found if each is not None)

    @cached_property
    def _control(self) -> Quantities:
        """The control arm's mean outcome, or its survival at the median of the historical times."""
        population = self.truths.population
        encoded = population.setting.encoded
        if population.response == "survival":
            return population.control_survival(float(np.median(np.concatenate([d.y for d in encoded.historical]))))
        return population.named(["control" if encoded.arms else population.parameters[0]])

    def _with_control(self, parameters: Array, control: float) -> Array | None:
        directions, target = self.truths.directions, np.array([control])
        if self.truths.population.response == "survival":
            shift = math.log(control) * directions.baseline[None]
            target = self._control(directions.moved(self.truths.estimates, shift))[0]
        return directions.solve(parameters, directions.baseline[None], self._control, target)

    def _with_effect(self, parameters: Array, quantity: Quantities, value: float) -> Array | None:
        if quantity(parameters[None])[0, 0] == value:
            return parameters
        directions = self.truths.directions
        return directions.solve(parameters, directions.treatment[None], quantity, np.array([value]))

    def _compares_arms(self, question: Question, parameters: Array) -> bool:
        """A claim on the treated arm alone depends on the treatment too, but keeping it would change the effect."""
        directions, quantity = self.truths.directions, self.truths.population.claimed([question])
        of_treated = all("treated" in name.split("_")[:2] for name in question.parameters)
        return not of_treated and directions.matters(directions.treatment, quantity, parameters)
