"""The steps that the `build` of every regression takes (`stan/include/regression_data.stan`)."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.models.parts import (
    Amounts,
    Parts,
    Separate,
    amounts,
    coefficient_names,
    separate_findings,
    separate_mask,
    separate_note,
)
from powerprior.models.priors import Places, Priors
from powerprior.models.regression.shared.coefficients import (
    CoefficientPrior,
    ReferenceRows,
    baseline_places,
    centre_of,
    default_scales,
    has_intercept,
    take_coefficients,
)
from powerprior.models.regression.shared.effects import Link, Times, arm_rows, effect_names, effect_notes
from powerprior.models.regression.shared.joint_prior import JointPrior, Term, TermKind
from powerprior.models.regression.shared.likelihood import Likelihood
from powerprior.models.regression.shared.moments import missing_moments
from powerprior.models.regression.shared.rough_fit import RoughFit, estimate

INTERCEPT_SCALE = 10.0
# Without events the prior alone bounds the rate from below, and a wide one would pull its upper limit far down.
# Where such data leave the rate, a normal prior of this scale and shift has the slope of Jeffreys's prior: one half.
_EVENTLESS_SCALE = 3.0
_EVENTLESS_SHIFT = 0.5 * _EVENTLESS_SCALE**2
# The rough estimate's priors are this much wider than the defaults, and only keep it finite.
_ROUGH = 100.0
ROUGH_SHAPE = Term.log_gamma(np.array([1.0, 1.0]))
WEIBULL_SHAPE = (1.0, 0.1)


def intercept_default(crude: float, events: float, others: float = 1.0) -> tuple[float, float]:
    """Return the location and the scale of the intercept's default prior.

    `crude` is the intercept that the current data give without covariates, and `others` counts the non-events."""
    if events > 0 and others > 0:
        return crude, INTERCEPT_SCALE
    return crude + (_EVENTLESS_SHIFT if events == 0 else -_EVENTLESS_SHIFT), _EVENTLESS_SCALE


def rate_default(rows: DataSet, events: Array, exposure: Array | float) -> tuple[float, float]:
    total = rows.weights @ events
    return intercept_default(np.log((total + 0.5) / (rows.weights @ (exposure * np.exp(rows.offset)) or 1)), total)


def dispersion_default(rough_shape: float) -> tuple[float, float]:
    """A gamma prior that falls like 1 / sqrt(shape) up to ten times the shape that the current data suggest."""
    return 0.5, 0.05 / max(rough_shape, 1.0)


def weighted_median(values: Array, weights: Array) -> float:
    """Return the weighted median. With whole weights, it is the median of the values repeated that often."""
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    middle = [min(int(np.searchsorted(below, below[-1] / 2, side)), len(below) - 1) for side in ("left", "right")]
    return float(values[order[middle]].mean())


@dataclass(frozen=True)
class Setup:
    """What a regression's `build` has settled so far. It scales the default priors, and then makes the `Parts`."""

    encoded: Encoded
    kind: type[Likelihood]
    intercept: tuple[float, float] | None
    """The default prior's location and scale; None in a model whose hazards take the intercept's place."""
    others: Sequence[Term] = ()
    """Weak priors on the parameters that follow the coefficients. The rough fit starts at their locations."""
    time: float | None = None
    """The median time, if the intercept's prior applies at a time."""
    trials: Array | None = None
    chosen: StanData = field(default_factory=dict)
    """The Stan data that the likelihood needs besides the rows, such as the cuts."""
    unit: float = 1.0
    """The link's `unit`, which multiplies the slopes' default scales."""

    @property
    def _first(self) -> int:
        return int(self.intercept is None and has_intercept(self.encoded))

    @property
    def columns(self) -> tuple[str, ...]:
        return self.encoded.columns[self._first :]

    @functools.cached_property
    def likelihoods(self) -> list[Likelihood]:
        return [self.kind.of(rows, self.chosen).merged() for rows in self.encoded.sets]

    @functools.cached_property
    def _covariates(self) -> ReferenceRows:
        return ReferenceRows.of(self.encoded, self.trials)

    @functools.cached_property
    def places(self) -> Places:
        places = baseline_places(self.encoded, self._covariates)
        return replace(places, default=replace(places.default, time=self.time), median_time=self.time)

    @functools.cached_property
    def _scales(self) -> Array:
        return self.unit * default_scales(self.encoded, self._covariates)[self._first :]

    @functools.cached_property
    def rough(self) -> RoughFit:
        """A nearly unpenalised fit to the current data alone, to which the default priors are scaled."""
        terms = [Term(TermKind.NORMAL, 0.0, _ROUGH * scale) for scale in self._scales]
        centre = centre_of(self.places.default, self.columns) - self.chosen.get("origin", 0)
        others = [replace(term, centre=centre) for term in self.others] if self.intercept is None else self.others
        if self.intercept is not None and has_intercept(self.encoded):
            log_time = 0.0 if self.time is None else np.log(self.time)
            terms[0] = Term(TermKind.NORMAL, self.intercept[0], _ROUGH * INTERCEPT_SCALE, 0, centre, log_time)
        slots = np.arange(len(terms) + len(others))[None]
        return estimate(JointPrior([*terms, *others], slots, len(terms)), self.likelihoods[-1])

    def rough_means(self) -> Array:
        """Each current row's fitted mean under a log link."""
        current = self.encoded.current
        return np.exp(current.x @ self.rough.point[: len(self.columns)] + current.offset)

    def coefficient_prior(self, priors: Priors) -> CoefficientPrior:
        """Take each coefficient's prior from the study, or else its default.

        A default scale s becomes b^2 / s where the current data show a coefficient of at least b > s, so that a large
        effect is not shrunk. Under separation they show none, and the scale stays."""
        scales = np.ones(len(self.columns))
        if not all(name == "Intercept" or priors.given(name, "coefficients") for name in self.columns):
            shown = (np.abs(self.rough.point) - self.rough.error)[: len(self.columns)]
            scales = self._scales * np.maximum(shown / self._scales, 1) ** 2
        return take_coefficients(self.columns, priors, scales, self.intercept or (0.0, 1.0), self.places)

    def parts(
        self,
        prior: CoefficientPrior,
        link: Link,
        *,
        data: StanData | None = None,
        others: Mapping[str, str] | None = None,
        separate: Separate = None,
        times: Times = None,
        sizes: Amounts | None = None,
    ) -> Parts:
        """Assemble the `Parts`.

        `others` has the names and Stan columns of the parameters that follow the coefficients, and `data` their priors.
        """
        encoded, others, sizes = self.encoded, others or {}, sizes or amounts(self.encoded)
        arms = arm_rows(encoded, link, times, self.trials, self.chosen)
        effects = effect_names(link, arms)
        coefficients = coefficient_names(self.columns, list(others), effects)
        names = [*coefficients, *others]
        own = separate_mask(separate, [*self.columns, *others])
        slots = _slots(own, len(encoded.sets))
        shared = {
            "P": len(self.columns),
            "D": int(slots.max()),
            "E": len(others),
            "slot": slots,
            "prior_location": prior.location,
            "prior_scale": prior.scale,
            "prior_df": prior.df,
            "prior_centre": prior.centre,
            "intercept_log_time": 0.0 if prior.time is None else float(np.log(prior.time)),
        }
        moments = missing_moments(coefficients, prior, self.likelihoods, own, link, arms)
        renamed = [
            f"'{column}' is the name of an effect, so that column's coefficient is called {name}."
            for column, name in zip(self.columns, coefficients, strict=True)
            if column != name
        ]
        return Parts(
            data=self.kind.stack(self.likelihoods) | self.chosen | shared | (data or {}),
            parameters={name: f"plain[{index}]" for index, name in enumerate(coefficients, 1)} | dict(others),
            sizes=sizes.sizes,
            unit=sizes.unit,
            notes=(*separate_note(names, own), *effect_notes(link, arms), *renamed),
            findings=separate_findings(encoded, [*self.columns, *others], own),
            effects=effects,
            scales={name: link.scale for name in coefficients if name != "Intercept"},
            moments=moments.always,
            moments_unborrowed=moments.unborrowed,
            arms=arms,
        )


def _slots(own: np.ndarray, sets: int) -> np.ndarray:
    """The coordinate, counted from 1, of each parameter in each set."""
    slots = np.tile(np.arange(1, len(own) + 1), (sets, 1))
    slots[:-1, own] = len(own) + 1 + np.arange((sets - 1) * own.sum()).reshape(sets - 1, -1)
    return slots
