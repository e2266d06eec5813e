"""Made-up designs for every model that is simulated, and checks of their trials. The tests run slices of these."""

import warnings

import numpy as np
import pandas as pd
from scipy import special

import powerprior
from powerprior.api.arguments import study_from
from powerprior.planning.plan import make_plan
from powerprior.planning.records import TrialEffort, Way
from powerprior.planning.simulation.engine import TrialSimulator
from powerprior.planning.simulation.preparation import prepare
from powerprior.study.design import Rest, Truth

ARMS = {"column": "arm", "control": 0, "treated": 1}
SURVIVAL = ("weibull", "cure", "piecewise")
MODELS = (
    "gaussian",
    "two_means",
    "linear",
    "logistic",
    "poisson_regression",
    "negative_binomial",
    "gamma_regression",
    *SURVIVAL,
)
# Proper enough that a trial drawn from them looks like a trial.
PRIORS = {
    "gaussian": {"mu": "normal(0, 2)", "tau": "gamma(3, 3)"},
    "two_means": {"mu": "normal(0, 2)", "tau": "gamma(3, 3)"},
    "linear": {"coefficients": "normal(0, 1)", "sigma2": "inv_gamma(3, 3)"},
    "logistic": {"coefficients": "normal(0, 1)"},
    "poisson_regression": {"coefficients": "normal(0, 0.7)"},
    "negative_binomial": {"coefficients": "normal(0, 0.7)", "shape": "gamma(4, 2)"},
    "gamma_regression": {"coefficients": "normal(0, 0.7)", "shape": "gamma(4, 2)"},
    "weibull": {"coefficients": "normal(0, 0.7)", "shape": "gamma(4, 3)"},
    "cure": {"coefficients": "normal(0, 0.7)", "alpha": "gamma(4, 3)", "lambda": "normal(0, 0.7)"},
    "piecewise": {"coefficients": "normal(0, 0.7)", "hazard": "gamma(2, 3)"},
}


def history(model, size, seed, shift=0.0, treated=False):
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=size).round(2), np.arange(size) % 2 * treated
    eta = shift + 0.4 * x - 0.3 * arm
    frame = pd.DataFrame({"x": x, "arm": arm, "w": rng.uniform(0.3, 1.5, size)})
    if model in SURVIVAL:
        times = (rng.exponential(size=size) * np.exp(0.5 - eta)) ** (1 / 1.2)
        times[(model == "cure") & (rng.random(size) < 0.3)] = np.inf
        censored = rng.uniform(1, 5, size)
        return frame.assign(outcome=np.minimum(times, censored), event=(times < censored) + 0)
    draw = {
        "logistic": lambda: rng.binomial(1, 1 / (1 + np.exp(1 - eta))),
        "poisson_regression": lambda: rng.poisson(np.exp(eta)),
        "negative_binomial": lambda: rng.poisson(np.exp(eta) * rng.gamma(2, 1 / 2, size)),
        "gamma_regression": lambda: np.exp(eta) * rng.gamma(2, 1 / 2, size),
    }.get(model, lambda: eta + rng.normal(size=size))
    return frame.assign(outcome=draw())


def keywords(model, size=60, design=None, **changes):
    """For `powerprior.design`. The truths cover any conflict with the history, and effects of either sign."""
    found = {
        "model": model,
        "formula": f"{'Surv(outcome, event)' if model in SURVIVAL else 'outcome'} ~ x + arm",
        "historical": history(model, 200, 1),
        "arms": ARMS,
        "questions": ["arm < 0"],
    }
    planned = {"sizes": {"control": size, "treated": size}, "truths": {"Intercept": "normal(0, 1)"}}
    if model == "gaussian":
        found |= {"formula": "outcome ~ 1", "arms": None, "questions": ["mu < 0"]}
        planned = {"sizes": size, "truths": {"mu": "normal(0, 0.5)"}}
    elif model == "two_means":
        found |= {"model": "gaussian", "formula": "outcome ~ 1", "questions": ["difference < 0"]}
        planned["truths"] = {"control": "normal(0, 0.5)", "difference": "normal(-0.3, 0.4)"}
    elif model == "piecewise":
        found |= {"cuts": [0.5, 1, 2], "times": 1}
        planned["truths"] = {"survival_control_1": "uniform(0.15, 0.97)", "arm": "normal(-0.4, 0.5)"}
    else:
        planned["truths"]["arm"] = "normal(-0.4, 0.5)"
    if model in SURVIVAL:
        planned |= {"accrual": 1, "dropout": {"share": 0.1, "by": 2}, "end": {"time": 3}}
    return found | {"design": planned | (design or {})} | changes


class Planned:
    """A design's simulator, with its first size and truth."""

    def __init__(self, **stated):
        self.plan = make_plan(study_from(None, stated, "benchmark"))
        self.simulator = TrialSimulator(self.plan.setting, prepare(self.plan.setting))
        self.size, self.truth = self.plan.outline.sizes[0], self.simulator.complete(self.plan.outline.truths[0])

    def run(self, trials, ways=(Way.STATED,), truth=None):
        return self.simulator.run(self.size, truth or self.truth, range(trials), ways)

    def analyse(self, number, **changes):
        """One simulated trial by `analyse`, under the frozen settings."""
        study = self.plan.study
        settings = {key: value for key, value in study.settings.items() if key != "design"} | changes
        frame = self.simulator.frame(self.size, self.truth, number)
        with warnings.catch_warnings(action="ignore"):
            entries = [
                entry | {"file": study.frames[entry["file"]]} if isinstance(entry, dict) else study.frames[entry]
                for entry in settings["historical"]
            ]
            return powerprior.analyse(**settings | {"current": frame, "historical": entries})


