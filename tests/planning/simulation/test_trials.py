"""Simulated trials and their posteriors. benchmarks/designs.py has the long forms."""

import functools
import pickle
from dataclasses import replace

import numpy as np
import planned as made_up
import pytest
from planned import MODELS, PRIORS, Planned, history, keywords
from scipy import special
from support import material

import powerprior
from powerprior.base import store
from powerprior.borrowing.power.prior import PowerPrior
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.planning.records import TrialEffort, Way
from powerprior.planning.simulation.calculator import Simulator
from powerprior.planning.simulation.engine import TrialSimulator
from powerprior.planning.simulation.importance import Sampling
from powerprior.planning.simulation.preparation import Preparation, prepare
from powerprior.study.design import Truth

ALL_WAYS = tuple(Way)


@functools.cache
def design_of(model):
    return Planned(**keywords(model, tolerance=0.02))


def assert_agrees(planned, batch, numbers):
    for number in numbers:
        gap, error = made_up.disagreement(planned, batch, number)
        assert (np.abs(gap) < 4 * error).all(), (number, gap, error)


@pytest.mark.parametrize("model", MODELS)
def test_analyse_agrees_on_the_trial_in_most_conflict_and_the_one_in_most_doubt(model):
    planned = design_of(model)
    batch = planned.run(25)
    assert batch.analyses[Way.STATED].a0.min() < 0.1
    assert_agrees(planned, batch, made_up.extremes(planned, batch)[:2])


@pytest.mark.parametrize("model", MODELS)
def test_the_posterior_is_calibrated_under_the_analysis_prior(model):
    covered, claimed, squares, efforts = made_up.under_the_prior(
        Planned(**keywords(model, priors=PRIORS[model], tolerance=0.02)), 200
    )
    assert abs(covered.mean()) < 3.5 * np.sqrt(0.95 * 0.05 / 200)
    assert abs(made_up.z_score(claimed)) < 3.5
    assert abs(made_up.z_score(squares)) < 3.5
    assert efforts.max() <= TrialEffort.MORE


def test_the_logistic_design_agrees_with_an_independent_simulation():
    planned, rows = made_up.logistic_design(material("data/trials/actg019.csv"))
    for truth, reference in rows[1:3]:
        assert all(abs(z) < 3.5 for _, z in made_up.against_reference(planned, truth, reference, 250).values())


def test_survival_without_borrowing_has_the_variance_and_the_power_of_schoenfelds_formula():
    planned, power = made_up.schoenfeld_design("piecewise")
    batch = planned.run(400, [Way.NONE])
    found = batch.analyses[Way.NONE]
    assert power == pytest.approx(0.714, abs=5e-4)
    assert (batch.facts["events"] == 350).all()
    assert found.variance.mean() == pytest.approx(4 / 350, rel=0.03)
    assert (found.probability >= 0.975).mean() == pytest.approx(power, abs=3.5 * np.sqrt(power * (1 - power) / 400))


@pytest.mark.parametrize("model", ["piecewise", "linear"])
def test_two_a0_with_weights_separate_and_several_claims(model):
    historical = [history(model, 80, 1, treated=True), {"file": history(model, 60, 2, 0.5, True), "weights": "w"}]
    separate, effect = ("hazard", "survival_difference_1 > 0") if model == "piecewise" else ("Intercept", "control < 0")
    claims = [effect, "0.5 < exp(arm) < 1", "arm + x < 0"]
    planned = Planned(**keywords(model, historical=historical, separate=[separate], questions=claims, tolerance=0.03))
    batch = planned.run(10, ALL_WAYS)
    number = int(np.abs(batch.analyses[Way.STATED].probability - 0.5).sum(axis=1).argmin())
    analysis = planned.analyse(number)
    at_fixed = analysis.probabilities.set_index("a0")
    for way, theirs in zip(ALL_WAYS, [analysis.questions, at_fixed.loc[0.0], at_fixed.loc[1.0]], strict=True):
        ours = batch.analyses[way]
        error = np.hypot(ours.probability_error[number], theirs["mcse"])
        assert (np.abs(ours.probability[number] - theirs["probability"]) < 4 * error).all(), way


def by_quadrature(events, trials, arms):
    """P(arm < 0) and the mean of a0 for `outcome ~ arm`, under normal(0, 10) priors and a uniform a0."""
    steps = np.sinh(np.linspace(-8.5, 8.5, 1501)) * 0.02
    control, effect = special.logit(events / trials) + steps, np.arange(-44.95, 45, 0.1)

    def log_lik(eta, yes, count):
        return yes * eta - count * np.logaddexp(0, eta)

    log_prior, a0 = np.log(np.gradient(steps)) - control**2 / 200, np.geomspace(1e-8, 1, 601)
    powered = log_prior + a0[:, None] * log_lik(control, events, trials)
    joint = special.softmax(powered, axis=1) * np.gradient(a0)[:, None] * np.exp(log_lik(control, *arms[0]))
    joint[-1] /= 2
    treated = np.exp(log_lik(control[:, None] + effect, *arms[1]) - effect**2 / 200)
    by_a0 = joint @ treated
    return by_a0[:, effect < 0].sum() / by_a0.sum(), a0 @ by_a0.sum(axis=1) / by_a0.sum()


