"""A record's numbers as tables. Their names and columns are part of the public interface."""

from collections.abc import Callable
from dataclasses import astuple

import numpy as np
import pandas as pd

from powerprior.analysis.record import Record
from powerprior.analysis.robust import WEIGHT, amount_borrowed, robust_parts, tipping_weight, with_weight
from powerprior.analysis.scales import Interval, Quantity, quoted
from powerprior.analysis.worth import effective_size
from powerprior.inference.summary import STATISTICS

ALL_SETS = "all sets"


def _ordered(record: Record, *, errors: bool) -> pd.DataFrame:
    """Tabulate one row of statistics for each name of the summary, with the parameters first."""
    posterior = record.borrowed.summary
    if parts := robust_parts(record):
        posterior = with_weight(posterior, parts.weighing)
    frame = pd.DataFrame(posterior.errors if errors else posterior.values, columns=list(STATISTICS))
    frame.insert(0, "parameter", posterior.names)
    first, last = len(record.borrowed.summary.names) - len(record.problem.names), len(record.borrowed.summary.names)
    return frame.iloc[np.r_[first:last, :first, last : len(frame)]].reset_index(drop=True)


def errors(record: Record) -> pd.DataFrame:
    return _ordered(record, errors=True)


def summary(record: Record) -> pd.DataFrame:
    return _ordered(record, errors=False).assign(mcse=errors(record)["mean"])


def curve(record: Record) -> pd.DataFrame:
    traced, names = record.borrowed.curve, record.borrowed.a0.names
    columns = {"a0": traced.a0, "log_c": traced.log_c, "log_c_se": traced.log_c_se}
    if record.meta_analytic:
        return pd.DataFrame(columns | {"a0_density": np.nan})
    if len(names) == 1:
        return pd.DataFrame(columns | {"a0_density": traced.density[0]})
    marginals = {name.replace("a0", "a0_density"): row for name, row in zip(names, traced.density, strict=True)}
    return pd.DataFrame({**columns, "a0_density": np.nan, **marginals})


def density(record: Record) -> pd.DataFrame:
    if record.meta_analytic:
        return pd.DataFrame(columns=["parameter", "a0", "density", "mcse"])
    traced = record.borrowed.curve
    parts = [
        pd.DataFrame({"parameter": name, "a0": traced.a0, "density": values, "mcse": mcse})
        for name, values, mcse in zip(record.borrowed.a0.names, traced.density, traced.density_se, strict=True)
    ]
    return pd.concat(parts, ignore_index=True).dropna()


def sensitivity(record: Record) -> pd.DataFrame:
    along, names = record.fixed.sensitivity, list(record.problem.names)
    keys = {"a0": np.repeat(along.a0, len(names)), "parameter": names * len(along.a0)}
    values = dict(zip(STATISTICS, along.values.reshape(-1, len(STATISTICS)).T, strict=True))
    return _along_a0(record, pd.DataFrame({**keys, **values, "mcse": along.mcse.ravel()}))


def _along_a0(record: Record, table: pd.DataFrame) -> pd.DataFrame:
    """A MAP prior has no a0, so such a table keeps only its columns."""
    return table[:0] if record.meta_analytic else table


def borrowing(record: Record) -> pd.DataFrame:
    """Tabulate what each historical set lent, which is its a0 times its size. `patients` is in the `unit` of `size`."""
    posterior, model, problem = record.borrowed.summary, record.borrowed.a0, record.problem
    rows, sets = [], zip(problem.sources[:-1], problem.sizes[:-1], strict=True)
    for h, (source, size) in enumerate(sets if model.priors else ()):
        index = min(h, len(model.priors) - 1)
        amount = size * amount_borrowed(record, index)
        rows.append((source, size, str(model.priors[index]), posterior.values[index, 0], *amount))
    columns = ["data", "size", "a0_prior", "a0", "patients", "lower", "upper", "mcse"]
    return pd.DataFrame(rows, columns=columns).assign(unit=problem.unit)


