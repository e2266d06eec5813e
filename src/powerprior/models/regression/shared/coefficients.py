"""The priors on a regression's coefficients, and defaults that do not depend on the covariates' units or origins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.base.means import weighted_mean
from powerprior.data.sets import CONTROL, TREATED, Encoded
from powerprior.models.priors import NamedDistribution, Places, PriorPlace, Priors

DEFAULT_SCALE = 2.5
FAMILIES = ("normal", "student_t", "cauchy")
# Correlation among ordinary covariates inflates a standard error by less than this, and leaves the prior as it is.
_ORDINARY_INFLATION = 2.0
# A smaller eigenvalue of the columns' correlations is taken for an exact dependence.
_DEPENDENT = 1e-11


@dataclass(frozen=True)
class CoefficientPrior:
    location: Array
    scale: Array
    df: Array
    """The degrees of freedom of each coefficient's Student-t prior. 0 stands for a normal prior."""
    centre: Array
    """The covariates at which the intercept's prior applies; zeros if it applies to the intercept itself."""
    time: float | None = None
    """The time at which the intercept's prior applies, in a model where that matters."""

    @classmethod
    def of(
        cls, distributions: Sequence[NamedDistribution], centre: Array, time: float | None = None
    ) -> "CoefficientPrior":
        df = [
            {"normal": 0.0, "cauchy": 1.0}.get(distribution.family, distribution.arguments[0])
            for distribution in distributions
        ]
        location, scale = np.array([distribution.arguments[-2:] for distribution in distributions]).reshape(-1, 2).T
        return cls(location, scale, np.array(df), centre, time)


@dataclass(frozen=True)
class ReferenceRows:
    """The rows to which defaults are scaled, with the number of patients behind each."""

    x: Array
    patients: Array

    @classmethod
    def of(cls, encoded: Encoded, trials: Array | None = None) -> "ReferenceRows":
        """Take the current rows. A planned or single-arm trial shows one arm only, so there each row is put in both."""
        current, arms = encoded.current, encoded.arms
        patients = current.weights if trials is None or not trials.any() else current.weights * trials
        if arms is not None and current.arm is not None and np.ptp(current.arm) == 0:
            return cls(np.vstack([arms.x(current, CONTROL), arms.x(current, TREATED)]), np.tile(patients / 2, 2))
        return cls(current.x, patients)

    def means(self) -> Array:
        return weighted_mean(self.x, self.patients)


def has_intercept(encoded: Encoded) -> bool:
    return encoded.columns[:1] == ("Intercept",)


def coefficient_prior(
    encoded: Encoded,
    priors: Priors,
    intercept: tuple[float, float],
    *,
    families: tuple[str, ...] = FAMILIES,
    unit: str = "",
    widen: Array | float = 1.0,
) -> CoefficientPrior:
    """Take each coefficient's prior from the study, or else its default, whose scale is multiplied by `widen`."""
    covariates = ReferenceRows.of(encoded)
    scales = default_scales(encoded, covariates) * widen
    places = baseline_places(encoded, covariates)
    return take_coefficients(encoded.columns, priors, scales, intercept, places, families=families, unit=unit)


def take_coefficients(
    columns: Sequence[str],
    priors: Priors,
    scales: Array,
    intercept: tuple[float, float],
    places: Places,
    *,
    families: tuple[str, ...] = FAMILIES,
    unit: str = "",
) -> CoefficientPrior:
    """Take the stated priors, or else normal(0, scale) for a slope and normal(*intercept) for the intercept."""
    distributions, place = [], PriorPlace()
    for index, (name, scale) in enumerate(zip(columns, scales, strict=True)):
        if index == 0 and name == "Intercept":
            keys = ("intercept", "Intercept", "coefficients")
            placed = priors.take_placed(name, keys, families, intercept, places, unit=unit)
            distributions.append(placed.distribution)
            place = placed.place
        else:
            distributions.append(priors.take(name, (name, "coefficients"), families, (0.0, scale), unit=unit))
    return CoefficientPrior.of(distributions, centre_of(place, columns), place.time)


def centre_of(place: PriorPlace, columns: Sequence[str]) -> Array:
    return np.array([place.at.get(name, 0.0) for name in columns], float)


def baseline_places(encoded: Encoded, covariates: ReferenceRows) -> Places:
    """Return the covariates at which the prior of the intercept or of the hazards applies.

    By default a baseline's prior applies at the current means, but at a historical set's value for a column that is
    constant there. Historical controls then inform the baseline alone, and leave the treatment's prior as it is."""
    means = dict(zip(encoded.columns, covariates.means().tolist(), strict=True))
    means.pop("Intercept", None)
    constant: dict[str, float] = {}
    controls_first = sorted(encoded.historical, key=lambda data: data.arm is not None and (data.arm != CONTROL).any())
    for data in controls_first:
        for index in np.flatnonzero(np.ptp(data.x, axis=0) == 0):
            if encoded.columns[index] in means:
                constant.setdefault(encoded.columns[index], float(data.x[0, index]))
    words = [PriorPlace(constant).text().removeprefix(" at ")] if constant else []
    if len(constant) < len(means):
        words.append("the other covariates' means" if constant else "the covariates' means")
    return Places(PriorPlace(means | constant, words=" and ".join(words)), means)


def default_scales(encoded: Encoded, covariates: ReferenceRows) -> Array:
    """Return each coefficient's default prior SD: 2.5 over its column's SD, or over its step if it has two values.

    The SD is widened for a column that the others nearly determine, as in an interaction with an uncentred covariate.
    """
    everyone = np.vstack([covariates.x, *(data.x for data in encoded.sets)])
    low, high = everyone.min(axis=0), everyone.max(axis=0)
    two_values = ((everyone == low) | (everyone == high)).all(axis=0)
    step = np.where(high > low, high - low, np.where(high != 0, np.abs(high), 1.0))
    varies = np.ptp(covariates.x[covariates.patients > 0], axis=0) > 0
    covariance = _covariance(covariates)
    sd = np.sqrt(np.diag(covariance))
    if not (varies | two_values).all():
        weights = np.concatenate([data.weights for data in encoded.sets])
        sd = np.where(varies, sd, np.sqrt(np.diag(_covariance(ReferenceRows(everyone[len(covariates.x) :], weights)))))
    inflation = np.ones(len(sd))
    inflation[varies] = _inflation(covariance[np.ix_(varies, varies)])
    return DEFAULT_SCALE / np.where(two_values, step, sd) * np.maximum(inflation / _ORDINARY_INFLATION, 1)


def _covariance(covariates: ReferenceRows) -> Array:
    """Return the covariance matrix of the columns, with weights counted as repeated rows."""
    centred, total = covariates.x - covariates.means(), covariates.patients.sum()
    return (centred.T * covariates.patients) @ centred / max(total - 1, total / 2)


def _inflation(covariance: Array) -> Array:
    """The square roots of the variance inflation factors, leaving exact dependences aside."""
    sd = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    kept = values > _DEPENDENT
    return np.sqrt(vectors[:, kept] ** 2 @ (1 / values[kept]))
