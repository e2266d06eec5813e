"""The integral over a0 against dense grids, for proportions with a uniform initial prior."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

import powerprior
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.inference.posterior import joint_posterior, trace_curve
from powerprior.methods.exact.surface import ExactSurface
from powerprior.models.conjugate.shared.count_families import BetaFamily
from powerprior.study.questions import parse_questions

SHAPES = [(1, 1), (12, 12), (0.1, 0.1), (0.5, 8), (60, 3), (300, 300), (2, 2), (0.01, 1)]


class Costly:
    """The closed form as a surface that the rule must ask sparingly, like the pooled one."""

    def __init__(self, surface):
        self.surface, self.asked, self.constants, self.mix = surface, 0, surface.constants, surface.mix

    def log_constants(self, a0):
        self.asked += len(a0)
        return self.surface.log_constants(a0)


@dataclass
class Study:
    counts: np.ndarray
    """Events and failures of each set, the current one last."""
    shapes: list

    @classmethod
    def random(cls, seed, sets):
        rng = np.random.default_rng([sets, seed])
        sizes = np.exp(rng.uniform(np.log(5), np.log(1e5), sets + 1)).round()
        shifts = rng.choice([0, 0.1, 1, 2], sets + 1) * rng.normal(size=sets + 1)
        events = rng.binomial(sizes.astype(int), special.expit(rng.normal() + shifts))
        picks = rng.integers(len(SHAPES), size=sets) if seed % 2 else [rng.integers(len(SHAPES))] * sets
        return cls(np.column_stack([events, sizes - events]), [SHAPES[k] for k in picks])

    @property
    def model(self):
        return A0Model(tuple(A0Prior(*pair) for pair in self.shapes), len(self.shapes))

    @property
    def surface(self):
        return ExactSurface(BetaFamily(np.ones((1, 2)), self.counts[:, None], np.zeros(len(self.counts))))

    def log_ratio(self, a0):
        before = 1 + a0 @ self.counts[:-1]
        return special.betaln(*(before + self.counts[-1]).T) - special.betaln(*before.T)

    def grid(self, points):
        """Rows of a0 and their weights, evenly in asinh(logit(a0) / 5), over the range where a first grid had mass."""

        def weigh(axes):
            u = 5 * np.sinh(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
            a, b = np.transpose(self.shapes)
            log_prior = (a * special.log_expit(u) + b * special.log_expit(-u) + np.log(np.hypot(5, u))).sum(axis=-1)
            a0 = special.expit(u).reshape(-1, len(axes))
            return a0, special.softmax(log_prior + self.log_ratio(a0).reshape(log_prior.shape))

        axes = [np.linspace(-np.arcsinh(10 + 6 / a), np.arcsinh(2 + 6 / b), points // 2) for a, b in self.shapes]
        held = np.nonzero(weigh(axes)[1] > 1e-18)
        ends = [axis.take([k.min() - 2, k.max() + 2], mode="clip") for axis, k in zip(axes, held, strict=True)]
        a0, weights = weigh([np.linspace(*pair, points) for pair in ends])
        return a0, weights.ravel()

    def moments(self, a0, weights):
        """Means and SDs of each a0, then of theta."""
        mean, variance = stats.beta.stats(*(1 + a0 @ self.counts[:-1] + self.counts[-1]).T)
        values = np.column_stack([a0, mean])
        means = weights @ values
        variances = weights @ (values - means) ** 2
        variances[-1] += weights @ variance
        return np.column_stack([means, np.sqrt(variances)])


def misses(summary, expected, slack):
    """In units of what is allowed: four reported errors, and some SDs for the grid's own error."""
    return np.abs(summary.values[:, :2] - expected) / (4 * summary.errors[:, :2] + slack * expected[:, 1:])


@pytest.mark.parametrize("seed", range(16))
def test_one_a0(seed):
    study = Study.random(seed, 1)
    a0, weights = study.grid(20_000)
    expected = study.moments(a0, weights)
    levels = np.interp([0.025, 0.5, 0.975], np.cumsum(weights) - weights / 2, a0[:, 0])
    for surface in (study.surface, Costly(study.surface)):
        summary = joint_posterior(surface, study.model, ["theta"]).summary
        assert misses(summary, expected, 1e-3).max() < 1
        assert summary.values[0, 2:] == pytest.approx(levels, abs=3e-3 * expected[0, 1])
    assert surface.asked < 150


def test_an_a0_of_a_billionth():
    study = Study(np.array([[4e9, 4e9], [200, 1800]]), [(1, 1)])
    expected = study.moments(*study.grid(20_000))
    assert expected[0, 0] < 1e-9
    assert misses(joint_posterior(study.surface, study.model, ["theta"]).summary, expected, 1e-3).max() < 1


HARD = {
    "far in a narrow prior's tail": Study(np.array([[25000, 25000], [40, 160], [76, 304]]), [(12, 12)] * 2),
    "two modes": Study(np.array([[25000, 25000], [40, 160], [62, 248]]), [(12, 12)] * 2),
    "conflicts that cancel": Study(np.array([[3000, 7000], [7000, 3000], [5000, 5000]]), [(3, 3)] * 2),
}


