"""Probit regression against R and quadrature. Nothing may take its coefficients for ratios."""

import io
import shutil
import subprocess

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import special, stats
from support import problem_of

import powerprior
from powerprior.errors import InputError

ARMS = {"column": "arm", "control": 0, "treated": 1}
COUNTS = {"model": "probit", "formula": "y | trials(n) ~ arm", "arms": ARMS}
PATIENTS = {"model": "probit", "formula": "yes ~ age + arm", "arms": ARMS}


def counts(*events, n=30):
    return pd.DataFrame({"arm": range(len(events)), "y": events, "n": n})


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_without_borrowing_glm_agrees(tmp_path):
    current = oracle.frame(600, 4, -0.5)
    current.to_csv(tmp_path / "trial.csv")
    script = 'write.csv(coef(summary(glm(yes ~ age + arm, binomial("probit"), read.csv("trial.csv")))))\n'
    done = subprocess.run(["Rscript", "-"], input=script, cwd=tmp_path, capture_output=True, text=True, check=True)
    estimate, error = pd.read_csv(io.StringIO(done.stdout), index_col=0).to_numpy().T[:2]
    found = powerprior.analyse(**PATIENTS, current=current, historical=oracle.HISTORICAL, a0=0).summary[:3]
    assert (np.abs(found["median"] - estimate) < 0.1 * error).all()
    assert found.sd.to_numpy() == pytest.approx(error, rel=0.03)


def test_two_arms_against_quadrature_and_in_words(tmp_path):
    priors, claims = {"coefficients": "normal(0, 1)"}, ["arm < 0", "difference < 0", "ratio < 1"]
    analysis = powerprior.analyse(
        **COUNTS, current=counts(12, 6), historical=counts(20, n=60), priors=priors, a0=0.5, questions=claims
    )
    intercept, effect = np.meshgrid(*[np.linspace(-3, 3, 301)] * 2)
    control, treated = special.ndtr(intercept), special.ndtr(intercept + effect)
    weights = (
        stats.binom.pmf(22, 60, control) * stats.binom.pmf(6, 30, treated) * np.exp(-(intercept**2 + effect**2) / 2)
    )
    truths = {"probit_difference": effect, "control": control, "difference": treated - control}
    summary = analysis.summary.set_index("parameter")
    for name, values in (truths | {"ratio": treated / control}).items():
        found = summary.loc[name]
        assert abs(found["mean"] - np.average(values, weights=weights)) < 4 * found.mcse + 1e-3 * found.sd, name
    assert analysis.questions.ess.to_numpy() == pytest.approx(analysis.questions.ess[0])

    analysis.save(tmp_path)
    quoted = pd.read_csv(tmp_path / "effects.csv").iloc[0]
    assert (quoted["scale"], quoted["median"]) == ("probit difference", pytest.approx(summary.at["arm", "median"]))
    page = (tmp_path / "report.html").read_text(encoding="utf-8").lower()
    assert "probit difference for arm" in page
    assert "odds ratio" not in page and "odds_ratio" not in page


@pytest.mark.filterwarnings("ignore:.*(no events|separation)")
def test_no_events_give_about_jeffreyss_limit_and_a_ratio_without_a_mean():
    none = counts(0, n=100)
    alone = powerprior.analyse(model="probit", formula="y | trials(n) ~ 1", current=none, historical=counts(3), a0=0)
    assert special.ndtr(alone.summary.upper[0]) == pytest.approx(stats.beta.ppf(0.975, 0.5, 100.5), rel=0.1)
    both = powerprior.analyse(**COUNTS, current=counts(0, 0), historical=counts(3), tolerance=0.05)
    means = both.summary.set_index("parameter")["mean"]
    assert means["ratio"] == np.inf
    assert np.isfinite(means.drop("ratio")).all()


@pytest.mark.parametrize(
    ("events", "priors", "lacking"),
    [
        # With y control events, the k-th moment of the ratio integrates Phi^(y - k) against the prior.
        ((0, 5), {}, {"ratio": 0}),
        ((1, 5), {}, {"ratio": 1}),
        ((2, 5), {}, {}),
        ((0, 5), {"coefficients": "normal(0, 0.5)"}, {}),
        ((4, 0), {"arm": "cauchy(0, 1)"}, {"arm": 0, "probit_difference": 0}),
    ],
)
def test_moments_that_do_not_exist(events, priors, lacking):
    assert problem_of(counts(*events), [counts(9)], **COUNTS, priors=priors).moments_unborrowed == lacking


def test_an_odds_ratio_is_refused():
    with pytest.raises(InputError, match=r"compares its arms by other effects.*probit_difference"):
        powerprior.analyse(**COUNTS, current=counts(12, 6), historical=counts(9), questions=["odds_ratio < 1"])


def test_the_effect_drifts_on_the_probit_scale():
    truths = [{"name": "works", "control": 0.4, "probit_difference": -0.5}]
    design = powerprior.design(
        **COUNTS | {"formula": "yes ~ arm"},
        historical=oracle.frame(400, 1, 0),
        separate=["Intercept"],
        questions=["difference < 0"],
        design={"sizes": [{"control": 40, "treated": 40}], "truths": truths, "trials": 10, "drift": {"points": 3}},
    )
    risks = oracle.frame(400, 1, 0).groupby("arm").yes.mean()
    assert set(design.drift.drifts) == {"probit difference"}
    assert design.drift.value.min() == pytest.approx(np.diff(special.ndtri(risks))[0] - np.log(2) / 1.6, abs=0.02)
