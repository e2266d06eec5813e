"""The large-sample predictive chance of a simulated design, against the one that an interim analysis simulates.

python benchmarks/predictive.py
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

import powerprior
from powerprior.api.arguments import study_from
from powerprior.planning.looks.information import information
from powerprior.planning.looks.predictive import in_large_samples
from powerprior.planning.plan import make_plan
from powerprior.planning.simulation.engine import TrialSimulator
from powerprior.planning.simulation.preparation import prepare

TRIALS, HISTORY, EACH_ARM = 6, 150, 100
ARMS = {"column": "arm", "control": 0, "treated": 1}
# Each model's true effect, at which a predictive chance is seldom near 0 or 1.
EFFECTS = {"linear": 0.25, "logistic": 0.5, "weibull": 0.3}


def history(model: str, rng: np.random.Generator) -> pd.DataFrame:
    x = rng.normal(size=HISTORY)
    frame = pd.DataFrame({"x": x, "arm": 0})
    if model == "weibull":
        times = rng.exponential(np.exp(-0.5 * x))
        return frame.assign(outcome=np.minimum(times, 2), event=(times < 2).astype(int))
    if model == "logistic":
        return frame.assign(outcome=(0.5 * x - 0.5 + rng.logistic(size=HISTORY) > 0).astype(int))
    return frame.assign(outcome=0.5 * x + rng.normal(size=HISTORY))


def compare(model: str, a0: float | str) -> pd.DataFrame:
    """Return both chances, half way through each of some of a design's own trials."""
    is_survival = model == "weibull"
    size = {"control": EACH_ARM, "treated": EACH_ARM} | ({"events": 140} if is_survival else {})
    keys = {
        "model": model,
        "formula": f"{'Surv(outcome, event)' if is_survival else 'outcome'} ~ x + arm",
        "arms": ARMS,
        "historical": history(model, np.random.default_rng(1)),
        "a0": a0,
        "decision": {"looks": [0.5, 1], "success": "arm > 0"},
    }
    design = {"sizes": size, "truths": {"arm": EFFECTS[model]}} | ({"accrual": 2} if is_survival else {})
    plan = make_plan(study_from(None, keys | {"design": design}, "design()"))
    simulator = TrialSimulator(replace(plan.setting, look=0.5), prepare(plan.setting))
    (planned,), (truth,), rows = plan.outline.sizes, plan.outline.truths, []
    assert plan.procedure is not None
    for number in range(TRIALS):
        current = simulator.frame(planned, truth, number)
        frozen = keys | {"priors": plan.study.settings["priors"]}
        analysis = powerprior.analyse(**frozen, current=current, look=1, final_size=size)
        powers = analysis.borrowing["a0"].to_numpy()[None, None]
        share = information(plan.setting, simulator.drift.scale, planned, np.array([[0.5]]), powers)[0]
        large = in_large_samples(plan.procedure, analysis.questions[["probability"]].to_numpy(), share).item()
        rows.append((model, a0, large, *analysis.decisions.loc[0, ["predictive", "mcse"]]))
    return pd.DataFrame(rows, columns=["model", "a0", "large_sample", "simulated", "mcse"])


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    found = pd.concat([compare(model, a0) for model in EFFECTS for a0 in (0.5, "beta(1, 1)")])
    found["gap"] = found["large_sample"] - found["simulated"]
    print(found.round(3).to_string(index=False), end="\n\n")
    by_model = found.assign(size=found["gap"].abs()).groupby("model", sort=False)
    print(by_model.agg(mean_size=("size", "mean"), largest_gap=("size", "max"), largest_mcse=("mcse", "max")).round(3))


if __name__ == "__main__":
    main()
