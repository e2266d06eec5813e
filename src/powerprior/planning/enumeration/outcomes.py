"""The posterior after every outcome of a trial, by matrix products.

On the nodes of the two arms, the prior is the product of its marginals and a matrix D of dependence, which is 1
unless historical treated arms share a random a0 with historical controls. Let row y of C and of T be an arm's
marginal prior times its likelihood after y events. Then for any function F on the nodes,

    E[F | control events, treated events] = C (D * F) T' / C D T'.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.borrowing.power.for_counts import CountPrior
from powerprior.data.sets import CONTROL, TREATED
from powerprior.errors import InputError
from powerprior.numerics.panels import Panels
from powerprior.planning.enumeration.families import Family
from powerprior.planning.enumeration.panels import covering, covering_any
from powerprior.planning.enumeration.quantities import Claim, CountQuantity

TAIL = 0.025
MOST_PAIRS = 30_000_000
"""The most pairs of a control node and a treated node. Several matrices of this size are held at once."""
_COMPONENTS_AT_ONCE = 1024
_FAR_RATE = 25.0
"""A log rate at which it shows whether a quantity grows with the rate itself."""
_NEGLIGIBLE = 1e-150
"""Smaller weights are set to 0, as products of them would be subnormal numbers, which are slow."""
# The ends of intervals are interpolated on the probit scale between values of the quantity. Values are added until
# the mean square of the gaps is this small, which leaves a mean width right to about 0.2%.
_MEAN_SQUARE_GAP, _MOST_VALUES, _LARGEST_PROBIT = 0.2, 150, 6.0


@dataclass(frozen=True)
class ArmCounts:
    """One arm of a trial, with the counts of events that are enumerated for it."""

    size: float
    """The number of patients, or their total exposure."""
    counts: range

    @property
    def events(self) -> Array:
        return np.arange(self.counts.start, self.counts.stop, dtype=float)


Arms = tuple[ArmCounts, ArmCounts]


class _Marginal:
    """One arm's nodes and its matrix C or T, which is `rows` and has shape (counts, nodes)."""

    def __init__(self, family: Family, prior: CountPrior, index: int, arm: ArmCounts) -> None:
        natural, log_weights, density = prior.natural[:, index], prior.log_weights, prior.densities[index]
        self.varies = bool(np.ptp(natural, axis=0).any()) if density is None else len(natural) > 1
        if not self.varies:
            natural, log_weights = natural[:1], np.zeros(1)
        self.statistics = family.statistics(arm.events, arm.size)
        self._family, self._natural, self._log_weights, self._density = family, natural, log_weights, density
        self._log_scale = log_weights - family.log_normaliser(natural)
        if density is None:
            self.panels = covering(family, natural, self.statistics)
        else:
            others = covering(family, natural[1:], self.statistics).edges if self.varies else np.zeros(0)
            edges = np.union1d(density.panels.edges, others)
            self.panels = covering_any(
                family, lambda u: log_sum_exp(self._log_terms(slice(None), u), 0), edges, self.statistics
            )
        nodes = self.panels.nodes
        self.parts = [slice(i, i + _COMPONENTS_AT_ONCE) for i in range(0, len(natural), _COMPONENTS_AT_ONCE)]
        self._logs = family.logs(nodes)
        self._log_prior = log_sum_exp(np.array([log_sum_exp(self._log_terms(p, nodes), 0) for p in self.parts]), 0)
        self.rows = _flushed(normalise(self.log_terms_of_evidence()))

    def log_terms_of_evidence(self) -> Array:
        """Return the log of `rows` before each is scaled to sum to 1."""
        return self.statistics @ self._logs + self._log_prior + np.log(self.panels.weights)

    def _log_terms(self, part: slice, u: Array) -> Array:
        """Return the log of each of these components' weight times its density, with shape (components, points)."""
        terms = self._natural[part] @ self._family.logs(u) + self._log_scale[part, None]
        if self._density is not None and not part.start:
            terms[0] = self._log_weights[0] + self._density(u)
        return terms

    def log_shares(self, part: slice) -> Array:
        """Return the log of each component's share of the prior at each node, with shape (components, nodes)."""
        return self._log_terms(part, self.panels.nodes) - self._log_prior


