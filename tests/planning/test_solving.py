"""Solutions against the characteristics of the designs around them."""

import numpy as np
import pytest
import yaml
from scipy import stats

import powerprior
from powerprior.planning.interface import Estimate
from powerprior.planning.sizing import SizeLadder, search
from powerprior.study.design import Size

ONE_ARM = {
    "model": "bernoulli",
    "historical": [{"events": 12, "trials": 50}],
    "a0": 0.5,
    "questions": [{"claim": "theta < 0.35", "threshold": 0.95}],
}
TWO_ARMS = {
    "model": "bernoulli",
    "historical": [{"events": 60, "trials": 200}],
    "questions": [{"claim": "difference < 0", "threshold": 0.975}],
}
OUTLINE = {
    "sizes": [{"control": 40, "treated": 80}],
    "truths": [{"name": "better", "control": 0.3, "treated": 0.12}],
    "drift": {"range": [0.2, 0.4], "points": 5},
}


def worst(design):
    return design.worst.query("borrowing == 'stated'").type_1_error


def test_the_size_allows_for_the_saw_tooth():
    def power(n):
        y = np.arange(n + 1)
        return stats.binom.pmf(y, n, 0.22) @ (stats.beta.cdf(0.35, 7 + y, 20 + n - y) >= 0.95)

    reaches = {n: power(n) >= 0.9 for n in range(1, 200)}
    first, lasting = min(n for n in reaches if reaches[n]), 1 + max(n for n in reaches if not reaches[n])
    design = powerprior.design(**ONE_ARM, design={"sizes": 20, "truths": {"theta": 0.22}, "solve": {"power": 0.9}})
    assert first < lasting
    assert design.solutions.set_index("goal").n_treated.to_dict() == {"size": lasting, "first size": first}
    assert design.solutions.reached[0] == pytest.approx(power(lasting))
    assert set(design.characteristics.n_treated) == {20, lasting}


def test_the_threshold_is_the_lowest_that_holds_and_goes_into_the_plan(tmp_path):
    design = powerprior.design(**TWO_ARMS, design=OUTLINE | {"solve": {"type_1_error": 0.025}})
    threshold = design.solutions.value[0]
    assert worst(design).max() == pytest.approx(design.solutions.reached[0]) and worst(design).max() <= 0.025
    lower = [{"claim": "difference < 0", "threshold": threshold - 1e-5}]
    assert worst(powerprior.design(**TWO_ARMS | {"questions": lower}, design=OUTLINE)).max() > 0.025
    design.save(tmp_path)
    assert yaml.safe_load((tmp_path / "plan.yaml").read_text())["questions"][0]["threshold"] == threshold


def test_borrowing_and_size_are_solved_together(tmp_path):
    goals = {"type_1_error": 0.05, "by": "borrowing", "power": 0.85}
    design = powerprior.design(**TWO_ARMS, design=OUTLINE | {"solve": goals})
    borrowing, size = design.solutions.iloc[0], design.solutions.iloc[1]
    assert set(design.solutions.status) == {"found"} and size.n_treated == 2 * size.n_control
    design.save(tmp_path)
    a0 = yaml.safe_load((tmp_path / "plan.yaml").read_text())["a0"]
    assert a0 == f"scaled_beta(1, 1, {borrowing.value})"
    outline = OUTLINE | {"sizes": {"control": size.n_control, "treated": size.n_treated}}
    again = powerprior.design(**TWO_ARMS, a0=a0, design=outline)
    assert worst(again).max() <= 0.05 and again.characteristics.success[0] >= 0.85
    stronger = f"scaled_beta(1, 1, {1.5 * borrowing.value})"
    assert worst(powerprior.design(**TWO_ARMS, a0=stronger, design=outline)).max() > 0.05


@pytest.mark.parametrize(
    ("goals", "sentence"),
    [
        ({"power": 0.99, "largest": 150}, "No size up to 50 controls and 100 treated"),
        ({"type_1_error": 0.005, "by": "borrowing"}, "No borrowing holds"),
    ],
)
def test_a_goal_without_a_solution_leaves_the_design_as_stated(goals, sentence):
    design = powerprior.design(**TWO_ARMS, design=OUTLINE | {"solve": goals})
    assert design.solutions.status.tolist() == ["none"] and sentence in str(design)
    assert design.characteristics.equals(powerprior.design(**TWO_ARMS, design=OUTLINE).characteristics)


def test_a_smooth_search_needs_few_steps():
    tried = set()

    def power(n):
        tried.add(n)
        return Estimate(stats.norm.cdf(0.2 * np.sqrt(n) - 1.96), 0.001)

    found = search(power, lambda n: True, 0.9, [24 * 2**step for step in range(10)], 0)
    assert found.lasting == pytest.approx(((1.96 + stats.norm.ppf(0.9)) / 0.2) ** 2, rel=0.012)
    assert len(tried) <= 5 + np.log2(263 / 24) + 1


def test_a_ladder_keeps_the_allocation_and_the_share_of_events():
    assert SizeLadder(Size(100, 300), 200).size(51) == Size(51, 153, 102)
    assert SizeLadder(Size(101, 200), None).size(400) == Size(202, 400)


def test_a_threshold_near_1_is_not_raised_past_outcomes_that_crowd_there():
    keys = {"model": "bernoulli", "historical": [{"events": 440, "trials": 1000}], "a0": 1, "questions": "theta < 0.5"}
    design = powerprior.design(**keys, design={"sizes": 50, "truths": {"theta": 0.3}, "solve": {"type_1_error": 0.05}})
    most = stats.binom.ppf(0.05, 50, 0.5) - 1
    rows = design.calibrated.set_index("borrowing")
    assert rows.success[["stated", "none"]].tolist() == pytest.approx([stats.binom.cdf(most, 50, 0.3)] * 2)
