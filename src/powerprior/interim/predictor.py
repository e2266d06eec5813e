"""Choosing how a look's predictive chance is worked out, or saying why it cannot be."""

import math
from collections.abc import Callable

import numpy as np

from powerprior import models
from powerprior.analysis.decision import Predict, Prediction
from powerprior.analysis.record import Record
from powerprior.borrowing.interface import Borrowing, Computing
from powerprior.data.sets import OTHER_ARM
from powerprior.errors import InputError
from powerprior.study.build import Built
from powerprior.study.look import Look, final_sizes, how_to_state_size


def predictor(look: Look, built: Built, borrowing: Borrowing, computing: Computing) -> Predict:
    """Prepare the predictive chance of success. Raises InputError if the rule needs one that cannot be given."""
    if not look.is_interim:
        return lambda _: Prediction()

    def without(error: InputError) -> Prediction:
        reason = str(error).removeprefix("design: ").removeprefix("decision: ").removeprefix("questions: ")
        if look.procedure.needs_predictive(look.index):
            raise InputError(
                f"decision: futility: the rule needs a predictive chance of success, which cannot be given: {reason}"
            ) from None
        return Prediction(text=f"No predictive chance of success is given: {reason}")

    try:
        prepared = _prepared(look, built, borrowing, computing)
    except InputError as error:
        nothing = without(error)
        return lambda _: nothing

    def predict(record: Record) -> Prediction:
        try:
            return prepared(record)
        except InputError as error:
            return without(error)

    return predict


def _prepared(look: Look, built: Built, borrowing: Borrowing, computing: Computing) -> Callable[[Record], Prediction]:
    from powerprior.interim.rest import Rest
    from powerprior.planning.enumeration.enumerator import family_of
    from powerprior.planning.records import Setting
    from powerprior.trials.patients import FollowUp

    _require_predictable(look, built, computing)
    assert built.encoded is not None
    settings, problem = {**computing.settings, **built.frozen}, built.problem
    planned = settings.get("planned", {})
    (size,) = final_sizes(settings, built)
    follow_up = FollowUp(end_time=planned.get("end_time"), end_events=size.events, exposure=planned.get("exposure"))
    questions, engine = look.procedure.final_questions, settings.get("engine", computing.engine)
    setting = Setting(problem, built.encoded, borrowing, questions, follow_up, computing.seed, engine, settings)
    rest = Rest(look, setting, size)
    if family_of(problem.model):
        from powerprior.interim.of_counts import of_counts

        return lambda record: of_counts(rest, record)
    if models.load(problem.model).known_variance:
        from powerprior.interim.of_means import of_means

        return lambda _: of_means(rest)
    from powerprior.interim.simulated import Completions

    computing.progress.stage("working out the prior of the predictive chance")
    return Completions(rest, computing.progress).predict


def _require_predictable(look: Look, built: Built, computing: Computing) -> None:
    if built.encoded is None:
        raise InputError("a Stan program of your own does not say how to simulate the rest of a trial.")
    if math.isnan(look.planned):
        raise InputError(f"it depends on the trial's final size. {how_to_state_size(computing.settings)}")
    if look.share >= 1:
        raise InputError(f"the data already have all the planned {look.unit}, so nothing is left to predict.")
    if computing.settings.get("method") == "paper":
        raise InputError("the paper's method is too slow to analyse every way in which the trial may end.")
    current = built.encoded.current
    if not np.array_equal(current.weights, np.ones(len(current.y)) if current.counts is None else current.counts):
        raise InputError("the current trial's rows have weights, and those of patients to come are not known.")
    if current.arm is not None and (current.arm == OTHER_ARM).any():
        raise InputError("the trial has more than two arms, and the final size says nothing of the others.")
