"""What must not matter. Each change below leaves the decision and the set of findings as they were.

The studies are random. A predictive check is compared unless its probability is near its level, where Monte Carlo error
alone may turn it.
"""

import functools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import special

import powerprior
from powerprior.analysis.replicates import MOST_ROWS
from powerprior.report.findings import FindingKind, findings_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ARMS = {"column": "arm", "control": "placebo", "treated": "drug"}
CLAIMS = {"linear": "difference > 0", "logistic": "difference > 0", "weibull": "hazard_ratio > 1"}
CLAIMS["piecewise"] = CLAIMS["weibull"]
# Each has the model, what the sets have of their own, how the history differs, and a finding that this must give.
STUDIES = {
    "agreeing": ("linear", None, {}, None),
    "shifted controls": ("logistic", None, {"arms": ["placebo"], "shift": 2.0}, FindingKind.CONFLICT),
    "opposite effect": ("logistic", ["Intercept", "site"], {"effect": -1.5}, FindingKind.CONFLICT),
    "older history": ("linear", ["site"], {"age": 10}, FindingKind.IMBALANCE),
    "longer history": ("piecewise", ["hazard"], {"end": 30}, FindingKind.PRIOR_ALONE),
    "faster history": ("weibull", None, {"shift": 1.5}, FindingKind.CONFLICT),
}


def patients(model, size, rng, *, arms=("placebo", "drug"), shift=0.0, effect=1.5, age=0, end=1):
    """Values are coarse, so that many rows repeat."""
    frame = pd.DataFrame(
        {
            "arm": np.resize(arms, size),
            "site": rng.choice(["north", "south", "west"], size),
            "age": age + rng.choice([50, 60, 70], size),
        }
    )
    predictor = shift - 1 + effect * (frame.arm == "drug") + 0.3 * (frame.site == "west") + 0.02 * (frame.age - 60)
    if model == "logistic":
        return frame.assign(y=rng.binomial(1, special.expit(predictor)))
    if model == "linear":
        return frame.assign(y=rng.normal(predictor).round(1))
    times = np.ceil(100 * rng.exponential(np.exp(-predictor))) / 100
    return frame.assign(y=np.minimum(times, end), event=(times < end).astype(int))


def study(name, size=240):
    model, separate, history, _ = STUDIES[name]
    rng = np.random.default_rng(list(STUDIES).index(name))
    historical = patients(model, 300, rng, **history)
    keys = {"model": model, "current": patients(model, size, rng), "historical": historical, "separate": separate}
    keys["formula"] = ("y" if "event" not in historical else "Surv(y, event)") + " ~ arm * site + age"
    return keys | {"arms": ARMS, "questions": [CLAIMS[model]], "a0": 0.5, "tolerance": 0.05}


def outcome(keys):
    """The decision and the findings. A check whose probability is near its level may fall on either side."""
    analysis = powerprior.analyse(**keys)
    assert not analysis.failures
    chances = {
        FindingKind.CONFLICT: analysis.prior_check.adjusted.min(),
        FindingKind.MISFIT: analysis.fit_check.probability.min() * len(analysis.fit_check),
    }
    near = {kind for kind, chance in chances.items() if 0.02 < chance < 0.12}
    kinds = Counter((each.kind, each.weight) for each in findings_of(analysis._record))
    return analysis.questions.accepted.tolist(), kinds, near


def assert_same(one, other):
    def clear(kinds):
        return {key: count for key, count in kinds.items() if key[0] not in one[2] | other[2]}

    assert one[0] == other[0] and clear(one[1]) == clear(other[1])


@functools.cache
def original(name):
    return outcome(study(name))


def with_each_set(keys, change):
    return keys | {name: change(keys[name]) for name in ("current", "historical")}


def terms_reordered(keys):
    return keys | {"formula": keys["formula"].replace("arm * site + age", "age + site * arm")}


def levels_renamed(keys):
    """The new names sort the other way and look like terms. A `separate` factor's reference is part of the model."""
    names = {"north": "z:arm", "south": "site[1]", "west": "age", "placebo": "zero", "drug": "active"}
    order = ["z:arm", "age", "site[1]"] if keys["separate"] == ["site"] else ["age", "site[1]", "z:arm"]

    def renamed(frame):
        return frame.assign(arm=frame.arm.map(names), site=pd.Categorical(frame.site.map(names), order))

    return with_each_set(keys, renamed) | {"arms": {"column": "arm", "control": "zero", "treated": "active"}}


def other_units(keys):
    """Of the outcome, unless it is binary, and of a covariate."""
    factor = 1 if keys["model"] == "logistic" else 365.25
    origin = 1e4 * (keys["model"] == "linear")
    return with_each_set(keys, lambda frame: frame.assign(y=origin + factor * frame.y, age=1e-4 * (2020 - frame.age)))


def rows_as_weights(keys):
    def counted(frame):
        return {"file": frame.value_counts().rename("count").reset_index(), "weights": {"counts": "count"}}

    return with_each_set(keys, counted)


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_has_the_finding_that_it_was_made_for(name):
    _, kinds, near = original(name)
    wanted = STUDIES[name][-1]
    assert wanted not in near
    assert wanted in {kind for kind, _ in kinds} if wanted else {kind for kind, _ in kinds} <= near


@pytest.mark.parametrize("change", [terms_reordered, levels_renamed, other_units, rows_as_weights])
@pytest.mark.parametrize("name", STUDIES)
def test_the_way_that_a_study_is_written_does_not_matter(name, change):
    assert_same(original(name), outcome(change(study(name))))


@pytest.mark.parametrize(
    ("name", "size"),
    [
        *((name, MOST_ROWS) for name in ("agreeing", "shifted controls", "opposite effect", "faster history")),
        # From here the fit's check has more features; and from here the rows behind a survival curve are thinned.
        ("agreeing", 39),
        ("shifted controls", 39),
        ("longer history", 100),
    ],
)
def test_one_more_patient_at_a_change_of_method_does_not_matter(name, size):
    keys = study(name, size + 1)
    assert_same(outcome(keys | {"current": keys["current"][:size]}), outcome(keys))


def test_the_two_routes_give_one_probability_where_they_meet():
    def check(size):
        arms = {"control": {"n": size - 1500, "mean": 0.1, "sd": 1}, "treated": {"n": 1500, "mean": 0, "sd": 1}}
        history = {"n": 900, "mean": 0, "sd": 1}
        return powerprior.analyse(model="gaussian", current=arms, historical=history, a0=0.5).prior_check.iloc[0]

    below, above = check(MOST_ROWS), check(MOST_ROWS + 1)
    assert below.route != above.route and 0.03 < above.adjusted < 0.12
    assert abs(below.adjusted - above.adjusted) < 4 * np.hypot(below.mcse, above.mcse)