@pytest.mark.parametrize("name", [*HARD, *range(8)])
def test_two_a0(name):
    study = HARD[name] if name in HARD else Study.random(name, 2)
    expected = study.moments(*study.grid(600 if name in HARD else 250))
    for surface in (study.surface, Costly(study.surface)):
        posterior = joint_posterior(surface, study.model, ["theta"])
        assert misses(posterior.summary, expected, 3e-3).max() < 1
        assert 1 / (posterior.weights @ posterior.weights) > 300


@pytest.mark.parametrize(
    ("counts", "shape"),
    [
        ([[47727, 47727], [96, 163], [182, 326]], (5, 5)),
        ([[7902, 7902], [66, 149], [122, 298]], (12, 12)),
        ([[6811, 6811], [23, 69], [37, 138]], (8, 3)),
    ],
)
def test_a_small_mass_on_the_flank_of_a_mode_is_found(counts, shape):
    """Under 1% of the posterior gives up the huge set, and that part makes much of theta's SD."""
    study = Study(np.array(counts), [shape] * 2)
    expected = study.moments(*study.grid(400))
    for surface in (study.surface, Costly(study.surface)):
        for seed in range(3):
            assert misses(joint_posterior(surface, study.model, ["theta"], seed=seed).summary, expected, 3e-3).max() < 1


@pytest.mark.parametrize(("sets", "costly"), [(10, True), (10, False), (20, False)])
@pytest.mark.parametrize("history", [(20, 80), (500, 500)])
def test_many_equal_sets_act_through_the_sum_of_their_a0(sets, costly, history):
    study = Study(np.array([history] * sets + [(60, 240)], float), [(1, 1)] * sets)
    total = np.geomspace(1e-6, sets, 3000)
    spline = stats.irwinhall(sets)
    a0 = np.repeat(total[:, None] / sets, sets, axis=1)
    weights = spline.pdf(total) * total * special.softmax(study.log_ratio(a0))
    expected = study.moments(a0, weights / weights.sum())
    posterior = joint_posterior(Costly(study.surface) if costly else study.surface, study.model, ["theta"])
    summary = posterior.summary
    assert np.all(np.abs(summary.values[:, 0] - expected[:, 0]) < 4.5 * summary.errors[:, 0])
    assert summary.errors[-1, 0] < 0.02 * expected[-1, 1]
    assert 1 / (posterior.weights @ posterior.weights) > 300


@pytest.mark.parametrize("cut", [0.21, 0.24, 0.33])
def test_errors_of_small_probabilities_are_honest(cut):
    """The claim needs the huge set to be all but given up, which has little probability."""
    study = Study(np.array([[20000, 80000], [12, 48], [10, 40]]), [(1, 1)] * 2)
    a0, weights = study.grid(300)
    expected = weights @ stats.beta.sf(cut, *(1 + a0 @ study.counts[:-1] + study.counts[-1]).T)
    events = [question.event(["theta"]) for question in parse_questions([f"theta > {cut}"], ["theta"])]
    found = np.array(
        [joint_posterior(study.surface, study.model, ["theta"], events, seed=k).probabilities[0] for k in range(4)]
    )
    assert np.all(np.abs(found[:, 0] - expected) < 4 * found[:, 1])
    assert found[:, 1].max() < 5e-4


@pytest.mark.parametrize("name", [*HARD, "ordinary"])
def test_marginal_densities(name):
    study = HARD.get(name) or Study(np.array([[30, 70], [100, 400], [60, 240]]), [(1, 1), (0.5, 2)])
    a0, weights = study.grid(500)
    posterior = joint_posterior(study.surface, study.model, ["theta"])
    for h in range(2):
        at, mass = a0.reshape(500, 500, 2)[..., h].mean(axis=1 - h), weights.reshape(500, 500).sum(axis=1 - h)
        inner = (at > 1e-9) & (at < 1 - 1e-9)
        at, mass = at[inner], mass[inner]
        curve = trace_curve(study.surface, study.model, posterior, at)
        assert np.abs(curve.density[h] * np.gradient(at) - mass).sum() / 2 < 0.02
        assert 1e-4 < curve.density_se[h] @ np.gradient(at) < 0.05


def test_an_integral_that_no_density_can_follow_fails_a_diagnostic(monkeypatch):
    smooth = ExactSurface.log_constants

    def spiky(self, a0):
        log_c, log_z = smooth(self, a0)
        return log_c, log_z + 2000 * np.sin(1e5 * a0).prod(axis=1)

    monkeypatch.setattr(ExactSurface, "log_constants", spiky)
    sets = [{"events": events, "trials": 50} for events in (9, 11, 14, 12)]
    found = powerprior.analyse(model="bernoulli", current=sets[0], historical=sets[1:])
    assert any("The integral over a0 rests on" in failure for failure in found.failures)
