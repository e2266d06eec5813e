"""The normalised power prior of normal means with known variances, as a finite mixture over a0."""

import numpy as np

from powerprior.borrowing.normals import NormalPrior
from powerprior.borrowing.power.for_counts import power_nodes
from powerprior.inference.a0 import A0Model
from powerprior.models.conjugate.shared.known_variance import KnownVariance

# The nodes reach no nearer to 0 than about the inverse of this.
_LARGEST_AMOUNT = 1e12
# The nodes are merged afterwards, so there can be more of them than for counts.
_EVEN_PANELS = 4


def normal_prior(a0: A0Model, family: KnownVariance, seed: int) -> NormalPrior:
    """Build the mixture. Its nodes crowd towards 0 until the history is lost beside the initial prior."""
    precisions, distances = family.precisions[:-1], family.means[:-1] - family.prior_mean
    outweighs = (precisions * (family.prior_sd**2 + distances**2)).max(axis=1)
    reached = a0.powers(np.eye(len(a0.free))) - a0.powers(np.zeros((1, len(a0.free))))
    powers, log_weights = power_nodes(a0, np.minimum(reached @ outweighs, _LARGEST_AMOUNT), seed, _EVEN_PANELS)
    arms = family.arms_at(np.pad(powers, ((0, 0), (0, 1))))
    means, variances = np.transpose([arm.moments() for arm in arms], (1, 2, 0))
    return NormalPrior(powers, log_weights, means, variances).merged()
