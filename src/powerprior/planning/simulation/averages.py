"""Averages over the simulated trials of one cell, each with its Monte Carlo error."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.decisions.rule import DOUBT, Rule
from powerprior.errors import PowerPriorError
from powerprior.planning.interface import Cell, Estimate, Frequent, Measures, Result
from powerprior.planning.records import Analyses, Setting, TrialBatch, TrialEffort, Way

# An analysis that works on can tell a probability P from a threshold that is this many times sqrt(P (1 - P)) away.
_RESOLVED = 0.005
_FEWEST_REPEATS = 3


@dataclass(frozen=True)
class TrialProbabilities:
    """A claim's posterior probability in each simulated trial, with its error. Identical trials have the same one."""

    probability: Array
    error: Array

    def success(self, rule: Rule) -> Estimate:
        """Return the share of successes. Its error counts the number of trials and the decisions that may be wrong."""
        share = share_of(rule.accepts(self.probability))
        return Estimate(share.value, float(np.hypot(share.mcse, self._misjudged(rule))))

    def frequent(self, least: float) -> Frequent:
        chance, probability, error = self._outcomes()
        kept = chance >= max(least, _FEWEST_REPEATS / len(self.probability))
        clearance = DOUBT * error + _RESOLVED * np.sqrt(probability * (1 - probability))
        return Frequent(chance[kept], probability[kept], clearance[kept])

    def unsettled(self, rule: Rule) -> np.ndarray:
        return rule.in_doubt(self.probability, self.error)

    def hangs_on_the_unsettled(self, rule: Rule) -> bool:
        """Tell whether decisions in doubt add more to the error than the number of trials does."""
        return self._misjudged(rule) > share_of(rule.accepts(self.probability)).mcse

    def _outcomes(self) -> tuple[Array, Array, Array]:
        """Return the share, the probability and the error of each group of identical trials."""
        probability, first, counts = np.unique(self.probability, return_index=True, return_counts=True)
        return counts / counts.sum(), probability, self.error[first]

    def _misjudged(self, rule: Rule) -> float:
        """Return the root mean square of the share of trials that were decided wrongly, whichever way.

        Wrong decisions need not cancel, since similar trials may all lie on one side of the threshold."""
        chance, probability, error = self._outcomes()
        wrong = special.ndtr(-abs(probability - rule.threshold) / np.maximum(error, 1e-300)) * (error > 0)
        return float(np.sqrt(chance**2 @ (wrong * (1 - wrong)) + (chance @ wrong) ** 2))


def share_of(happened: np.ndarray) -> Estimate:
    """Return the share of trials in which something happened, with its binomial error.

    Half a trial is added on each side for the error alone, which must not be 0 because nothing happened.
    """
    steadied = (happened.sum() + 0.5) / (len(happened) + 1)
    return Estimate(float(happened.mean()), float(np.sqrt(steadied * (1 - steadied) / len(happened))))


def mean_of(values: Array) -> Estimate:
    with np.errstate(invalid="ignore", over="ignore"):
        return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def efforts_of(efforts: Array) -> Measures:
    """Count the trials that took each `TrialEffort`."""
    return {effort.name.lower(): Estimate(int((efforts == effort).sum())) for effort in TrialEffort}


def result_of(setting: Setting, cell: Cell, batch: TrialBatch) -> Result:
    """Average a cell's trials. One that not even Stan could analyse fails its claims, and has no estimates."""
    result: dict[str, list[Measures]] = {}
    lost = [(each.effort == TrialEffort.DOUBTFUL) & np.isnan(each.mean).any(axis=1) for each in batch.analyses.values()]
    kept = ~np.any(lost, axis=0)
    if kept.sum() < 2:
        raise PowerPriorError(f"The trials under the truth '{cell.truth.name}' could not be analysed, even by Stan.")
    for way, analyses in batch.analyses.items():
        counts = efforts_of(analyses.effort)
        result[way] = []
        for claim, question in enumerate(setting.questions):
            trials = TrialProbabilities(analyses.probability[:, claim], analyses.probability_error[:, claim])
            measures = {"success": trials.success(question.rule)} | counts
            measures["unsettled"] = Estimate(int(trials.unsettled(question.rule).sum()))
            if cell.detailed:
                measures |= _accuracy(analyses, claim, batch.true[:, claim], kept)
                measures["patients"] = mean_of(analyses.a0[kept] @ setting.problem.sizes[:-1])
                measures |= {name: mean_of(values) for name, values in batch.facts.items()}
            if cell.detailed and way != Way.NONE:
                unborrowed = batch.analyses[Way.NONE].variance[kept, claim]
                measures |= _effective_size(cell.size.total, analyses.variance[kept, claim], unborrowed)
            result[way].append(measures)
    return result


def _accuracy(analyses: Analyses, claim: int, true: Array, kept: np.ndarray) -> Measures:
    true, lower, upper = true[kept], analyses.lower[kept, claim], analyses.upper[kept, claim]
    with np.errstate(invalid="ignore", over="ignore"):
        error = analyses.mean[kept, claim] - true
        square, width = mean_of(error**2), mean_of(upper - lower)
    rmse = square.value**0.5
    return {
        "bias": mean_of(error),
        "rmse": Estimate(rmse, square.mcse / (2 * rmse) if rmse else 0.0),
        "coverage": share_of((lower <= true) & (true <= upper)),
        "width": width,
    }


def _effective_size(patients: int, variance: Array, unborrowed: Array) -> Measures:
    with np.errstate(all="ignore"):
        extra = patients * (unborrowed / variance - 1)
    high = float(np.quantile(extra, 0.99, method="inverted_cdf"))
    return {"ess_mean": mean_of(extra), "ess_99": Estimate(high), "ess_max": Estimate(float(extra.max()))}
