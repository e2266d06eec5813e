"""Linear regression with a normal-inverse-gamma prior."""

from collections.abc import Callable

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import Arms, DataSet, Encoded
from powerprior.decisions.contrasts import TwoArms
from powerprior.engines.problem import StanData
from powerprior.errors import InputError
from powerprior.models.conjugate.shared.model import ConjugateModel
from powerprior.models.conjugate.shared.normal_data import (
    OUTCOME_SDS,
    UNIT,
    defaults_for,
    factor,
    normal_data,
    with_rows,
)
from powerprior.models.conjugate.shared.normal_family import ArmMeans, NormalFamily
from powerprior.models.parts import Options, Parts, named, separate_findings, separate_mask, separate_note
from powerprior.models.priors import Priors
from powerprior.models.regression.shared.coefficients import (
    DEFAULT_SCALE,
    CoefficientPrior,
    coefficient_prior,
    has_intercept,
)

_EFFECTS = ("control", "treated", "difference", "ratio")
# Each set has a square matrix over all coefficients, every set's own among them. This many entries take 30 MB.
_MOST_ENTRIES = 4_000_000


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    defaults = defaults_for([encoded.current, *encoded.historical], intercept=has_intercept(encoded))
    width = OUTCOME_SDS * defaults.signal
    intercept = (defaults.mean, width)
    prior = coefficient_prior(encoded, priors, intercept, families=("normal",), unit=UNIT, widen=width / DEFAULT_SCALE)
    sigma2 = priors.take("sigma2", ("sigma2",), ("inv_gamma",), defaults.variance)
    effects = _EFFECTS if encoded.arms else ()
    parameters = named(encoded, "sigma2", effects=effects)
    own = separate_mask(options.separate, [*encoded.columns, "sigma2"])
    data = _data(encoded, prior, _slots(own, len(encoded.historical)), np.array(sigma2.arguments)) | _arm_means(
        encoded.current, encoded.arms
    )
    return Parts(
        data,
        parameters,
        data["count"],
        notes=separate_note(list(parameters), own),
        findings=separate_findings(encoded, [*encoded.columns, "sigma2"], own),
        effects=effects,
        scales={name: "mean difference" for name in parameters if name not in ("Intercept", "sigma2")},
        moments={"ratio": 0} if effects else {},
    )


def _slots(own: np.ndarray, historical: int) -> np.ndarray:
    """Return, as sets by columns, each coefficient's position in the joint vector of coefficients.

    That vector has the current trial's coefficients first, and then the copies that each historical set keeps."""
    if own[-1]:
        raise InputError("separate: the sets of a linear model share sigma2. Only coefficients can be separate.")
    columns, count = len(own) - 1, int(own.sum())
    if count and (historical + 1) * (columns + historical * count) ** 2 > _MOST_ENTRIES:
        raise InputError(
            f"separate: {historical} historical sets with {count} coefficients of their own are too many. "
            "Join some sets, or name fewer coefficients."
        )
    slots = np.tile(np.arange(columns), (historical + 1, 1))
    slots[:-1, own[:-1]] = columns + np.arange(historical * count).reshape(historical, count)
    return slots


def _data(encoded: Encoded, prior: CoefficientPrior, slots: np.ndarray, variance: Array) -> StanData:
    """Return the Stan program's data, with one joint prior over the shared coefficients and the sets' own.

    The intercept's prior applies to `intercept + centre @ slopes`, which the matrix `shear` expresses."""
    columns, total = slots.shape[1], int(slots.max()) + 1
    shear = np.eye(columns)
    shear[0] += prior.centre
    joint, means, scales = np.zeros((total, total)), np.zeros(total), np.zeros(total)
    # The current set comes last, so its rows stand for the coefficients that are shared.
    for slot in slots:
        joint[slot] = 0
        joint[np.ix_(slot, slot)], means[slot], scales[slot] = shear, prior.location, prior.scale
    location = np.linalg.solve(joint, means)
    factors = np.zeros((len(slots), total + 1, total + 1))
    for wide, slot, rows in zip(factors, slots, encoded.sets, strict=True):
        wide[: columns + 1, [*slot, total]] = factor(rows.x, rows, location[slot])
    return normal_data(encoded.sets, factors, location, joint / scales[:, None], variance) | {"reported": columns}


def _arm_means(rows: DataSet, arms: Arms | None) -> StanData:
    """Return the current trial's mean covariates had everyone been in each arm, and its mean offset."""
    if arms is None:
        return {}
    return {
        "arm_x": np.average(arms.contrasted(rows), axis=1, weights=rows.weights),
        "arm_offset": float(np.average(rows.offset, weights=rows.weights)),
    }


def with_current(data: StanData, rows: DataSet, arms: Arms | None) -> StanData:
    return with_rows(data, rows) | _arm_means(rows, arms)


def conjugate(data: StanData) -> NormalFamily:
    arms = ArmMeans(data["arm_x"], data["arm_offset"]) if "arm_x" in data else None
    return NormalFamily.of(data, as_precision=False, arms=arms)


def effects(data: StanData) -> Callable[[Array], Array]:
    x, offset = data["arm_x"], data["arm_offset"]

    def of(draws: Array) -> Array:
        coefficients = draws[:, : x.shape[1]]
        arms = TwoArms(x @ coefficients.T + offset)
        # The difference is taken before the means are added up, which keeps its digits far from 0.
        return np.column_stack([*arms.means, coefficients @ (x[1] - x[0]), arms.contrast("ratio")])

    return of


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    columns = rows.x.shape[1]
    return rng.normal(draws[:, :columns] @ rows.x.T + rows.offset, np.sqrt(draws[:, columns, None]))


MODEL = ConjugateModel(
    title="normal linear regression",
    response="real",
    options=("separate",),
    build=build,
    simulate=simulate,
    family=conjugate,
    replace_current=with_current,
    contrasts=effects,
)
