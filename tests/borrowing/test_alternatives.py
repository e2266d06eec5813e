"""An analysis's `alternatives`, each against the same study run by itself."""

import pandas as pd
import pytest
from support import EXAMPLES

import powerprior
from powerprior.report import methods

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STUDY = {
    "model": "bernoulli",
    "historical": [{"control": {"events": 60, "trials": 200}}],
    "current": {"control": {"events": 6, "trials": 60}, "treated": {"events": 36, "trials": 120}},
    "questions": ["difference > 0"],
}
WAYS = {"nearly all <b>": {"a0": 0.9}, "robust": {"a0": 1, "robust": {"vague_weight": 0.2}}}
COLUMNS = ["parameter", "mean", "sd", "lower", "median", "upper", "mcse"]


@pytest.fixture(scope="module")
def compared():
    return powerprior.analyse(**STUDY, alternatives=[{"name": name, **keys} for name, keys in WAYS.items()])


def test_each_way_is_the_study_run_by_itself(compared):
    ways = {"stated": {}, **WAYS, "none": {"a0": 0}, "full": {"a0": 1}}
    assert compared.alternatives["borrowing"].unique().tolist() == list(ways)
    for name, rows in compared.alternatives.groupby("borrowing"):
        alone = powerprior.analyse(**STUDY, **ways[name])
        assert alone.alternatives is None
        pd.testing.assert_frame_equal(rows[COLUMNS].reset_index(drop=True), alone.summary.head(len(rows)))
        assert rows["P(difference > 0)"].iloc[0] == pytest.approx(alone.questions["probability"][0])
        assert rows["accepted(difference > 0)"].iloc[0] == alone.questions["accepted"][0]


def test_a_way_that_decides_otherwise_is_named(compared):
    assert "depends on the way of borrowing: it is accepted under 'robust'." in repr(compared)
    expected = "'robust', with a power prior whose a0 was 1, and a weight of 0.2 on the default vague part."
    assert expected in methods.paragraphs(compared._record)[-1]


def test_they_are_saved_and_outlast_a_new_a0(compared, tmp_path):
    compared.save(tmp_path)
    written = pd.read_csv(tmp_path / "alternatives.csv")
    pd.testing.assert_frame_equal(written, compared.alternatives, rtol=1e-5, check_dtype=False)
    assert (tmp_path / "figures" / "alternatives.png").exists()
    assert "nearly all <b>" not in (tmp_path / "report.html").read_text()
    rows = powerprior.load(tmp_path).with_a0(0.9).alternatives.set_index("borrowing")["mean"]
    assert rows["stated"].tolist() == pytest.approx(rows["nearly all <b>"].tolist())


def test_the_fits_of_a_robust_regression_serve_a_plain_alternative():
    study, plain = EXAMPLES / "logistic" / "study.yaml", {"name": "plain", "a0": "beta(1, 1)"}
    table = powerprior.analyse(study, robust={"vague_weight": 0.9}, alternatives=[plain]).alternatives
    rows = table.query("borrowing == 'plain'")[COLUMNS].reset_index(drop=True)
    pd.testing.assert_frame_equal(rows, powerprior.analyse(study).summary)


def test_a_doubt_about_an_alternative_names_it():
    (finding,) = powerprior.analyse(**STUDY, alternatives=[{"name": "half", "a0": 50}]).findings
    assert finding.startswith("Take care with the alternative 'half'. a0 goes above 1")


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"name": "None", "a0": 1}, "the name 'None' is taken"),
        ({"name": "two", "a0": [1, 0.5]}, "alternatives: 'two': a0"),
        ({"name": "idle", "a0": 0, "robust": {"vague_weight": 0.5}}, "alternatives: 'idle': robust: with a0 at 0"),
    ],
)
def test_a_mistake_names_its_entry(entry, message):
    with pytest.raises(powerprior.InputError, match=message):
        powerprior.analyse(**STUDY, alternatives=[entry])