def _flushed(weights: Array) -> Array:
    return np.where(weights < _NEGLIGIBLE, 0, weights)


class OutcomePosteriors:
    """The posterior after every outcome under one prior. Results have shape (control counts, treated counts)."""

    def __init__(self, family: Family, prior: CountPrior, control: ArmCounts, treated: ArmCounts) -> None:
        self.family, self.arms, self._prior = family, (control, treated), prior
        self._control = _Marginal(family, prior, CONTROL, control)
        self._treated = _Marginal(family, prior, TREATED, treated)
        if len(self._control.panels.nodes) * len(self._treated.panels.nodes) > MOST_PAIRS:
            raise InputError("design: the outcomes of this trial range too widely to enumerate. Narrow its truths.")
        coupled = self._control.varies and self._treated.varies
        self._dependence = self._joint(np.ones(len(prior.log_weights))) if coupled else np.ones((1, 1))
        self._evidence = self._sandwich(self._dependence)
        if not (self._evidence > 0).all():
            raise InputError(
                "design: some outcomes conflict with the history's two arms beyond what can be computed under so "
                "narrow a prior on a0. Widen that prior, or fix a0."
            )

    @property
    def _panels(self) -> tuple[Panels, Panels]:
        return self._control.panels, self._treated.panels

    def _joint(self, values: Array) -> Array:
        """Return the matrix D, with each component of the prior multiplied by its entry in `values`."""
        control, treated, log_weights = self._control, self._treated, self._prior.log_weights
        if control.varies and treated.varies:

            def factor(marginal: _Marginal, part: slice) -> Array:
                # Components that the prior all but rules out must not overflow.
                root = np.maximum(log_weights[part, None] / 2, np.log(_NEGLIGIBLE))
                return _flushed(np.exp(marginal.log_shares(part) - root))

            terms = ((factor(control, part).T * values[part]) @ factor(treated, part) for part in control.parts)
            return sum(terms, np.zeros((1, 1)))
        if not (control.varies or treated.varies):
            return np.full((1, 1), np.exp(log_weights) @ values)
        marginal = control if control.varies else treated
        means = np.sum([values[part] @ np.exp(marginal.log_shares(part)) for part in marginal.parts], axis=0)
        return means[:, None] if control.varies else means[None]

    def _sandwich(self, matrix: Array) -> Array:
        """Return C matrix T'. The rows of C and T sum to 1, so an arm on which the matrix does not depend drops out."""
        left = self._control.rows @ matrix if matrix.shape[0] > 1 else matrix
        both = left @ self._treated.rows.T if matrix.shape[1] > 1 else left
        return np.broadcast_to(both, (len(self._control.rows), len(self._treated.rows)))

    def _expect(self, function: Array) -> Array:
        weighted = function * self._dependence if self._dependence.size > 1 else function
        return self._sandwich(weighted) / self._evidence

    def prior_predictive(self) -> tuple[list[Array], Array]:
        """Return the log chance of each arm's counts under the prior, and the factor by which pairs depart from
        independence.
        """
        arms = zip((self._control, self._treated), self.arms, strict=True)
        logs = [log_sum_exp(m.log_terms_of_evidence()) + self.family.log_base(arm.events, arm.size) for m, arm in arms]
        return list(logs), self._evidence

    def mean_over_a0(self, values: Array) -> Array:
        """Return the posterior mean of a function of a0, given its value at each component of the prior."""
        return self._sandwich(self._joint(values)) / self._evidence

    def below(self, quantity: CountQuantity, working: float) -> Array:
        """Return the posterior probability that the quantity is below this value of its working scale."""
        if np.isinf(working):
            return np.full(self._evidence.shape, float(working > 0))
        return np.clip(self._expect(quantity.below(*self._panels, working)), 0, 1)

    def probability(self, claim: Claim) -> Array:
        parts = [self.below(claim.quantity, high) - self.below(claim.quantity, low) for low, high in claim.spans]
        return np.clip(sum(parts, np.zeros(self._evidence.shape)), 0, 1)

    def _on_nodes(self, quantity: CountQuantity) -> Array:
        return quantity.working(self._control.panels.nodes[:, None], self._treated.panels.nodes[None])

    def moments(self, quantity: CountQuantity) -> tuple[Array, Array]:
        """Return the quantity's posterior mean and variance, each infinite where it does not exist."""
        values = quantity.from_working(self._on_nodes(quantity)).clip(-1 / _NEGLIGIBLE, 1 / _NEGLIGIBLE)
        mean = self._expect(values)
        variance = np.maximum(self._expect(values**2) - mean**2, 0)
        return np.where(self._lacks(quantity, 1), np.inf, mean), np.where(self._lacks(quantity, 2), np.inf, variance)

    def _lacks(self, quantity: CountQuantity, order: int) -> np.ndarray:
        """Mark the outcomes after which the quantity's moment of this order is infinite.

        E[1 / x^k] is of the order of 1 / (shape - k), and infinite for a shape up to k.
        """
        lacking = np.zeros(self._evidence.shape, bool)
        for arm, index in quantity.divisors:
            shape = self._prior.least[arm, index] + (self._control, self._treated)[arm].statistics[:, index]
            infinite = shape <= order if self._prior.steepness[arm, index] <= 1 else shape < order
            lacking |= infinite[:, None] if arm == CONTROL else infinite
        for arm, density in enumerate(self._prior.densities):
            # Without exposure, nothing cuts off the upper tail of a predicted log rate, which is like its lower one.
            if density is not None and np.isinf(self.family.most) and not self.arms[arm].size:
                far = quantity.from_working(quantity.working(*_FAR_RATE * np.eye(2)[arm, :, None]))
                lacking |= (np.abs(far) > np.exp(_FAR_RATE / 2)) & (self._prior.natural[0, arm, 0] <= order)
        return lacking

    def interval(self, quantity: CountQuantity, importance: Array) -> Array:
        """Return both ends of the central 95% interval on the working scale, most precisely where `importance` is
        high.
        """
        on_nodes = self._on_nodes(quantity)
        shape = (2, *importance.shape)
        target = special.ndtri([TAIL, 1 - TAIL])[:, None, None]
        # Brackets are halved on the scale of arcsinh, which crosses a vague prior's tails in a few steps.
        low, high = np.full(shape, np.arcsinh(on_nodes.min())), np.full(shape, np.arcsinh(on_nodes.max()))
        at_low, at_high = np.full(shape, -_LARGEST_PROBIT), np.full(shape, _LARGEST_PROBIT)
        resolution = 1e-9 * (high - low)
        for _ in range(_MOST_VALUES):
            doubt = np.where(high - low > resolution, (at_high - at_low) ** 2 * importance, 0)
            if doubt.sum() < 2 * _MEAN_SQUARE_GAP * importance.sum():
                break
            worst = np.unravel_index(doubt.argmax(), shape)
            value = (low[worst] + high[worst]) / 2
            probit = special.ndtri(self.below(quantity, np.sinh(value))).clip(-_LARGEST_PROBIT, _LARGEST_PROBIT)
            inside = (low < value) & (value < high)
            short = probit < target
            for ends, probits, moved in ((low, at_low, inside & short), (high, at_high, inside & ~short)):
                ends[moved] = value
                np.copyto(probits, probit, where=moved)
        return np.sinh(low) + (np.sinh(high) - np.sinh(low)) * (target - at_low) / (at_high - at_low)
