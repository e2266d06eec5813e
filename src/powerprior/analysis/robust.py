"""What an analysis under a robust prior keeps of its two parts. It lies in the record's tables, and is saved there."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from powerprior.analysis.record import Record
from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Borrowing
from powerprior.borrowing.robust.analyser import RobustSolution
from powerprior.borrowing.robust.mixture import Weighing
from powerprior.borrowing.robust.prior import Robust
from powerprior.inference.summary import LEVELS, Summary
from powerprior.methods.interface import Solution

WEIGHT = "vague_weight"
"""What the tables call the vague part's weight."""


@dataclass(frozen=True)
class RobustParts:
    weighing: Weighing
    priors: tuple[str, ...]
    """A line for each prior in which the vague part differs from the initial prior."""
    chances: Array
    """Claims by parts: the probability under the prior from history alone, and under the vague part alone."""
    errors: Array
    findings: tuple[str, ...]
    """Those of the problem's findings that are about the vague part."""

    @property
    def weight(self) -> float:
        """The vague part's posterior weight."""
        return float(self.weighing.weights[1])


def robust_tables(borrowing: Borrowing, solution: Solution) -> dict[str, pd.DataFrame]:
    """Return the tables from which `robust_parts` reads, or none under any other prior."""
    if not isinstance(borrowing, Robust) or not isinstance(solution, RobustSolution):
        return {}
    weighing = solution.weighing
    found = np.hstack([part.probabilities for part in solution.parts])
    weights = [(weighing.prior_weight, weighing.log_bayes_factor, *weighing.errors)]
    return {
        "robust_weights": pd.DataFrame(weights, columns=["prior", "log_bayes_factor", "history_mcse", "vague_mcse"]),
        "robust_claims": pd.DataFrame(found, columns=["history", "history_mcse", "vague", "vague_mcse"]),
        "robust_priors": pd.DataFrame({"text": list(borrowing.vague.priors)}),
        "robust_findings": pd.DataFrame({"text": list(borrowing.own_findings())}, dtype=object),
    }


def robust_parts(record: Record) -> RobustParts | None:
    """Return None unless the analysis had a robust prior."""
    if "robust_weights" not in record.tables:
        return None
    weights, claims = record.tables["robust_weights"].iloc[0], record.tables["robust_claims"]
    errors = ["history_mcse", "vague_mcse"]
    return RobustParts(
        Weighing(weights["prior"], weights["log_bayes_factor"], weights[errors].to_numpy(float)),
        tuple(record.tables["robust_priors"]["text"]),
        claims[["history", "vague"]].to_numpy(float),
        claims[errors].to_numpy(float),
        tuple(record.tables["robust_findings"]["text"]),
    )


def tipping_weight(record: Record, parts: RobustParts, index: int) -> tuple[float, float]:
    """Return the prior weight at which the decision on this claim changes, and its error; NaN if it never does."""
    return parts.weighing.tipping_point(record.questions[index].rule, parts.chances[index], parts.errors[index])


def with_weight(summary: Summary, weighing: Weighing) -> Summary:
    """Add a row for the number that is 1 under the vague part and else 0. Its mean is that part's posterior weight."""
    history, vague = weighing.weights
    sd, error = np.sqrt(history * vague), weighing.weight_error
    values, errors = [vague, sd, *(history < LEVELS)], [error, error * abs(history - vague) / (2 * sd or 1), 0, 0, 0]
    return Summary((*summary.names, WEIGHT), np.vstack([summary.values, values]), np.vstack([summary.errors, errors]))


def amount_borrowed(record: Record, index: int) -> Array:
    """Return the mean, the interval's ends and the mean's error of the share of a set that was borrowed.

    That share is the a0 in this position under the prior from history, and 0 under a vague part.
    """
    summary, parts = record.borrowed.summary, robust_parts(record)
    (mean, _, lower, _, upper), mcse = summary.values[index], summary.errors[index, 0]
    if parts is None:
        return np.array([mean, lower, upper, mcse])
    mean, mcse = parts.weighing.average(np.array([mean, 0]), np.array([mcse, 0]))
    levels = (LEVELS[[0, 2]] - parts.weight) / max(1 - parts.weight, 1e-300)
    lower, upper = np.quantile(record.borrowed.draws[:, :, index], levels.clip(0, 1)) * (levels > 0)
    return np.array([mean, lower, upper, mcse])
