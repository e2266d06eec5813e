"""A simulated design's decision at each look, held against `analyse` on the same patients.

Both are the library's, by different methods. A probability is wrong if the two differ by more than 4.5 joint errors and
0.001. A decision is wrong if it differs although no probability is that near its threshold.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from design_faults import ERRORS
from random_designs import Design, pick
from scipy import special
from study_faults import PROBABILITY

import powerprior
from powerprior.analysis.decision import Prediction
from powerprior.analysis.run import run_study
from powerprior.api.arguments import study_from
from powerprior.planning.interface import Cell
from powerprior.planning.run import settle

MODELS = ("gaussian", "logistic", "weibull", "piecewise")
WAYS = (
    {"a0": "beta(1, 1)"},
    {"a0": 0.7, "robust": {"vague_weight": 0.2}},
    {"a0": 0.5},
    {"robust": {"vague_weight": 0.5}},
)


def _history(model, rng):
    """Controls with one covariate, and the true parameters of a trial that has drifted from them."""
    x, drift, effect = rng.normal(size=150), rng.normal(0, 0.3), rng.uniform(-0.7, 0.1)
    if model == "gaussian":
        return {"control": {"mean": 2.0, "sd": 1.0, "n": 150}}, {"control": 2 + drift, "difference": effect}
    data = pd.DataFrame({"x": x, "arm": 0})
    if model == "logistic":
        data["outcome"] = rng.binomial(1, special.expit(0.4 * x - 0.5))
        return data, {"Intercept": drift - 0.5, "arm": 2 * effect}
    time = rng.exponential(np.exp(-0.4 * x)) ** 0.8
    return data.assign(outcome=np.minimum(time, 2), event=(time < 2).astype(int)), {"arm": effect}


def random_sampled_rule(kind, seed):
    """The models take turns by seed, and the ways of borrowing by every four seeds."""
    rng = np.random.default_rng([seed, 7])
    model, way = MODELS[seed % 4], WAYS[seed // 4 % 4]
    (history, truth), controls = _history(model, rng), pick(rng, (24, 48, 96))
    size, quantity = {"control": controls, "treated": 2 * controls}, "difference" if model == "gaussian" else "arm"
    keys = {"model": model, "historical": [history], "seed": seed, **way}
    design = {"truths": [truth], "drift": False}
    if model != "gaussian":
        keys["formula"] = "outcome ~ arm + x" if model == "logistic" else "Surv(outcome, event) ~ arm + x"
        keys["arms"] = {"column": "arm", "control": 0, "treated": 1}
    if model in ("weibull", "piecewise"):
        size["events"], design["accrual"] = 3 * controls // 2, 2
    spending = {"spending": pick(rng, ("obrien_fleming", "pocock")), "error": 0.05}
    keys["decision"] = {
        "looks": ["1/3", "2/3", 1],
        "success": [{"claim": f"{quantity} < 0", "threshold": pick(rng, (spending, [0.99, 0.97, 0.95]))}],
        "futility": [{"claim": f"{quantity} > -0.3", "threshold": [0.8, 0.6, None]}],
        # Otherwise the courses of the trials leave futility out.
        "binding": True,
    }
    return Design(keys | {"design": design | {"sizes": [size]}}, f"{model}, {size}, {way}, {keys['decision']}")


@dataclass(frozen=True)
class Compared:
    """One trial at each of its looks, whether or not it would have stopped before."""

    procedure: object
    probability: np.ndarray
    """The design's, as looks by criteria."""
    error: np.ndarray
    analyses: list
    failures: list


def analysed_both_ways(keys):
    settled = settle(study_from(None, keys, "stress"))
    plan, cell = settled.plan, Cell(settled.plan.outline.sizes[0], settled.work.truths[0], 1, ("stated",))
    (courses,) = settled.rule.calculator.looks.courses([cell], sharp=False)
    frozen = {key: value for key, value in plan.study.settings.items() if key not in ("design", "format")}
    frozen |= {"historical": keys["historical"], "final_size": keys["design"]["sizes"][0]}
    analyses, amounts = [], []
    for look, share in enumerate(plan.procedure.looks, 1):
        data = settled.calculator.at_look(share, plan.setting.questions).simulator.frame(cell.size, cell.truth, 0)
        current = data.drop(columns="offset") if "formula" in keys else _summaries(data)
        analyses.append(_analysed(frozen | {"current": current, "look": look, "earlier_looks": amounts[:] or None}))
        amounts.append(int(data.event.sum()) if "event" in data else len(data))
    failures = [*settled.failures, *(failure for each in analyses for failure in each.failures)]
    return Compared(plan.procedure, courses.probability[..., 0], courses.error[..., 0], analyses, failures)


def _analysed(keys):
    """What `analyse` gives, but for the predictive chance, which takes most of its time and which no rule here uses."""
    return powerprior.Analysis(run_study(study_from(None, keys, "stress"), lambda *_: lambda _: Prediction()))


def _summaries(data):
    arms = data.groupby(data.columns[-1]).outcome
    return {
        name: {"mean": y.mean(), "sd": y.std(), "n": len(y)}
        for name, (_, y) in zip(("control", "treated"), arms, strict=True)
    }


def look_differences(compared):
    found = []
    for look, analysis in enumerate(compared.analyses):
        rows, is_close = analysis.questions.set_index("claim"), False
        for index, criterion in enumerate(compared.procedure.criteria):
            if question := criterion.at(look):
                row, simulated = rows.loc[question.claim], compared.probability[look, index]
                allowed = max(ERRORS * np.hypot(row.mcse, compared.error[look, index]), PROBABILITY)
                is_close |= abs(row.probability - question.threshold) <= allowed
                if not abs(row.probability - simulated) <= allowed:
                    found.append(
                        f"P({question.claim}) at look {look + 1} is {simulated:.4f}, not {row.probability:.4f}"
                    )
                if abs(row.threshold - question.threshold) > 1e-6:
                    found.append(f"the threshold at look {look + 1} is {question.threshold}, not {row.threshold}")
        designed, analysed = (
            compared.procedure.decide(look, compared.probability[look]),
            analysis.decisions.decision.item(),
        )
        if designed != analysed and not is_close:
            found.append(f"the decision at look {look + 1} is {designed}, not {analysed}")
    return found
