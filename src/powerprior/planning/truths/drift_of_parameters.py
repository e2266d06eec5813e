"""Truths that have moved away from the history, and truths on the boundary of a claim."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, DataSet
from powerprior.decisions.claims import Question
from powerprior.decisions.contrasts import is_ratio
from powerprior.planning.records import Axis, DriftScale, Landmark, axis_of
from powerprior.planning.simulation.population import Quantities
from powerprior.planning.truths.landmarks import shifts_to_the_history
from powerprior.planning.truths.of_parameters import ParameterTruths
from powerprior.study.design import Size, Truth

# The usual range of drift: from half to twice the historical odds, mean or hazard, or half an SD to either side.
_FACTOR = 2.0
_SDS = 0.5
_LABELS = {"binomial": "control risk", "count": "control rate", "positive": "control mean", "real": "control mean"}


@dataclass(frozen=True)
class ParameterDrift:
    """The `Drifter` of a simulated model."""

    truths: ParameterTruths
    simulate: Callable[[Size, Truth], DataSet]
    """Make one trial of a size under a truth."""

    @cached_property
    def scale(self) -> DriftScale:
        population, directions = self.truths.population, self.truths.directions
        borrowed = {
            "borrows_control": population.borrows(directions.baseline),
            "borrows_effect": self._has_arms and population.history_has_treated,
        }
        borrowed["borrows_effect"] &= population.borrows(directions.treatment)
        axis = axis_of(population.setting, two_arms=self._has_arms, **borrowed)
        reach = math.log(_FACTOR) * population.model.predictor_unit if directions.bounded else _SDS
        along = directions.treatment if axis is Axis.EFFECT else directions.baseline
        moved = directions.moved(self.truths.estimates, np.outer([0, -reach, reach], along))
        least, most = 0 if directions.bounded else -math.inf, math.inf
        if axis is Axis.EFFECT:
            label, values = self._effect_name.replace("_", " "), self._effect(moved)[:, 0].tolist()
            least = 0 if is_ratio(self._effect_name) else -math.inf
        elif population.response == "survival":
            label, values = "relative control hazard", [1, 1 / _FACTOR, _FACTOR]
        else:
            label = _LABELS[population.response] if self._has_arms else population.parameters[0]
            values, most = self._control(moved)[:, 0].tolist(), 1 if population.response == "binomial" else most
        return DriftScale(axis, label, values[0], values[1], values[2], least, most, **borrowed)

    def position(self, truth: Truth) -> float:
        if self.scale.axis is Axis.EFFECT:
            return float(self._effect(self.truths.centre(truth)[None])[0, 0])
        return self.control(truth)

    def control(self, truth: Truth) -> float:
        return self.control_under(self.truths.centre(truth))

    def control_under(self, parameters: Array) -> float:
        """Return the control arm's mean outcome under these parameters.

        For survival, return the multiple of the historical hazard that gives the controls the same survival.
        """
        directions, estimates = self.truths.directions, self.truths.estimates
        outcome = self._control(parameters[None])[0]
        if self.truths.population.response != "survival":
            return float(outcome[0])
        if (alike := directions.solve(estimates, directions.baseline[None], self._control, outcome)) is None:
            return math.nan
        at = int(np.flatnonzero(directions.baseline)[0])
        if directions.logged[at]:
            return float(alike[at] / estimates[at])
        return math.exp((alike[at] - estimates[at]) / directions.baseline[at])

    def drifted(self, truth: Truth, claim: int, value: float) -> Truth | None:
        """Move a truth. If the claim compares the arms, the treatment's effect is kept on the claim's own scale."""
        question, before = self.truths.population.setting.questions[claim], self.truths.centre(truth)
        if self.scale.axis is Axis.EFFECT:
            after = self._with_effect(before, self._effect, value)
        elif (after := self._with_control(before, value)) is not None and self._compares_arms(question, before):
            quantity = self.truths.population.claimed([question])
            after = self._with_effect(after, quantity, float(quantity(before[None])[0, 0]))
        return None if after is None else self.truths.point(truth.name, after)

    def null(self, truth: Truth, claim: int, control: float) -> tuple[Truth, ...]:
        """Return a truth on each end of the claim. With one arm, that arm's mean itself is moved there."""
        population, directions = self.truths.population, self.truths.directions
        question, start = population.setting.questions[claim], self._with_control(self.truths.centre(truth), control)
        if question.spans is None:
            quantity, spans = population.claimed([question]), [question.span]
        else:
            quantity, spans = population.named([question.parameter]), question.spans
        if start is None or not directions.matters(self._towards_the_claim, quantity, start):
            return ()
        found = [self._with_effect(start, quantity, end) for span in spans for end in span if math.isfinite(end)]
        return tuple(self.truths.point(truth.name, each) for each in found if each is not None)

    def landmarks(self, size: Size, null: Truth) -> list[Landmark]:
        """Return the places that agree with the history. One trial simulated under `null` gives their errors."""
        if self.scale.axis is Axis.EFFECT:
            return []
        start, directions, found = self.truths.centre(null), self.truths.directions, []
        for shift, error in shifts_to_the_history(self.truths, self.scale, start, self.simulate(size, null)):
            moved = directions.moved(start, np.outer(shift + error * np.array([-0.5, 0, 0.5]), directions.baseline))
            low, centre, high = map(self.control_under, moved)
            if high - low > 0:
                found.append(Landmark(centre, high - low))
        return found

    @property
    def _has_arms(self) -> bool:
        return self.truths.population.setting.encoded.arms is not None

    @property
    def _towards_the_claim(self) -> Array:
        return self.truths.directions.treatment if self._has_arms else self.truths.directions.baseline

    @property
    def _effect_name(self) -> str:
        return self.truths.population.model.estimated_effect

    @cached_property
    def _effect(self) -> Quantities:
        return self.truths.population.named([self._effect_name])

    @cached_property
    def _control(self) -> Quantities:
        """The control arm's mean outcome, or its survival at the median of the historical times."""
        population = self.truths.population
        if population.response == "survival":
            return population.survival(CONTROL, population.typical_outcome)
        return population.named(["control" if self._has_arms else population.parameters[0]])

    def _with_control(self, parameters: Array, control: float) -> Array | None:
        directions, target = self.truths.directions, np.array([control])
        if self.truths.population.response == "survival":
            shift = math.log(control) * directions.baseline[None]
            target = self._control(directions.moved(self.truths.estimates, shift))[0]
        return directions.solve(parameters, directions.baseline[None], self._control, target)

    def _with_effect(self, parameters: Array, quantity: Quantities, value: float) -> Array | None:
        if quantity(parameters[None])[0, 0] == value:
            return parameters
        return self.truths.directions.solve(parameters, self._towards_the_claim[None], quantity, np.array([value]))

    def _compares_arms(self, question: Question, parameters: Array) -> bool:
        """Tell whether the claim is about the treatment's effect.

        A claim on the treated arm alone depends on the treatment too, but keeping its quantity would change the
        effect.
        """
        directions, quantity = self.truths.directions, self.truths.population.claimed([question])
        of_treated = all("treated" in name.split("_")[:2] for name in question.parameters)
        return not of_treated and directions.matters(directions.treatment, quantity, parameters)
