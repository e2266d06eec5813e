"""What `arms` adds to a regression: outcomes averaged over the current patients, had all been in each arm."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp
from powerprior.data.sets import CONTROL, TREATED, DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.errors import InputError
from powerprior.models._likelihood import as_columns, design_of, distinct, sum_over_rows, with_ones
from powerprior.models._survival import Baseline, Patients
from powerprior.models._thinning import thinned

Times = float | Sequence[float] | None
ARMS = ("control", "treated")
MOST_TIMES = 20
# Ratios and means are held within exp(300), whose square is still a number.
_LARGEST_LOG = 300.0
_HELD = 2**20


class Outcome(Enum):
    """The value is the scale on which people quote a coefficient."""

    BINARY = "odds ratio"
    COUNT = "rate ratio"
    POSITIVE = "ratio of means"
    SURVIVAL = "hazard ratio"


def arm_rows(
    encoded: Encoded, outcome: Outcome, times: Times, trials: Array | None, data: StanData
) -> dict[str, Array]:
    """`Problem.arms`."""
    stated = np.unique(np.atleast_1d(np.array([] if times is None else times, float)))
    if len(stated) > MOST_TIMES:
        raise InputError(f"times: {len(stated)} times are more than the limit of {MOST_TIMES}.")
    if encoded.arms is None:
        if len(stated):
            raise InputError("times: survival is compared between two arms, so the study needs `arms` too.")
        return {}
    control, treated = (encoded.arms.x(encoded.current, arm) for arm in (CONTROL, TREATED))
    if np.array_equal(control, treated):
        raise InputError(f"arms: no term of the formula depends on '{encoded.arms.column}'. Add it to the formula.")
    return averaged_rows(encoded.current, control, treated, outcome, trials, data) | {"times": stated}


def averaged_rows(
    rows: DataSet, control: Array, treated: Array, outcome: Outcome, trials: Array | None, data: StanData
) -> dict[str, Array]:
    """The distinct rows with their shares. Under a log link an offset is an exposure, and so becomes a weight."""
    control, treated = design_of(control, data), design_of(treated, data)
    weights, offset = rows.weights if trials is None or not trials.any() else rows.weights * trials, rows.offset
    if outcome in (Outcome.COUNT, Outcome.POSITIVE):
        weights, offset = weights * np.exp(offset - offset.max()), np.zeros(len(offset))
    firsts, groups = distinct(control, treated, offset, rows.strata)
    fields = {"control": control, "treated": treated, "offset": offset, "strata": rows.strata}
    shares = np.bincount(groups, weights) / weights.sum()
    return {name: values[firsts] for name, values in fields.items()} | {"shares": shares}


def effect_names(outcome: Outcome, arms: Mapping[str, Array]) -> tuple[str, ...]:
    if not arms:
        return ()
    if outcome is not Outcome.SURVIVAL:
        return (*ARMS, "difference", "ratio", *(["odds_ratio"] if outcome is Outcome.BINARY else []))
    at_times = [
        f"{measure}_{part}_{time_label(time)}"
        for time in arms["times"]
        for measure in ("survival", "rmst")
        for part in (*ARMS, "difference")
    ]
    return ("hazard_ratio", *at_times)


def effect_parts(name: str) -> tuple[tuple[int, ...], float | None]:
    """The arms whose outcomes make up an effect, and the time that it is for. A ratio given covariates has no arms."""
    if name in ("odds_ratio", "hazard_ratio"):
        return (), None
    _, part, time = name.split("_") if "_" in name else ("", name, "")
    return {"control": (CONTROL,), "treated": (TREATED,)}.get(part, (CONTROL, TREATED)), float(time) if time else None


def time_label(time: float) -> str:
    return np.format_float_positional(time, trim="-")


def contrast_of(arms: Mapping[str, Array]) -> Array:
    """What the coefficients are multiplied by to give the treatment's effect on the linear predictor."""
    return arms["shares"] @ (arms["treated"] - arms["control"])


def effect_notes(outcome: Outcome, arms: Mapping[str, Array]) -> Iterator[str]:
    if not arms:
        return
    change = arms["treated"] - arms["control"]
    if outcome in (Outcome.BINARY, Outcome.SURVIVAL) and not np.allclose(change, change[0]):
        yield (
            f"The formula lets the treatment's {outcome.value} differ between patients. The one reported for the "
            "arms is its geometric mean over the current trial's patients."
        )


@dataclass(frozen=True)
class Effects:
    """A function from draws of the parameters to draws of the named effects."""

    names: tuple[str, ...]
    outcome: Outcome
    arms: Mapping[str, Array]
    baseline: Callable[[Array], Baseline] | None = None

    @np.errstate(all="ignore")
    def __call__(self, draws: Array) -> Array:
        ratio = _exp(draws[:, : self.arms["control"].shape[1]] @ contrast_of(self.arms))
        found = {name: ratio for name in self.names if name in ("odds_ratio", "hazard_ratio")}
        if averaged := tuple(name for name in self.names if name not in found):
            values = thinned(
                lambda arms, some: replace(self, names=averaged, arms=arms)._averages(some), self.arms, draws
            )
            found |= dict(zip(averaged, values.T, strict=True))
        return np.array([found[name] for name in self.names]).reshape(-1, len(draws)).T

    def _averages(self, draws: Array) -> Array:
        coefficients = draws[:, : self.arms["control"].shape[1]]
        if self.baseline is not None:
            found = self._at_times(coefficients, self.baseline(draws))
        else:
            control, treated = (self._log_mean(coefficients, arm) for arm in ARMS)
            found = {"control": _exp(control), "treated": _exp(treated), "ratio": _exp(treated - control)}
            found["difference"] = found["treated"] - found["control"]
        return np.column_stack([found[name] for name in self.names])

    def _log_mean(self, coefficients: Array, arm: str) -> Array:
        columns, shares = as_columns(self.arms[arm], self.arms["offset"]), self.arms["shares"]
        binary, coefficients = self.outcome is Outcome.BINARY, with_ones(coefficients)

        def term(eta: Array, rows: slice) -> Array:
            return (1 / (1 + np.exp(-eta)) if binary else np.exp(eta)) @ shares[rows]

        values = np.log(sum_over_rows(coefficients, columns, term))
        # Only a vague prior gives draws whose mean is out of range. They are done again, in logs.
        lost = np.flatnonzero(~(np.abs(values) < _LARGEST_LOG))
        for some in np.array_split(lost, 1 + len(lost) * len(shares) // _HELD):
            eta = coefficients[some] @ columns
            values[some] = log_sum_exp((special.log_expit(eta) if binary else eta) + np.log(shares))
        return values

    def _at_times(self, coefficients: Array, baseline: Baseline) -> dict[str, Array]:
        wanted = {
            measure: np.array([time for time in self.arms["times"] if self._wants(measure, time)])
            for measure in ("survival", "rmst")
        }
        control, treated = (
            Patients(self.arms[arm], self.arms["offset"], self.arms["shares"], self.arms["strata"]).average(
                coefficients, baseline, wanted["survival"], wanted["rmst"]
            )
            for arm in ARMS
        )
        labels = [(measure, time_label(time)) for measure, times in wanted.items() for time in times]
        parts = {"control": control, "treated": treated, "difference": treated - control}
        return {
            f"{measure}_{part}_{label}": values[:, index]
            for part, values in parts.items()
            for index, (measure, label) in enumerate(labels)
        }

    def _wants(self, measure: str, time: float) -> bool:
        return any(f"{measure}_{part}_{time_label(time)}" in self.names for part in (*ARMS, "difference"))


def _exp(logs: Array) -> Array:
    return np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG))
