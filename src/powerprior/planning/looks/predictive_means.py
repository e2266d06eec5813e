"""The predictive chance of success at the last look, for normal means with known variances.

Under each component of the prior, the arms' final means are independent and normal given the means so far. The chance
is their integral over the region of success, averaged with the components' posterior weights.
"""

from collections.abc import Sequence

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.procedure import Procedure
from powerprior.errors import InputError
from powerprior.planning.looks.regions import STEPS_PER_SD, Line, Surface, boundaries_at, weights
from powerprior.planning.quadrature.posterior import MeanPosteriors
from powerprior.planning.quadrature.quantities import MeanClaim
from powerprior.planning.quadrature.success import REACH

_NEGLIGIBLE = 1e-10
# In final standard errors: the widest spacing of the final means, and the SD given to an arm that is already complete.
_WIDEST, _LEAST_SD = 0.5, 0.02
_MOST_NODES = 4_000_000


def predictive_chance(
    procedure: Procedure,
    claims: Sequence[MeanClaim],
    now: MeanPosteriors,
    final: Array,
    observed: Sequence[Array] | Array,
) -> Array:
    """Return it after each pair of the arms' `observed` means, as control values by those of the treated or only arm.

    `claims` follow the procedure's criteria, and `final` has the precisions of the arms' means at the last look."""
    arms = [_Arm(now, arm, final[arm], means) for arm, means in enumerate(observed)]
    *others, last = arms
    control_logs = others[0].log_likelihoods if others else np.zeros((len(now.prior.log_weights), 1))

    def log_joint(component: int) -> Array:
        return now.prior.log_weights[component] + control_logs[component, :, None] + last.log_likelihoods[component]

    total = np.full(log_joint(0).shape, -np.inf)
    for component in range(len(control_logs)):
        total = np.logaddexp(total, log_joint(component))
    matter = {}
    for component in range(len(control_logs)):
        if (where := log_joint(component) - total > np.log(_NEGLIGIBLE)).any():
            matter[component] = where.any(axis=1), where.any(axis=0)

    lines = [arm.line({key: where[side] for key, where in matter.items()}) for side, arm in enumerate(arms, -len(arms))]
    lattice = (lines[0] if others else Line.around(0, 0, 0, 0), lines[-1])
    if len(lattice[0].nodes) * len(lattice[1].nodes) > _MOST_NODES:
        raise _too_wide()
    posteriors = MeanPosteriors(now.prior, final)
    bounds = boundaries_at(
        procedure.last, procedure.success, lambda k: Surface.of_claim(posteriors, claims[k], lattice)
    )
    (succeeds,) = weights(lattice, bounds, lambda reached: procedure.succeeds(procedure.last, reached)[None])

    chance, treated, given_control = np.zeros_like(total), None, succeeds
    for component, (rows, _) in matter.items():
        # The last arm's prior is often the same in every component.
        if treated is None or not last.is_alike(treated, component):
            treated, given_control = component, succeeds @ last.chances(lattice[1], component).T
        given = others[0].chances(lattice[0], component, rows) @ given_control if others else given_control
        chance[rows] += np.exp(log_joint(component) - total)[rows] * given
    return np.clip(chance, 0, 1)


class _Arm:
    """What each component of the prior makes of one arm's observed means. Arrays are components by those means."""

    def __init__(self, now: MeanPosteriors, arm: int, final: float, observed: Array) -> None:
        mean, variance, precision = (
            now.prior.means[:, arm, None],
            now.prior.variances[:, arm, None],
            now.precisions[arm],
        )
        self._final = final = max(final, precision)
        shrinkage, gaps = 1 / (1 + variance * precision), (observed if precision else np.zeros(len(observed))) - mean
        self.log_likelihoods = (np.log(shrinkage) - gaps**2 * precision * shrinkage) / 2
        to_come = 1 - precision / final if final else 1.0
        self._means = mean + gaps * (1 - to_come * shrinkage)
        variances = to_come**2 * (variance * shrinkage)[:, 0] + max(to_come, _LEAST_SD**2) / (final or 1)
        self._sds = np.sqrt(variances)

    def line(self, matter: dict[int, np.ndarray]) -> Line:
        """Return the final means that are predicted by these components, after the observed means marked for each."""
        if not self._final:
            return Line.around(0, 0, 0, 0)
        error, sds = self._final**-0.5, self._sds[list(matter)]
        ranges = np.array([[end(self._means[key, where]) for end in (np.min, np.max)] for key, where in matter.items()])
        further = REACH * np.maximum(sds - error, 0)
        low, high = (ranges[:, 0] - further).min(), (ranges[:, 1] + further).max()
        spacing = min(_WIDEST, sds.min() / error / STEPS_PER_SD)
        if (high - low) / error / spacing > _MOST_NODES**0.5 * 2:
            raise _too_wide()
        return Line.around(low, high, self._final, spacing)

    def chances(self, line: Line, component: int, rows: np.ndarray | slice = slice(None)) -> Array:
        return line.chances(self._means[component, rows], self._sds[component])

    def is_alike(self, one: int, other: int) -> bool:
        gap = abs(self._means[one] - self._means[other]).max() + abs(self._sds[one] - self._sds[other])
        return bool(gap < 1e-9 * self._sds[one])


def _too_wide() -> InputError:
    return InputError(
        "decision: the final means that a look predicts range too widely for an exact predictive chance. Take the "
        "first such look later, or state futility by a claim."
    )
