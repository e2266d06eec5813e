"""What is made of simulated trials: the tables, the solutions and the frozen plan."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import special, stats
from support import ROOT

import powerprior
from powerprior.planning.interface import FRESH
from powerprior.planning.plan import make_plan
from powerprior.planning.records import Analyses, TrialBatch, TrialEffort
from powerprior.planning.run import run_design
from powerprior.planning.simulation.engine import TrialSimulator
from powerprior.report.design.files import write_design
from powerprior.study.build import build
from powerprior.study.file import make_study, read_study

MEANS = {"model": "gaussian", "historical": [{"mean": 0.3, "sd": 1, "n": 60}], "a0": 0.5, "questions": ["mu > 0"]}
OUTLINE = {"sizes": [40], "truths": [{"name": "hoped", "mu": 0.4}], "trials": 20_000, "drift": {"points": 2}}


@pytest.fixture
def z_test(monkeypatch):
    """Trials of a mean with SD 1 and a flat prior, whose characteristics are known. Fresh ones can be made worse."""
    shifts = {}

    def run(self, size, truth, trials, ways, stream=0, care=None):
        true, n = np.full((len(trials), 1), truth.values["mu"]), size.treated
        means = true + shifts.get(stream, 0) + np.random.default_rng([stream, trials[0]]).normal(0, n**-0.5, true.shape)

        def analyses(a0):
            mean, sd = (n * means + a0 * 60 * 0.3) / (n + a0 * 60), (n + a0 * 60) ** -0.5 + 0 * true
            ends = mean - 1.96 * sd, mean + 1.96 * sd
            return Analyses(special.ndtr(mean / sd), 0 * sd, 0 * sd, mean, sd**2, *ends, a0 + 0 * sd, np.zeros(len(sd)))

        return TrialBatch(true, {way: analyses({"stated": 0.5, "none": 0, "full": 1}[way]) for way in ways}, {})

    monkeypatch.setattr(TrialSimulator, "run", run)
    return shifts


def test_measures_and_their_errors(z_test):
    design = powerprior.design(**MEANS, design=OUTLINE)
    rows, error = design.characteristics.set_index("borrowing"), 40**-0.5
    none, power = rows.loc["none"], stats.norm.cdf(0.4 / error - 1.96)
    assert none.success == pytest.approx(power, abs=4 * none.mcse)
    assert none.mcse == pytest.approx(np.sqrt(power * (1 - power) / 20_000), rel=0.03)
    assert none.rmse == pytest.approx(error, abs=4 * none.rmse_mcse)
    assert none.coverage == pytest.approx(0.95, abs=4 * none.coverage_mcse)
    assert (none.bias_mcse, none.rmse_mcse) == pytest.approx(error / np.sqrt([20_000, 40_000]), rel=0.05)
    assert rows.bias["stated"] == pytest.approx(-0.1 * 3 / 7, abs=4 * rows.bias_mcse["stated"])
    assert rows.patients.tolist() == pytest.approx([30, 0, 60]) == design.influence.ess_mean.tolist()


def test_simulated_solutions_are_checked_on_fresh_trials(z_test):
    outline = OUTLINE | {"solve": {"power": 0.8, "type_1_error": 0.025}}
    solutions = powerprior.design(**MEANS, design=outline).solutions.set_index("goal")
    n = solutions.n_treated["size"]
    # With the threshold that holds the level, the rule is the z test again, which needs 49 patients.
    assert set(solutions.status) == {"found"} and n == pytest.approx(49, abs=3)
    assert solutions.value["threshold"] == pytest.approx(
        stats.norm.cdf((1.96 * n**0.5 + 9) / (n + 30) ** 0.5), abs=1e-3
    )
    z_test[FRESH] = -0.05
    with pytest.warns(UserWarning, match="size that the search found missed its target"):
        assert "not confirmed" in powerprior.design(**MEANS, design=outline).solutions.status.tolist()


def test_trials_that_cannot_be_analysed_count_as_failures_and_are_reported(z_test, monkeypatch):
    whole = TrialSimulator.run

    def run(*arguments):
        batch = whole(*arguments)
        for each in batch.analyses.values():
            each.effort[::10], each.probability[::10], each.mean[::10], each.a0[::10] = (
                TrialEffort.DOUBTFUL,
                0,
                np.nan,
                np.nan,
            )
        return batch

    monkeypatch.setattr(TrialSimulator, "run", run)
    with pytest.warns(UserWarning, match="failed a diagnostic even with Stan"):
        design = powerprior.design(**MEANS, design=OUTLINE | {"truths": {"mu": 3}, "trials": 500})
    row = design.characteristics.iloc[0]
    assert (row.success, row.doubtful, row.patients) == (0.9, 50, 30) and "FAILED" in str(design)


def test_the_cores_change_no_number():
    outline = OUTLINE | {"sizes": [10, 20], "trials": 20, "drift": False}
    one, two = (powerprior.design(**MEANS, design=outline, cores=cores).characteristics for cores in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)


def patients(rng, count, age, treated):
    frame = pd.DataFrame({"age": rng.normal(age, 8, count), "treatment": (rng.random(count) < treated).astype(int)})
    times = rng.exponential(2, count)
    return frame.assign(years=np.minimum(times, 4), died=(times < 4).astype(int))


def test_the_manuals_survival_plan_does_not_depend_on_the_new_data(tmp_path):
    rng = np.random.default_rng(1)
    settings = yaml.safe_load(
        re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "design.md").read_text(), re.DOTALL)[-1]
    )
    settings["design"] |= {"trials": 10, "drift": {"points": 2}}
    settings |= {"title": "<b>$x$", "historical": ["historical data 1"]}
    study = make_study(settings, tmp_path, "test", {"historical data 1": patients(rng, 300, 60, 0)})
    write_design(run_design(study), tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert "<b>$x$" not in page and "historical estimates" in page and page.count("<img") == 3

    designed = make_plan(study).setting.problem
    for count, age in ((50, 30), (80, 75)):
        patients(rng, count, age, 0.5).to_csv(tmp_path / "out" / "current.csv", index=False)
        problem = build(read_study(tmp_path / "out" / "plan.yaml")).problem
        assert problem.names == designed.names and problem.priors == designed.priors
        for key in [key for key in problem.data if "prior" in key]:
            assert np.array_equal(problem.data[key], designed.data[key])
        assert np.array_equal(problem.data["X"][:300], designed.data["X"][:300])