def precision(record: Record) -> pd.DataFrame:
    """Tabulate each gain in precision, which is the variance without borrowing over that with it, less one."""
    rows = []
    for name in record.problem.names:
        pairs = record.fixed.unborrowed.get(name, "sd"), record.borrowed.summary.get(name, "sd")
        (without, without_se), (with_it, with_se) = np.array(pairs)
        with np.errstate(all="ignore"):
            ratio = (without / with_it) ** 2
            rows.append(
                (name, without, with_it, ratio - 1, 2 * ratio * np.hypot(without_se / without, with_se / with_it))
            )
    return pd.DataFrame(rows, columns=["parameter", "sd_no_borrowing", "sd", "gain", "mcse"])


def questions(record: Record) -> pd.DataFrame:
    rows = []
    for question, (chance, mcse), tipping in zip(
        record.questions, record.borrowed.probabilities, record.fixed.tipping_points, strict=True
    ):
        probability = float(np.clip(chance, 0, 1))
        first = tipping[0] if len(tipping) else (np.nan, np.nan)
        rows.append(
            (
                question.claim,
                question.threshold,
                probability,
                mcse,
                bool(question.rule.accepts(probability)),
                *first,
                len(tipping),
                *astuple(effective_size(record, question)),
            )
        )
    columns = ["claim", "threshold", "probability", "mcse", "accepted", "tipping_point", "tipping_mcse", "crossings"]
    return pd.DataFrame(rows, columns=[*columns, "ess_of", "ess", "ess_mcse"])


def probabilities(record: Record) -> pd.DataFrame:
    along = record.fixed.sensitivity
    rows = [
        (question.claim, *row)
        for k, question in enumerate(record.questions)
        for row in zip(along.a0, along.probabilities[:, k], along.probability_mcse[:, k], strict=True)
    ]
    return _along_a0(record, pd.DataFrame(rows, columns=["claim", "a0", "probability", "mcse"]))


def effects(record: Record) -> pd.DataFrame:
    """Tabulate the effects on their quoted scales. Quantiles carry over from `summary` without further error."""
    return _by_effect(record, lambda each: each.estimate(record.borrowed.summary))


def effect_errors(record: Record) -> pd.DataFrame:
    return _by_effect(record, lambda each: each.errors(record.borrowed.summary))


def _by_effect(record: Record, numbers: Callable[[Quantity], Interval]) -> pd.DataFrame:
    rows = [(each.alias or each.name, each.scale, *numbers(each)) for each in quoted(record)]
    return pd.DataFrame(rows, columns=["parameter", "scale", *Interval._fields])


def tipping(record: Record) -> pd.DataFrame:
    """Tabulate each tipping point. A line along which the decision never changes has one row without a point."""
    at_zero, rows = record.fixed.sensitivity.probabilities[0], []
    for k, question in enumerate(record.questions):
        lines = [(ALL_SETS, "a0", bool(question.rule.accepts(at_zero[k])), record.fixed.tipping_points[k])]
        lines += [
            (record.problem.sources[own.set], record.borrowed.a0.names[own.set], own.accepted_at_zero, own.points)
            for own in record.borrowed.set_tipping
            if own.question == k
        ]
        for data, name, accepted, points in lines if record.borrowed.a0.priors else ():
            for index, (a0, mcse) in enumerate(points if len(points) else [(np.nan, np.nan)]):
                rows.append((question.claim, question.threshold, data, name, a0, mcse, accepted == (index % 2 == 0)))
        if parts := robust_parts(record):
            point, without = tipping_weight(record, parts, k), bool(question.rule.accepts(parts.chances[k, 0]))
            rows.append((question.claim, question.threshold, ALL_SETS, WEIGHT, *point, without))
    columns = ["claim", "threshold", "data", "parameter", "tipping_point", "mcse", "accepted_below"]
    return pd.DataFrame(rows, columns=columns)
