"""Several free a0: importance sampling with scrambled Sobol' points, from a mixture that starts at the modes."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.inference.nodes.mixture import NodeComponent, NodeProposal
from powerprior.inference.nodes.modes import Mode, mode_at, survey
from powerprior.inference.nodes.rule import A0Posterior, Nodes
from powerprior.inference.nodes.scores import normal_scores

# Shares of effective points: one at which learning stops, and one under which the mixture gets another component.
_GOOD, _POOR = 0.55, 0.4
_MOST_COMPONENTS = 10
# A small mass far out can decide an SD, so it should get more than its share of points: the posterior is flattened by
# this much of a landmark's depth. A landmark that gets this many times too few has a component added, with this share.
_FLATTENING, _NEGLECTED, _PATCH_SHARE = 0.4, 4.0, 0.04
_MOST_PATCHES = 5


@dataclass(frozen=True)
class NodeEffort:
    rounds: int
    pilot: int
    """The number of points in each round of learning."""
    nodes: int
    """The number of nodes in the finished rule."""
    most_points: int
    """The most points from which the nodes are chosen when the weights are uneven."""
    scrambles: int
    """The number of independent sets of points. With 32, a result is five estimated errors off once in 50,000 times."""

    @classmethod
    def of(cls, dimension: int, fineness: int, *, thorough: bool) -> "NodeEffort":
        if thorough:
            return cls(12, 512 * (2 + dimension // 3), 2048 * fineness, 32768 * fineness, 32)
        return cls(5 + fineness // 2, 128 * (2 + dimension // 4), 512 * fineness, 2048 * fineness, 16)


@dataclass(frozen=True)
class NodeSample:
    scores: Array
    u: Array
    log_rule: Array
    """The log of the prior's density over the sampling density, at each point."""
    weights: Array
    """The points' weights under the posterior, which sum to one."""
    log_integral: float

    @property
    def effective(self) -> float:
        return float(1 / (self.weights @ self.weights))