@pytest.mark.parametrize(
    ("trials", "size", "intercept"), [(200, 15, -9.0), (50_000, 150, -0.5)], ids=["no events", "two modes"]
)
def test_hard_posteriors_against_quadrature(trials, size, intercept):
    rows = history("logistic", 1, 1).assign(outcome=0.27 * trials, patients=trials)
    changes = {"historical": rows, "formula": "cbind(outcome, patients - outcome) ~ arm"}
    truth = {"truths": {"Intercept": intercept, "arm": -0.5}}
    planned = Planned(**keywords("logistic", size, truth, priors={"coefficients": "normal(0, 10)"}, **changes))
    found = planned.run(12).analyses[Way.STATED]
    frames = [planned.simulator.frame(planned.size, planned.truth, number) for number in range(12)]
    arms = [frame.groupby("arm").outcome.agg(["sum", "size"]).to_numpy() for frame in frames]
    probability, a0 = np.array([by_quadrature(0.27 * trials, trials, each) for each in arms]).T
    scores = (found.probability[:, 0] - probability) / found.probability_error[:, 0]
    assert np.abs(scores).max() < 4
    assert abs(scores.mean()) < 3.5 / np.sqrt(12)
    assert found.a0[:, 0] == pytest.approx(a0, abs=0.06)


def test_stan_takes_over_when_the_weights_fail(monkeypatch):
    planned, ways = design_of("logistic"), (Way.STATED, Way.NONE)
    truth = planned.simulator.complete(Truth("small effect", {"arm": -0.2}))
    usual = planned.run(1, ways, truth)
    monkeypatch.setattr(Sampling, "sound", lambda *_: None)
    for way, by_stan in planned.run(1, ways, truth).analyses.items():
        ours = usual.analyses[way]
        assert by_stan.effort[0] == TrialEffort.STAN
        assert abs(by_stan.probability - ours.probability) < 4 * np.hypot(
            by_stan.probability_error, ours.probability_error
        )
        assert by_stan.a0 == pytest.approx(ours.a0, abs=0.05)
        assert by_stan.variance == pytest.approx(ours.variance, rel=0.25)


@pytest.mark.parametrize("model", ["two_means", "piecewise"])
def test_no_number_depends_on_batches_ways_workers_or_a_stored_preparation(model, tmp_path):
    planned = design_of(model)
    whole = planned.run(6, ALL_WAYS)
    store.save(tmp_path / "prepared.npz", planned.simulator.preparation)
    stored = TrialSimulator(planned.plan.setting, store.load(tmp_path / "prepared.npz", Preparation))
    for other in (stored, pickle.loads(pickle.dumps(stored))):
        for way in ALL_WAYS:
            part = other.run(planned.size, planned.truth, range(4, 6), [way])
            assert np.array_equal(part.true, whole.true[4:])
            for name, values in vars(part.analyses[way]).items():
                assert np.array_equal(values, getattr(whole.analyses[way], name)[4:]), (way, name)
    fresh = stored.run(planned.size, planned.truth, range(6), (), stream=1)
    assert not np.isin(fresh.true, whole.true).any()


def test_another_prior_on_a0_needs_no_new_preparation():
    planned, a0 = design_of("logistic"), PowerPrior(A0Model((A0Prior(2, 2, 0.3),), 1))
    calculator = Simulator(planned.plan.setting, planned.simulator.preparation).changed(
        a0, planned.plan.setting.questions
    )
    changed = calculator.simulator.run(planned.size, planned.truth, range(8), [Way.STATED])
    setting = replace(planned.plan.setting, borrowing=a0)
    afresh = TrialSimulator(setting, prepare(setting)).run(planned.size, planned.truth, range(8), [Way.STATED])
    assert changed.analyses[Way.STATED].a0 == pytest.approx(afresh.analyses[Way.STATED].a0, abs=0.01)
    assert changed.analyses[Way.STATED].a0.max() < 0.2


def test_prior_probabilities():
    historical = history("logistic", 300, 1, treated=True)
    priors = {"coefficients": "normal(0, 10)", "arm": "normal(1, 2)"}
    planned = Planned(
        **keywords("logistic", historical=historical, priors=priors, questions=["arm < 0", "odds_ratio < 1"])
    )
    none, stated, full = (planned.simulator.prior(way) for way in (Way.NONE, Way.STATED, Way.FULL))
    assert none.probability == pytest.approx(special.ndtr(-0.5), abs=4 * none.probability_error[0])
    assert none.variance[0] == pytest.approx(4, rel=0.06)
    alone = powerprior.analyse(
        model="logistic",
        formula="outcome ~ x + arm",
        current=historical,
        historical=history("logistic", 300, 2, treated=True),
        a0=0,
        priors=priors,
        questions=["arm < 0"],
    ).questions
    assert abs(full.probability[0] - alone.probability[0]) < 4 * np.hypot(full.probability_error[0], alone.mcse[0])
    assert none.variance[0] > stated.variance[0] > full.variance[0]
    assert np.isnan(none.variance[1])
