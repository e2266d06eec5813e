"""The sentences and tables on the results of a MAP prior. Each takes the record of an analysis that had one."""

import math

import numpy as np
import pandas as pd

from powerprior.analysis.meta import HETEROGENEITY, MEAN, PREDICTION
from powerprior.analysis.record import Record
from powerprior.base.arrays import Array
from powerprior.borrowing.meta.prior import MetaAnalytic
from powerprior.report import meta_methods, naming, numbers, robust, weights

_ENDS = ["median", "lower", "upper"]
_OUTCOMES = {"log odds": "risk", "log rate": "rate", "log ratio": "ratio"}
_FEW_STUDIES = 5


def _prior(record: Record) -> MetaAnalytic:
    assert record.meta_analytic is not None
    return record.meta_analytic


def outcome(record: Record) -> str:
    """Name what is predicted as people quote it, such as `control risk`."""
    prior = _prior(record)
    unit = record.labels.unit if naming.is_in_the_unit(record) and not is_ratio(record) else ""
    return f"{'control ' * prior.two_arms}{_OUTCOMES.get(prior.scale, prior.scale)}{unit and ' in ' + unit}"


def is_ratio(record: Record) -> bool:
    return _prior(record).scale == "log ratio"


def _quoted(record: Record, values: Array) -> Array:
    return np.exp(np.minimum(values, 700)) if is_ratio(record) else values


def _row(record: Record, parameter: str) -> pd.Series:
    return record.tables["map_prior"].set_index("parameter").loc[parameter]


def prediction(record: Record) -> Array:
    """Return the median and the ends of the interval that the history predicts for a new study."""
    return _quoted(record, _row(record, PREDICTION)[_ENDS].to_numpy(float))


def estimates(record: Record) -> Array:
    """Return each study's own and shrunken estimate with their intervals, with shape (studies, 2, 3)."""
    return _quoted(record, record.tables["map_studies"].loc[:, "estimate":].to_numpy(float).reshape(-1, 2, 3))


def headline(record: Record) -> str:
    median, lower, upper = numbers.alike(*prediction(record))
    return (
        f"The MAP prior rests on {meta_methods.amount(_prior(record))}, and predicts a new study's {outcome(record)} "
        f"as {median}, with a 95% interval from {lower} to {upper}. {weights.history_worth(record)}"
    ).strip()


def described(record: Record) -> list[str]:
    """Say how much the studies differ, and what the prior is worth."""
    prior, elir = _prior(record), _row(record, PREDICTION)["elir"]
    sentences = [
        f"The heterogeneity, which is the SD of the {prior.scale} between studies, is "
        f"{numbers.interval(*_row(record, HETEROGENEITY)[_ENDS])}."
    ]
    if len(prior.lending_sets()) < _FEW_STUDIES:
        sentences.append(
            f"With fewer than {_FEW_STUDIES} studies, that depends much on its prior, {prior.heterogeneity}."
        )
    if math.isnan(elir):
        return [*sentences, "The prior has no effective sample size by the ELIR, which its far tails would decide."]
    worth = f"{numbers.count(elir)} {numbers.units(record.problem.unit)}"
    sentences.append(
        f"Before the current data, the prior is worth {worth} by the ELIR.{robust.left_out(record, 'That')}"
    )
    return sentences


def prior_table(record: Record) -> pd.DataFrame:
    scale = _prior(record).scale
    rows = [
        (f"Heterogeneity (SD of the {scale} between studies)", _row(record, HETEROGENEITY)[_ENDS]),
        (f"The studies' average {scale}", _row(record, MEAN)[_ENDS]),
        (f"A new study's {outcome(record)}", prediction(record)),
    ]
    cells = [(label, numbers.interval(*values)) for label, values in rows]
    return pd.DataFrame(cells, columns=["", "from the history alone"])


def studies_table(record: Record) -> pd.DataFrame:
    table = record.tables["map_studies"]
    rows = [
        (row.data, numbers.count(row.size), *numbers.intervals(pair.tolist()))
        for row, pair in zip(table.itertuples(), estimates(record), strict=True)
    ]
    return pd.DataFrame(rows, columns=["data", record.problem.unit, f"{outcome(record)}, alone", "shrunken"])


def without_borrowing(record: Record) -> list[str]:
    """Give each claim's probability without borrowing and with full pooling."""
    along, sentences = record.fixed.sensitivity, []
    for index, question in enumerate(record.questions):
        none, full = (
            numbers.probability(chance, mcse, question.threshold)
            for chance, mcse in zip(along.probabilities[:, index], along.probability_mcse[:, index], strict=True)
        )
        sentences.append(
            f"The probability of {question.claim} is {none} without borrowing, and {full} with full pooling."
        )
    return sentences