def extremes(planned, batch):
    """The numbers of the trials that are hardest or matter most, the one with the strongest conflict first."""
    found = batch.analyses[Way.STATED]
    probability, threshold = found.probability[:, 0], planned.plan.setting.questions[0].threshold
    borrowed, width = found.a0.sum(axis=1), found.upper[:, 0] - found.lower[:, 0]
    chosen = [
        borrowed.argmin(),
        np.abs(probability - threshold).argmin(),
        width.argmax(),
        np.abs(borrowed - borrowed.max() / 3).argmin(),
        found.mean[:, 0].argmin(),
        found.mean[:, 0].argmax(),
        *np.flatnonzero(found.effort != TrialEffort.USUAL)[:1],
    ]
    return list(dict.fromkeys(map(int, chosen)))


def disagreement(planned, batch, number):
    """The gap between the design's probabilities and those of `analyse`, and the two errors together."""
    found, analysis = batch.analyses[Way.STATED], planned.analyse(number)
    gap = found.probability[number] - analysis.questions["probability"].to_numpy()
    return gap, np.hypot(found.probability_error[number], analysis.questions["mcse"].to_numpy())


def under_the_prior(planned, trials):
    """When the truth is drawn from the analysis prior, the posterior of the first claim must be calibrated.

    Each of these has mean 0 then: whether the interval covers, less 0.95; whether the claim is true, less its
    probability; and the squared error in posterior SDs, less 1. The trials' efforts come last."""
    batch = planned.run(trials, truth=Truth("prior", rest=Rest.PRIOR))
    found, true = batch.analyses[Way.STATED], batch.true[:, 0]
    covered = (found.lower[:, 0] <= true) & (true <= found.upper[:, 0])
    holds = planned.plan.setting.questions[0].admits(true)
    squares = (found.mean[:, 0] - true) ** 2 / found.variance[:, 0]
    return covered - 0.95, holds - found.probability[:, 0], squares - 1, found.effort


def z_score(values):
    return float(values.mean() / values.std(ddof=1) * np.sqrt(len(values)))


def logistic_design(actg019, seed=1):
    """The logistic design on the placebo arm of ACTG019, and its reference rows: the truth, and the chance of
    success, the bias, the RMSE and the mean of a0 in 10,000 trials."""
    age, cd4 = "I((age - 35) / 10)", "I((cd4 - 300) / 100)"
    rows = {
        (-2.3, 0.0): (0.0143, -0.020, 0.223, 0.614),
        (-2.3, -0.8): (0.814, -0.035, 0.295, 0.603),
        (-2.8, 0.0): (0.119, -0.287, 0.403, 0.550),
        (-1.8, 0.0): (0.0017, 0.208, 0.299, 0.539),
    }
    truths = [{"name": f"{a}, {b}", "Intercept": a, "treatment": b, age: 0.3, cd4: -0.5} for a, b in rows]
    planned = Planned(
        model="logistic",
        formula=f"outcome ~ treatment + {age} + {cd4}",
        historical={"file": pd.read_csv(actg019), "where": "treatment == 0"},
        arms={"column": "treatment", "control": 0, "treated": 1},
        priors={"coefficients": "normal(0, 2.5)"},
        questions=["treatment < 0"],
        seed=seed,
        design={"sizes": {"control": 200, "treated": 400}, "truths": truths},
    )
    return planned, list(zip(planned.plan.outline.truths, rows.values(), strict=True))


def against_reference(planned, truth, reference, trials):
    """For each figure of a row of `logistic_design`: ours, and its distance from the reference in standard errors."""
    batch = planned.run(trials, truth=truth)
    found = batch.analyses[Way.STATED]
    errors, share = found.mean[:, 0] - batch.true[:, 0], np.sqrt(1 / trials + 1 / 10_000)
    rmse = np.sqrt(np.mean(errors**2))
    ours = [(found.probability[:, 0] >= 0.975).mean(), errors.mean(), rmse, found.a0.mean()]
    spreads = [np.sqrt(reference[0] * (1 - reference[0])), errors.std(), (errors**2).std() / (2 * rmse), found.a0.std()]
    # The reference is rounded to three decimals.
    scores = (np.array(ours) - reference) / np.hypot(share * np.array(spreads), 0.001 / np.sqrt(12))
    return dict(zip(("success", "bias", "rmse", "a0"), zip(ours, scores, strict=True), strict=True))


def schoenfeld_design(model, seed=1):
    """1,000 patients followed until 350 events, and the power that Schoenfeld's formula gives them."""
    design = {"truths": {"arm": -0.27}, "end": {"events": 350}}
    planned = Planned(**keywords(model, 500, design, formula="Surv(outcome, event) ~ arm", seed=seed))
    return planned, float(special.ndtr(0.27 * np.sqrt(350 / 4) - special.ndtri(0.975)))
