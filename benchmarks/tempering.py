"""Checks a finished run's pooled curves where there is no closed form, by sequential Monte Carlo in NumPy.

It shares no code with the library: exact draws from the prior are tempered up to a0 = 1, and moved on the way by
Metropolis steps along differences of other draws. The spread of its replicates gives its own error.

Run: .venv/bin/python benchmarks/tempering.py RESULTS [SCENARIO ...]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from common import show
from scipy.special import logsumexp, softmax

PARTICLES, SWEEPS, EFFECTIVE, REPLICATES = 12_000, 8, 0.97, 4


class Logistic:
    """Standard normal priors."""

    def __init__(self, data):
        self.design = np.column_stack([np.ones(len(data)), data.drop(columns="y")]).T * (1 - 2 * data.y.to_numpy())

    def draw(self, rng):
        return rng.standard_normal((PARTICLES, len(self.design)))

    def log_prior(self, p):
        return -0.5 * (p**2).sum(axis=1)

    def log_lik(self, p):
        return -np.log1p(np.exp(p @ self.design)).sum(axis=1)


class Cure:
    """Coefficients with SD 10, then log alpha for an exponential alpha with mean 100, then lambda with SD 100."""

    def __init__(self, data):
        self.design = np.column_stack([np.ones(len(data)), data.drop(columns=["time", "event"])]).T
        self.log_time, self.event = np.log(data.time.to_numpy()), data.event.to_numpy() == 1

    def draw(self, rng):
        beta = rng.normal(0, 10, (PARTICLES, len(self.design)))
        return np.column_stack([beta, np.log(rng.exponential(100, PARTICLES)), rng.normal(0, 100, PARTICLES)])

    def log_prior(self, p):
        return -(p[:, :-2] ** 2).sum(axis=1) / 200 + p[:, -2] - np.exp(p[:, -2]) / 100 - p[:, -1] ** 2 / 20_000

    def log_lik(self, p):
        eta, log_hazard = p[:, :-2] @ self.design, p[:, -1:] + np.exp(p[:, -2:-1]) * self.log_time
        hazard = np.exp(log_hazard)
        events = (eta + log_hazard - hazard + p[:, -2:-1] - self.log_time)[:, self.event]
        return events.sum(axis=1) + (np.exp(eta) * np.expm1(-hazard)).sum(axis=1)


def evaluate(model, points):
    """In pieces that fit the cache, with a finite floor where the likelihood underflows."""
    return np.fmax(np.concatenate([model.log_lik(part) for part in np.array_split(points, len(points) // 50)]), -1e100)


def temper(points, base, model, stops, rng):
    """From draws of exp(base), the log constants of exp(base + a log_lik) at `stops`, and the last draws."""
    power, log_constant, found = 0.0, 0.0, np.zeros(len(stops))
    values = np.array([base(points), evaluate(model, points)])
    while power < 1:
        # The first step discards the prior's far tails outright, which costs less than creeping through them.
        step = min(1 - power, power or 1e-6)
        while power and 1 / (softmax(step * values[1]) ** 2).sum() < EFFECTIVE * PARTICLES:
            step *= 0.8
        for index in np.flatnonzero((stops > power) & (stops <= power + step + 1e-12)):
            found[index] = log_constant + logsumexp((stops[index] - power) * values[1]) - np.log(PARTICLES)
        log_constant += logsumexp(step * values[1]) - np.log(PARTICLES)
        power += step
        levels = (rng.random() + np.arange(PARTICLES)) / PARTICLES
        kept = rng.permutation(np.searchsorted(softmax(step * values[1]).cumsum()[:-1], levels))
        points, values = points[kept], values[:, kept]
        for moving, others in [np.split(np.arange(PARTICLES), 2)[::order] for order in (1, -1)] * SWEEPS:
            first, second = points[rng.choice(others, (2, len(moving)))]
            proposed = points[moving] + np.exp(rng.uniform(-2.5, 0, (len(moving), 1))) * (first - second)
            new = np.array([base(proposed), evaluate(model, proposed)])
            taken = np.log(rng.random(len(moving))) < [1, power] @ (new - values[:, moving])
            points[moving[taken]], values[:, moving[taken]] = proposed[taken], new[:, taken]
    return found, points


def replicate(historical, current, a0, rng):
    """log c, and the posterior density of a0 under a uniform prior."""
    log_c, _ = temper(historical.draw(rng), historical.log_prior, historical, a0, rng)
    _, points = temper(current.draw(rng), current.log_prior, current, a0[:0], rng)
    log_z, _ = temper(points, lambda p: current.log_prior(p) + evaluate(current, p), historical, a0, rng)
    density = softmax(log_z - log_c)
    return np.array([log_c, density / np.trapezoid(density, a0)])


@np.errstate(all="ignore")
def measure(results, scenario):
    model = Logistic if scenario.startswith("logistic") else Cure
    sets = [model(pd.read_csv(results / "data" / scenario / f"{name}.csv")) for name in ("historical", "current")]
    curve = pd.read_csv(results / "curves" / f"{scenario}.csv")
    a0 = curve.a0.to_numpy()
    found = np.array([replicate(*sets, a0, np.random.default_rng(seed)) for seed in range(REPLICATES)])
    gaps = curve[["pooled", "pooled_density"]].to_numpy().T - found.mean(axis=0)
    errors = found.std(axis=0, ddof=1) / np.sqrt(REPLICATES)
    row = {"scenario": scenario}
    # The mean size of a normal error is sqrt(2 / pi) of its SD.
    for name, (log_c, density) in (("gap", gaps), ("check's error", errors * [[1], [np.sqrt(2 / np.pi)]])):
        row[f"RMSE, {name}"] = np.sqrt(np.mean(log_c[a0 >= 0.001] ** 2))
        row[f"TV, {name}"] = np.trapezoid(np.abs(density), a0) / 2
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    names = ["logistic_a", "logistic_b", "melanoma", "melanoma_recoded", "cure_simulated"]
    parser.add_argument("scenarios", nargs="*", default=names)
    options = parser.parse_args()
    show(measure(options.results, scenario) for scenario in options.scenarios)
