"""From rows of a normal outcome whose SD is known to each arm's mean and precision."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.base.means import weighted_mean
from powerprior.data.remarks import listed
from powerprior.data.sets import PLANNED, DataSet, Encoded
from powerprior.errors import InputError
from powerprior.models.conjugate.shared.known_variance import known_data
from powerprior.models.conjugate.shared.normal_data import OUTCOME_SDS
from powerprior.models.conjugate.shared.totals import arms_of
from powerprior.models.parts import Options, Parts, require_plain
from powerprior.models.priors import Priors

# A set's own SD contradicts `sigma` if it is off by more than this factor, and chance would do that this seldom.
_FACTOR, _CHANCE = 1.25, 0.001


def build_known_sd(encoded: Encoded, priors: Priors, options: Options, names: Sequence[str]) -> Parts:
    """Build the model with these names, which start with the one mean or with those of the two arms."""
    require_plain(encoded, "linear", offset=True)
    if (sigma := options.sigma) is None:
        raise InputError("model: this model needs the known SD, as in `sigma: 88`.")
    arms = range(min(len(names), 2))
    sums = np.array([[_sums(data, arm if len(arms) > 1 else None) for arm in arms] for data in encoded.sets])
    counts, means, squares = sums.transpose(2, 0, 1)
    chosen = []
    for arm in arms:
        # The default is centred on the arm's current rows. Failing those, it takes the history's, or the other arm's.
        order = [(index, each) for each in (arm, *arms) for index in range(-1, len(counts) - 1)]
        centre = next(means[place] for place in order if counts[place])
        chosen.append(priors.take(names[arm], (names[arm], "mu"), ("normal",), (centre, OUTCOME_SDS * sigma)))
    log_base = -(counts * np.log(2 * np.pi * sigma**2) + squares / sigma**2).sum(axis=1) / 2
    return Parts(
        known_data(means, counts / sigma**2, log_base, chosen) | {"sigma": float(sigma)},
        {name: name for name in names},
        counts.sum(axis=1),
        notes=(f"The outcome's SD is taken as known, at {sigma:g}, in every data set.",),
        findings=tuple(_other_spreads(encoded, squares.sum(axis=1), (counts > 0).sum(axis=1), sigma)),
        moments={"ratio": 0} if "ratio" in names else {},
    )


def _sums(data: DataSet, arm: int | None) -> tuple[float, float, float]:
    """Return an arm's size, its mean and its sum of squares about that, or with None those of all rows."""
    own = data if arm is None else data.take(np.flatnonzero(arms_of(data) == arm))
    if not len(own.y):
        return 0.0, 0.0, 0.0
    outcomes, patients = own.y - own.offset, own.weights * own.sizes
    mean = float(weighted_mean(outcomes, patients))
    return float(patients.sum()), mean, float(patients @ (outcomes - mean) ** 2 + own.weights @ own.squares_within)


def _other_spreads(encoded: Encoded, squares: Array, arms: np.ndarray, sigma: float) -> Iterator[str]:
    """Yield a finding on the sets whose own SD, within their arms, contradicts the known one."""
    found = []
    for data, total, means in zip(encoded.sets, squares, arms, strict=True):
        freedom = data.sizes.sum() - means
        if freedom < 1 or data.source == PLANNED or not data.has_spread:
            continue
        ratio = total / np.average(data.weights, weights=data.sizes) / freedom / sigma**2
        below = special.chdtr(freedom, freedom * ratio)
        if not _FACTOR**-2 < ratio < _FACTOR**2 and 2 * min(below, 1 - below) * len(squares) < _CHANCE:
            found.append(f"{sigma * np.sqrt(ratio):.3g} in {data.label}")
    if found:
        yield (
            f"`sigma` is {sigma:g}, but the outcome's SD is {listed(found)}. With a wrong `sigma` the intervals are "
            "too wide or too narrow. Leave it out to estimate the SD."
        )
