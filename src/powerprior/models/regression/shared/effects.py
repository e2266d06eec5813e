"""What `arms` adds to a regression: outcomes averaged over the current patients, had all been in each arm."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array, log_sum_exp
from powerprior.data.sets import CONTROL, TREATED, DataSet, Encoded
from powerprior.decisions.contrasts import CONTRASTS, LARGEST_LOG, TwoArms, from_additive, is_given_covariates, is_ratio
from powerprior.engines.problem import StanData
from powerprior.errors import InputError
from powerprior.models.regression.shared.likelihood import as_columns, design_of, distinct, sum_over_rows, with_ones
from powerprior.models.regression.shared.thinning import thinned
from powerprior.models.survival.shared.curves import Baseline, Patients

Times = float | Sequence[float] | None
ARMS = ("control", "treated")
MOST_TIMES = 20
_HELD = 2**20


@dataclass(frozen=True)
class Link:
    """How a regression's linear predictor gives a patient's mean outcome."""

    scale: str
    """The scale on which people quote a coefficient. If it has the word `ratio`, they quote exp(coefficient)."""
    mean: Callable[[Array], Array] = np.exp
    log_mean: Callable[[Array], Array] = np.positive
    given_covariates: str | None = None
    """The name of the arms' contrast between two patients alike, where that is not the ratio of their averages."""
    is_risk: bool = False
    """Whether the mean levels off at 1. Otherwise it is exp(predictor)."""
    tail_power: int = 1
    """As the predictor sinks far, the log of the mean falls like its size to this power, which is 1 or 2."""
    unit: float = 1.0
    """The change of the predictor that is worth about one unit of log odds, log mean or log hazard. It scales the
    slopes' default priors and the default range of drift."""

    @property
    def is_log(self) -> bool:
        """Tell whether the mean is exp(predictor), so that an offset is an exposure."""
        return not self.is_risk and self.given_covariates is None


LOG_RATE, LOG_MEAN = Link("rate ratio"), Link("ratio of means")
LOG_HAZARD = Link("hazard ratio", given_covariates="hazard_ratio")


def arm_rows(encoded: Encoded, link: Link, times: Times, trials: Array | None, data: StanData) -> dict[str, Array]:
    """Check `arms` and `times`, and return the current patients under each arm, as `Problem.arms` holds them."""
    stated = np.unique(np.atleast_1d(np.array([] if times is None else times, float)))
    if len(stated) > MOST_TIMES:
        raise InputError(f"times: {len(stated)} times are more than the limit of {MOST_TIMES}.")
    if encoded.arms is None:
        if len(stated):
            raise InputError("times: survival is compared between two arms, so the study needs `arms` too.")
        return {}
    control, treated = encoded.arms.contrasted(encoded.current)
    return averaged_rows(encoded.current, control, treated, link, trials, data) | {"times": stated}


def averaged_rows(
    rows: DataSet, control: Array, treated: Array, link: Link, trials: Array | None, data: StanData
) -> dict[str, Array]:
    """Return the distinct rows of both arms' design matrices, with each row's share of the patients.

    Under a log link an offset is an exposure, and so becomes part of the share."""
    control, treated = design_of(control, data), design_of(treated, data)
    weights, offset = rows.weights if trials is None or not trials.any() else rows.weights * trials, rows.offset
    if link.is_log:
        weights, offset = weights * np.exp(offset - offset.max()), np.zeros(len(offset))
    firsts, groups = distinct(control, treated, offset, rows.strata)
    fields = {"control": control, "treated": treated, "offset": offset, "strata": rows.strata}
    shares = np.bincount(groups, weights) / weights.sum()
    return {name: values[firsts] for name, values in fields.items()} | {"shares": shares}


def effect_names(link: Link, arms: Mapping[str, Array]) -> tuple[str, ...]:
    if not arms:
        return ()
    if link is not LOG_HAZARD:
        return (*ARMS, "difference", "ratio", *filter(None, [link.given_covariates]))
    at_times = [
        f"{measure}_{part}_{time_label(time)}"
        for time in arms["times"]
        for measure in ("survival", "rmst")
        for part in (*ARMS, "difference")
    ]
    return ("hazard_ratio", *at_times)


def effect_parts(name: str) -> tuple[tuple[int, ...], float | None]:
    """The arms whose outcomes make up an effect, and the time that it is for. One given covariates has no arms."""
    if is_given_covariates(name):
        return (), None
    _, part, time = name.split("_") if "_" in name else ("", name, "")
    return {"control": (CONTROL,), "treated": (TREATED,)}.get(part, (CONTROL, TREATED)), float(time) if time else None


def time_label(time: float) -> str:
    return np.format_float_positional(time, trim="-")


def contrast_of(arms: Mapping[str, Array]) -> Array:
    """What the coefficients are multiplied by to give the treatment's effect on the linear predictor."""
    return arms["shares"] @ (arms["treated"] - arms["control"])


def effect_notes(link: Link, arms: Mapping[str, Array]) -> Iterator[str]:
    if not arms:
        return
    change = arms["treated"] - arms["control"]
    if link.given_covariates and not np.allclose(change, change[0]):
        mean = "geometric mean" if is_ratio(link.scale) else "mean"
        yield (
            f"The formula lets the treatment's {link.scale} differ between patients. The one reported for the "
            f"arms is its {mean} over the current trial's patients."
        )


@dataclass(frozen=True)
class Effects:
    """A function from draws of the parameters to draws of the named effects."""

    names: tuple[str, ...]
    link: Link
    arms: Mapping[str, Array]
    baseline: Callable[[Array], Baseline] | None = None

    @np.errstate(all="ignore")
    def __call__(self, draws: Array) -> Array:
        change = draws[:, : self.arms["control"].shape[1]] @ contrast_of(self.arms)
        found = {name: from_additive(name, change) for name in self.names if name == self.link.given_covariates}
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
            logs = np.array([self._log_mean(coefficients, arm) for arm in ARMS])
            arms = TwoArms(_exp(logs), logs)
            found = dict(zip(ARMS, arms.means, strict=True)) | {name: arms.contrast(name) for name in CONTRASTS[:2]}
        return np.column_stack([found[name] for name in self.names])

    def _log_mean(self, coefficients: Array, arm: str) -> Array:
        columns, shares = as_columns(self.arms[arm], self.arms["offset"]), self.arms["shares"]
        coefficients = with_ones(coefficients)

        def term(eta: Array, rows: slice) -> Array:
            return self.link.mean(eta) @ shares[rows]

        values = np.log(sum_over_rows(coefficients, columns, term))
        # Only a vague prior gives draws whose mean is out of range. They are done again, in logs.
        lost = np.flatnonzero(~(np.abs(values) < LARGEST_LOG))
        for some in np.array_split(lost, 1 + len(lost) * len(shares) // _HELD):
            eta = coefficients[some] @ columns
            values[some] = log_sum_exp(self.link.log_mean(eta) + np.log(shares))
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
    return from_additive("ratio", logs)
