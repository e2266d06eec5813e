"""The patients of a simulated trial, with their dates, and the trial as it stands on one of those dates."""

from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, DataSet, Encoded

# A time must be above 0, and a very small Weibull shape can round one to that.
_LEAST_TIME = 1e-100


@dataclass(frozen=True)
class FollowUp:
    """How patients enter and are followed. Times are in the unit of the historical data."""

    accrual: float = 0.0
    """Patients enter evenly over this time."""
    dropout: float = 0.0
    """The constant hazard of leaving the trial."""
    end_time: float | None = None
    """The time from the start of accrual to the trial's end. With `end_events` too, whichever comes first ends it."""
    end_events: int | None = None
    exposure: float | None = None
    """For counts: each patient's time at risk. By default 1, or a regression's offset as drawn with the covariates."""


@dataclass(frozen=True)
class Trial:
    """All that will happen to a trial's patients, whether or not the trial lasts long enough to see it."""

    patients: DataSet
    """The patients with their outcomes. For survival these are times from entry to the event, infinite for a cure."""
    rows: np.ndarray
    """Each patient's row in the pool of covariates."""
    arrival: Array
    """The share of the period of accrual that has passed when each patient enters."""
    accrual: float = 1.0
    leaving: Array | None = None
    """For survival, the time from each patient's entry to dropping out."""

    @classmethod
    def of(cls, patients: DataSet, rows: np.ndarray, plan: FollowUp | None, rng: np.random.Generator) -> "Trial":
        """Draw the patients' dates. Without a `plan`, each outcome is known as soon as its patient enters."""
        arrival = rng.random(len(rows))
        if plan is None:
            return cls(patients, rows, arrival)
        leaving = rng.standard_exponential(len(rows))
        leaving = leaving / plan.dropout if plan.dropout > 0 else np.full(len(rows), np.inf)
        return cls(patients, rows, arrival, plan.accrual, leaving)

    @property
    def entry(self) -> Array:
        return self.accrual * self.arrival

    def end(self, plan: FollowUp, longest: float) -> float:
        """Return the date on which the plan ends the trial.

        If no stated end is ever reached, that is the date of the last event or dropout. If some patients will have
        neither, it is also at least `longest` after accrual."""
        if self.leaving is None:
            return self.accrual
        end = np.inf if plan.end_time is None else plan.end_time
        if plan.end_events is not None and plan.end_events <= len(self.rows):
            end = min(end, np.partition(self._event_dates, plan.end_events - 1)[plan.end_events - 1])
        if end == np.inf:
            exits = self.entry + np.minimum(self.patients.y, self.leaving)
            finite = np.isfinite(exits)
            end = exits[finite].max(initial=0.0 if finite.all() else self.accrual + longest)
        return float(end)

    def first(self, controls: int, treated: int) -> "Trial":
        """Return the trial of only the first patients to enter each arm."""
        arm = np.full(len(self.rows), TREATED) if self.patients.arm is None else self.patients.arm
        order = np.argsort(self.arrival)
        kept = np.sort(np.append(order[arm[order] == CONTROL][:controls], order[arm[order] == TREATED][:treated]))
        leaving = None if self.leaving is None else self.leaving[kept]
        return Trial(self.patients.take(kept), self.rows[kept], self.arrival[kept], self.accrual, leaving)

    def entered(self, date: float) -> np.ndarray:
        """Tell who has entered by a date. The first patient always has, so that there is always a data set."""
        return self.entry <= max(date, self.entry.min())

    def on(self, date: float) -> DataSet:
        """Return the data as they stand on a date: without those who have yet to enter, and censored there."""
        data, entered = self.patients, self.entered(date)
        if self.leaving is not None:
            event = self._event_dates <= date
            observed = np.maximum(np.where(event, data.y, np.minimum(self.leaving, date - self.entry)), _LEAST_TIME)
            data = replace(data, y=observed, event=event.astype(float))
        return data if entered.all() else data.take(entered)

    @property
    def _event_dates(self) -> Array:
        assert self.leaving is not None
        return np.where(self.patients.y < self.leaving, self.entry + self.patients.y, np.inf)


class CovariatePool:
    """The rows from which covariates are drawn, with replacement and in proportion to the patients they count for."""

    def __init__(self, encoded: Encoded, response: str, exposure: float | None) -> None:
        rows = encoded.current
        counted = rows.weights if rows.trials is None else rows.weights * rows.trials
        offset = rows.offset if exposure is None or response != "count" else np.full(len(rows.y), np.log(exposure))
        trials = np.ones(len(rows.y)) if response == "binomial" else None
        self.rows = replace(rows, weights=counted, offset=offset, trials=trials, event=None, covariates=None)
        self._has_arms = encoded.arms is not None
        arms = (CONTROL, TREATED)
        self.x = np.array([encoded.arms.x(rows, arm) if encoded.arms else rows.x for arm in arms])
        """The design matrix had every row been in each arm, as arms by rows by columns."""
        self._cumulative = np.cumsum(counted) / counted.sum()
        self._even = bool(np.ptp(counted) == 0)

    def enrol(self, controls: int, treated: int, rng: np.random.Generator) -> tuple[DataSet, np.ndarray]:
        """Return new patients without outcomes, and the row of the pool that each was drawn from."""
        total = controls + treated
        levels, pool = rng.random(total), self.rows
        rows = (levels * len(pool.y)).astype(int) if self._even else np.searchsorted(self._cumulative[:-1], levels)
        arm = np.repeat([CONTROL, TREATED], [controls, treated])
        data = DataSet(
            "a simulated trial",
            self.x[arm, rows],
            np.zeros(total),
            pool.offset[rows],
            trials=None if pool.trials is None else np.ones(total),
            strata=pool.strata[rows],
            arm=arm if self._has_arms else None,
            by_arm=None if pool.by_arm is None else pool.by_arm[:, rows],
        )
        return data, rows
