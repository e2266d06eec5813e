"""The patients of a simulated trial: their covariates and arms, and for how long they are followed."""

from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, DataSet, Encoded
from powerprior.study.design import FollowUp, Size

# A time must be above 0, and a very small Weibull shape can round one to that.
_LEAST_TIME = 1e-100


@dataclass(frozen=True)
class Trial:
    data: DataSet
    rows: np.ndarray
    """Each patient's row of the pool."""
    facts: dict[str, float]


class Pool:
    """The rows from which covariates are drawn, with replacement and in proportion to the patients they count for."""

    def __init__(self, encoded: Encoded, response: str, exposure: float | None) -> None:
        rows = encoded.current
        counted = rows.weights * rows.second if response == "binomial" and rows.second is not None else rows.weights
        offset = rows.offset if exposure is None or response != "count" else np.full(len(rows.y), np.log(exposure))
        trials = np.ones(len(rows.y)) if response == "binomial" else None
        self.rows = replace(rows, weights=counted, offset=offset, second=trials, covariates=None)
        self._has_arms = encoded.arms is not None
        arms = (CONTROL, TREATED)
        self.x = np.array([encoded.arms.x(rows, arm) if encoded.arms else rows.x for arm in arms])
        """Arms by rows by columns."""
        self._cumulative = np.cumsum(counted) / counted.sum()
        self._even = bool(np.ptp(counted) == 0)

    def enrol(self, size: Size, rng: np.random.Generator) -> Trial:
        """The controls, then the treated, all without outcomes."""
        levels, pool = rng.random(size.total), self.rows
        rows = (levels * len(pool.y)).astype(int) if self._even else np.searchsorted(self._cumulative[:-1], levels)
        arm = np.repeat([CONTROL, TREATED], [size.control, size.treated])
        data = DataSet(
            "a simulated trial",
            self.x[arm, rows],
            np.zeros(size.total),
            None if pool.second is None else np.ones(size.total),
            pool.offset[rows],
            strata=pool.strata[rows],
            arm=arm if self._has_arms else None,
            by_arm=None if pool.by_arm is None else pool.by_arm[:, rows],
        )
        return Trial(data, rows, {})


def followed(trial: Trial, times: Array, plan: FollowUp, longest: float, rng: np.random.Generator) -> Trial:
    """The trial as it stands at its end, given the times to each event, which are infinite for the cured.

    If no stated end is ever reached, the trial ends with its last event, and at least `longest` after accrual if
    some patients are still to be followed.
    """
    entry = plan.accrual * rng.random(len(times))
    leaving = rng.standard_exponential(len(times))
    leaving = leaving / plan.dropout if plan.dropout > 0 else np.full(len(times), np.inf)
    dates = np.where(times < leaving, entry + times, np.inf)
    end = np.inf if plan.end_time is None else plan.end_time
    if plan.end_events is not None and plan.end_events <= len(dates):
        end = min(end, np.partition(dates, plan.end_events - 1)[plan.end_events - 1])
    if end == np.inf:
        exits = entry + np.minimum(times, leaving)
        finite = np.isfinite(exits)
        end = exits[finite].max(initial=0.0 if finite.all() else plan.accrual + longest)
    event = dates <= end
    observed = np.maximum(np.where(event, times, np.minimum(leaving, end - entry)), _LEAST_TIME)
    data, rows = replace(trial.data, y=observed, second=event.astype(float)), trial.rows
    # The first patient is kept even if the trial ends sooner, so that there is always a data set.
    entered = entry <= max(end, entry.min())
    if not entered.all():
        data, rows = data.take(entered), rows[entered]
    facts = {"events": float(event.sum()), "duration": float(end), "enrolled": float(len(rows))}
    reached = {} if plan.end_events is None else {"reached_events": float(event.sum() >= plan.end_events)}
    return Trial(data, rows, facts | reached)
