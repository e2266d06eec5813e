"""An analysis under each model that is sampled, with a uniform prior on a0."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from powerprior.base.arrays import Array
from powerprior.validation.cases.case import ARMS, CURRENT, HISTORY, Case, Expected, groups
from powerprior.validation.cases.grid import SAMPLED, SOURCE, answers, grid

_NORMAL, _GAMMA = "normal(0, 0.6)", "gamma(8, 8)"
_PRIORS = {_NORMAL: stats.norm(0, 0.6), _GAMMA: stats.gamma(8, scale=1 / 8)}
# The points on each axis of a grid, by its number of axes.
_POINTS = {2: 201, 3: 71, 4: 41}
_PROGRAM = """data {
  int S;
  vector[S] power;
  int N;
  array[N] int set;
  vector[N] score;
  vector[N] arm;
}
parameters {
  real control;
  real effect;
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (n in 1:N) {
    log_lik[set[n]] += student_t_lpdf(score[n] | 4, control + effect * arm[n], 1);
  }
}
model {
  target += normal_lpdf(control | 0, 0.6) + normal_lpdf(effect | 0, 0.6);
  target += dot_product(power, log_lik);
}
"""


class _Model(NamedTuple):
    response: str
    priors: dict[str, str]
    """The priors of the parameters other than the effect of the arm."""
    log_density: Callable[..., Array]
    """One patient's log-likelihood, given the row, the effect of its arm, and those parameters."""


def _negative_binomial(row: Any, effect: Array, intercept: Array, shape: Array) -> Array:
    return stats.nbinom.logpmf(row.count, shape, shape / (shape + np.exp(intercept + effect)))


def _gamma(row: Any, effect: Array, intercept: Array, shape: Array) -> Array:
    return stats.gamma.logpdf(row.cost, shape, scale=np.exp(intercept + effect) / shape)


def _piecewise(row: Any, effect: Array, early: Array, late: Array) -> Array:
    cumulative = early * min(row.time, 0.7) + late * max(row.time - 0.7, 0)
    return row.event * (np.log(early if row.time <= 0.7 else late) + effect) - cumulative * np.exp(effect)


def _weibull(row: Any, effect: Array, intercept: Array, shape: Array) -> Array:
    cumulative = row.time**shape * np.exp(intercept + effect)
    return row.event * np.log(shape * cumulative / row.time) - cumulative


def _cure(row: Any, effect: Array, intercept: Array, alpha: Array, log_rate: Array) -> Array:
    inner, eta = row.time**alpha * np.exp(log_rate), intercept + effect
    log_density = np.log(alpha * inner / row.time) - inner
    return row.event * (eta + log_density) + np.exp(eta) * np.expm1(-inner)


def _binary(link: Callable[[Array], Array]) -> Callable[..., Array]:
    return lambda row, effect, intercept: stats.bernoulli.logpmf(row.yes, link(intercept + effect))


def _poisson(row: Any, effect: Array, intercept: Array) -> Array:
    return stats.poisson.logpmf(row.count, np.exp(intercept + effect))


def _student(row: Any, effect: Array, control: Array) -> Array:
    return stats.t.logpdf(row.score, 4, control + effect)


_INTERCEPT, _SURVIVAL = {"intercept": _NORMAL}, "Surv(time, event)"
_MODELS = {
    "logistic": _Model("yes", _INTERCEPT, _binary(special.expit)),
    "probit": _Model("yes", _INTERCEPT, _binary(special.ndtr)),
    "poisson_regression": _Model("count", _INTERCEPT, _poisson),
    "negative_binomial": _Model("count", _INTERCEPT | {"shape": _GAMMA}, _negative_binomial),
    "gamma_regression": _Model("cost", _INTERCEPT | {"shape": _GAMMA}, _gamma),
    "piecewise": _Model(_SURVIVAL, {"hazard[1]": _GAMMA, "hazard[2]": _GAMMA}, _piecewise),
    "weibull": _Model(_SURVIVAL, _INTERCEPT | {"shape": _GAMMA}, _weibull),
    "cure": _Model(_SURVIVAL, _INTERCEPT | {"alpha": _GAMMA, "lambda": _NORMAL}, _cure),
}


def cases() -> Iterator[Case]:
    data = {"historical": [HISTORY], "current": CURRENT}
    for name, model in _MODELS.items():
        study: dict[str, Any] = {"model": name, "formula": f"{model.response} ~ arm", "arms": ARMS, **data}
        study |= {"priors": {"arm": _NORMAL, **model.priors}} | ({"cuts": [0.7]} if name == "piecewise" else {})
        yield Case(name, name, SOURCE, study, _answers(model, "arm"))
    expected = _answers(_Model("score", {"control": _NORMAL}, _student), "effect")
    study = {"model": "student.stan", **data}
    yield Case("own_program", "A Stan program of one's own", SOURCE, study, expected, {"student.stan": _PROGRAM})
    yield _separate()


def _answers(model: _Model, coefficient: str) -> list[Expected]:
    priors = [_PRIORS[stated] for stated in (_NORMAL, *model.priors.values())]
    (effect, *others), initial = grid(priors, _POINTS[len(priors)])

    def log_likelihood(rows: pd.DataFrame) -> Array:
        return np.asarray(sum(model.log_density(row, effect if row.arm else 0.0, *others) for row in rows.itertuples()))

    earlier, controls, treated = map(log_likelihood, groups())
    last = list(model.priors)[-1].replace("intercept", "Intercept")
    return answers(initial, [earlier], controls + treated, {coefficient: effect, last: others[-1]}, SAMPLED)


def _separate() -> Case:
    """Borrow a Weibull shape, while the history has an intercept of its own."""
    (effect, intercept, own, shape), initial = grid([_PRIORS[_NORMAL]] * 3 + [_PRIORS[_GAMMA]], _POINTS[4])
    earlier, controls, treated = (
        sum(_weibull(row, np.zeros(1), eta, shape) for row in rows.itertuples())
        for rows, eta in zip(groups(), (own, intercept, intercept + effect), strict=True)
    )
    expected = answers(
        initial, [np.asarray(earlier)], np.add(controls, treated), {"arm": effect, "shape": shape}, SAMPLED
    )
    study = {"model": "weibull", "formula": f"{_SURVIVAL} ~ arm", "historical": [HISTORY], "current": CURRENT}
    study |= {"separate": ["Intercept"], "priors": {"arm": _NORMAL, **_MODELS["weibull"].priors}}
    return Case("separate", "weibull, with a separate intercept", SOURCE, study, expected)