class NodeSampler:
    def __init__(self, target: A0Posterior, rng: np.random.Generator) -> None:
        self.target, self.rng = target, rng
        self.maps = [normal_scores(*shapes) for shapes in zip(target.alpha, target.beta, strict=True)]
        self.survey = survey(target)

    def scores_of(self, u: Array) -> Array:
        return np.column_stack([each.of(column) for each, column in zip(self.maps, u.T, strict=True)])

    def component_at(self, mode: Mode) -> NodeComponent:
        low, centre, high = self.scores_of(mode.u + np.array([[-1], [0], [1]]) * mode.width)
        return NodeComponent(centre, 1.2 * np.clip((high - low) / 2, 1e-6, 1), 0 * centre, np.eye(len(centre)))

    def first_mixture(self) -> NodeProposal:
        """Start from the prior, with a further component at each mode that the prior would serve badly."""
        dimension = self.target.dimension
        at_modes = map(self.component_at, self.survey.modes[:_MOST_COMPONENTS])
        components = [NodeComponent.normal(np.zeros(dimension), np.eye(dimension))]
        components += [each for each in at_modes if each.location @ each.location > 0.7 or each.scale.min() < 0.6]
        return NodeProposal(components, np.full(len(components), 1 / len(components)))

    def patched(self, mixture: NodeProposal, log_integral: float) -> NodeProposal:
        """Add components at the landmarks that the mixture neglects.

        Learning sees only where its points fall, so it overlooks a small mass far out on a mode's flank."""
        landmarks, heights = self.survey.landmarks, self.survey.heights
        scores = self.scores_of(landmarks)
        log_posterior = heights + self._back(scores)[1] - log_integral
        log_wanted = log_posterior + _FLATTENING * (heights.max() - heights)
        for _ in range(_MOST_PATCHES):
            neglected = log_wanted - mixture.log_density(scores) > np.log(_NEGLECTED)
            if not neglected.any():
                break
            highest = int(np.argmax(np.where(neglected, heights, -np.inf)))
            patch = self.component_at(mode_at(self.target, landmarks[highest], heights[highest]))
            mixture = mixture.joined_by(patch, _PATCH_SHARE)
        return mixture

    def _back(self, scores: Array) -> tuple[Array, Array]:
        """Return u at these scores, and the log of the Jacobian."""
        u, log_slopes = np.array([each.back(w) for each, w in zip(self.maps, scores.T, strict=True)]).transpose(1, 2, 0)
        return u, log_slopes.sum(axis=1)

    def place(self, mixture: NodeProposal, uniform: Array) -> tuple[Array, Array, Array]:
        """Map points of the unit cube to their scores, their u, and the log of the prior over the sampling density."""
        scores = mixture.place(uniform)
        u, log_jacobian = self._back(scores)
        return scores, u, self.target.log_prior(u) + log_jacobian - mixture.log_density(scores)

    def sample(self, mixture: NodeProposal, uniform: Array) -> NodeSample:
        scores, u, log_rule = self.place(mixture, uniform)
        log_weights = log_rule + self.target.log_ratio(u)
        log_integral = float(log_sum_exp(log_weights, axis=0) - np.log(len(u)))
        return NodeSample(scores, u, log_rule, normalise(log_weights), log_integral)

    def learn(self, mixture: NodeProposal, effort: NodeEffort, samples: list[NodeSample]) -> tuple[NodeProposal, float]:
        """Refit the mixture in rounds. Return it with the share of effective points in the last round."""
        dimension = self.target.dimension
        for _ in range(effort.rounds):
            samples.append(self.sample(mixture, self.rng.random((effort.pilot, dimension + 1))))
            share = samples[-1].effective / effort.pilot
            if share > _GOOD:
                break
            # Each round counts by its effective points.
            points = np.vstack([each.scores for each in samples[-4:]])
            weights = np.concatenate([each.weights * each.effective for each in samples[-4:]])
            affordable = min(_MOST_COMPONENTS, weights.sum() / (20 + 4 * dimension + dimension**2 / 2))
            split = len(samples) > 1 and share < _POOR and len(mixture.components) + 1 <= affordable
            mixture = mixture.refitted(points, weights, split=split).refitted(points, weights, split=False)
        return self.patched(mixture, samples[-1].log_integral), share

    def sobol(self, count: int, scrambles: int) -> Array:
        from scipy.stats import qmc

        engines = [qmc.Sobol(self.target.dimension + 1, rng=self.rng) for _ in range(scrambles)]
        return np.vstack([engine.random(count // scrambles) for engine in engines])


def sampling_rule(target: A0Posterior, fineness: int, rng: np.random.Generator, *, thorough: bool) -> Nodes:
    effort, sampler = NodeEffort.of(target.dimension, fineness, thorough=thorough), NodeSampler(target, rng)
    mixture, share = sampler.learn(sampler.first_mixture(), effort, [])
    count = _count(effort, share)
    if count == effort.nodes and not thorough:
        _, u, log_rule = sampler.place(mixture, sampler.sobol(count, effort.scrambles))
        scramble = np.arange(count) * effort.scrambles // count
        return Nodes(target.free(u), log_rule - np.log(count), scramble)
    sample = sampler.sample(mixture, sampler.sobol(count, effort.scrambles))
    if thorough and sample.effective < effort.nodes / 4:
        # So many points have found a region that the rounds of learning missed.
        mixture = mixture.refitted(sample.scores, sample.weights, split=True)
        mixture, share = sampler.learn(mixture, effort, [sample])
        sample = sampler.sample(mixture, sampler.sobol(_count(effort, share / 4), effort.scrambles))
    return _thinned(target, sample, effort, rng)


def _count(effort: NodeEffort, share: float) -> int:
    """Return a number of points, a power of 2, whose effective ones are at least a third as many as the nodes."""
    doublings = max(0, int(np.ceil(np.log2(0.35 / share))))
    return min(effort.nodes * 2**doublings, effort.most_points)


def _thinned(target: A0Posterior, sample: NodeSample, effort: NodeEffort, rng: np.random.Generator) -> Nodes:
    """Keep about `effort.nodes` of the points. A light one is kept by chance, and then counts for those that were
    not."""
    count, nodes, scrambles = len(sample.weights), effort.nodes, effort.scrambles
    chance: Array = np.ones(count)
    if count > nodes:
        # A tenth of the nodes are spread evenly, for the sake of the tails.
        merit = sample.weights + 0.1 / count
        for _ in range(5):
            chance = np.minimum(merit * nodes / merit.sum(), 1)
            merit = chance
    chance = chance.reshape(scrambles, -1)
    order = np.argsort(sample.u.sum(axis=1).reshape(scrambles, -1), axis=1)
    passed = np.floor(np.cumsum(np.take_along_axis(chance, order, axis=1), axis=1) + rng.random((scrambles, 1)))
    scramble, position = np.nonzero(np.diff(passed, axis=1, prepend=0))
    kept = scramble * chance.shape[1] + order[scramble, position]
    return Nodes(target.free(sample.u[kept]), sample.log_rule[kept] - np.log(count * chance.ravel()[kept]), scramble)
