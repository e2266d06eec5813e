"""What is made of simulated trials: the tables, the solutions, the jobs and the frozen plan."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from support import ROOT

import powerprior
from powerprior.planning import jobs
from powerprior.planning.files import shares
from powerprior.planning.plan import make_plan
from powerprior.planning.run import run_design
from powerprior.report.design.files import write_design
from powerprior.study.build import build
from powerprior.study.file import make_study, read_study

# With a0 = 0 and these vague priors, the analysis is a one-sample t test.
MEANS = {
    "model": "gaussian",
    "historical": [{"mean": 0.3, "sd": 1, "n": 60}],
    "priors": {"mu": "normal(0, 1000)", "tau": "gamma(0.001, 0.001)"},
    "a0": 0.5,
    "questions": ["mu > 0"],
}
OUTLINE = {"sizes": [60], "truths": [{"name": "hoped", "mu": 0.4, "tau": 1}], "trials": 600, "drift": {"points": 2}}


def t_power(n):
    """The normal-gamma posterior has n degrees of freedom, and divides the sum of squares by n."""
    return stats.nct.sf(stats.t.ppf(0.975, n) * np.sqrt((n - 1) / n), n - 1, 0.4 * np.sqrt(n))


def test_measures_and_their_errors_match_the_t_test():
    row = powerprior.design(**MEANS, design=OUTLINE | {"trials": 2000}).characteristics.set_index("borrowing")
    none, error = row.loc["none"], 60**-0.5
    assert none.success == pytest.approx(t_power(60), abs=4 * none.mcse)
    assert none.mcse == pytest.approx(np.sqrt(t_power(60) * (1 - t_power(60)) / 2000), rel=0.1)
    assert none.rmse == pytest.approx(error, abs=4 * none.rmse_mcse)
    assert (none.bias_mcse, none.rmse_mcse) == pytest.approx(error / np.sqrt([2000, 4000]), rel=0.1)
    assert row.bias["stated"] == pytest.approx(-0.1 / 3, abs=4 * row.bias_mcse["stated"])
    assert row.patients.tolist() == pytest.approx([30, 0, 60])


def test_simulated_solutions_are_checked_on_fresh_trials():
    outline = OUTLINE | {"trials": 2000, "solve": {"power": 0.8, "type_1_error": 0.025}}
    design = powerprior.design(**MEANS | {"a0": 0}, design=outline)
    threshold, size = design.solutions.iloc[0], design.solutions.iloc[1]
    assert (threshold.status, size.status) == ("found", "found") and "in fresh trials" in " ".join(str(design).split())
    assert threshold.value == pytest.approx(0.976, abs=4 * np.sqrt(0.025 * 0.975 / 2000))
    assert size.n_treated == pytest.approx(51, abs=10)
    assert design.characteristics.threshold[0] == threshold.value


@pytest.mark.parametrize("batch", [250, 1000])
def test_jobs_give_the_tables_of_one_run(tmp_path, batch):
    study = make_study(MEANS | {"design": OUTLINE}, Path(), "test")
    jobs.save_settled(study, tmp_path / "settled.npz", cores=1, engine="auto")
    parts = {tmp_path / f"{part.start}.npz": part for part in shares(tmp_path / "settled.npz", batch)}
    for path, part in reversed(parts.items()):
        jobs.save_share(study, tmp_path / "settled.npz", part, path, engine="auto")
    gathered = jobs.gather(study, tmp_path / "settled.npz", list(parts), engine="auto")
    assert len(parts) > 1
    for name, table in run_design(study, cores=2 if batch == 250 else 1).tables.items():
        pd.testing.assert_frame_equal(gathered.tables[name], table, check_exact=True)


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
