import pytest

import powerprior
from powerprior import InputError
from powerprior.study.file import read_study

STUDY = """model: bernoulli
current: {events: 20, trials: 100}
historical:
  - {events: 10, trials: 80}
priors: {theta: "beta(2, 3)"}
tolerance: 0.01
"""


@pytest.mark.parametrize(
    "content",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.replace('"', "").encode(),
        STUDY.replace("\n", "\r\n").encode(),
        STUDY.replace("\n", " \t\n\n").encode(),
        STUDY.replace("  -", "\t-").encode(),
        STUDY.replace('"beta(2, 3)"', "“beta(2, 3)”").encode(),
        STUDY.replace(": ", ":\u00a0").encode(),
        STUDY.replace("model", "Model").replace("0.01", "1e-2").replace("20", "020").encode(),
        STUDY.replace("\n  -", "").encode(),
        STUDY.replace("0.01", '"0.01"').replace("100", "'100'").encode(),
    ],
)
def test_as_people_save_it(tmp_path, content):
    (tmp_path / "clean.yaml").write_text(STUDY)
    (tmp_path / "saved.yaml").write_bytes(content)
    assert read_study(tmp_path / "saved.yaml").settings == read_study(tmp_path / "clean.yaml").settings


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("historical:", "historcal:", "unknown key 'historcal'. Did you mean 'historical'"),
        ("bernoulli", "bernouli", "Did you mean 'bernoulli'"),
        ("model: bernoulli", "", "the key 'model' is missing"),
        ("trials: 80", "trails: 80", "historical: entry 1: unknown key 'trails'. Did you mean 'trials'"),
        ("trials: 80", "trials: 8", "historical: entry 1: 10 events are more than the 8 trials"),
        ("events: 20", "events: 2.5", "current: events: '2.5' does not fit"),
        ("events: 20", "mean: 20", "current: give `events` and `trials`"),
        ("theta:", "thetta:", "Did you mean 'theta'"),
        ("beta(2, 3)", "beta(0, 3)", "priors: theta: .* must be positive"),
        ("beta(2, 3)", "normal(0, 3)", "Write beta"),
        ("tolerance: 0.01", "model: poisson", "line 6: the key 'model' appears twice"),
        ("tolerance: 0.01", "tolerance: .nan", "finite"),
        ("tolerance: 0.01", "a0: -1", "a0 must lie between 0 and 100"),
        ("tolerance: 0.01", "a0: 0,5", "'0,5' is neither a number nor a prior"),
        ("tolerance: 0.01", "a0: [0.5, 0.5]", "2 entries, but there are 1"),
        ("tolerance: 0.01", "a0: {mean: 0.5, sd: 0.6}", "`sd` must lie between 0 and 0.5"),
        ("tolerance: 0.01", "a0: {patients: 90}", "between 0 and 80"),
        ("tolerance: 0.01", "questions: [teta < 0]", "Did you mean 'theta'"),
        ("tolerance: 0.01", "questions: [theta = 0]", "'= 0' cannot be read"),
        (
            "tolerance: 0.01",
            "absent: {treatment: 0}",
            r"as in `historical: \[{file: earlier.csv, absent: {treatment: 0}}\]`",
        ),
        ("tolerance: 0.01", "threshold: 0.9", "belongs to one claim"),
        ("trials: 80", "trials: 80, a0: 0.5", "belongs at the top level"),
        ("tolerance: 0.01", "questions: [C(arm)[T.1] < 0]", r"in quotes, as in 'C\(arm\)\[T.1\] < 0'"),
        ("tolerance: 0.01", "questions: [{claim: arm[T.B] < 0, threshold: 0.9}]", r"as in 'arm\[T.B\] < 0'"),
        pytest.param("tolerance: 0.01", "title: " + "[" * 20_000, "line 6: .* nested more than 50 deep", id="deep"),
        pytest.param("tolerance: 0.01", "title:\n" + "- " * 20_000, "line 7: .* nested more", id="deep blocks"),
        ("current: {events: 20, trials: 100}", "", "the key 'current' is missing"),
        ("tolerance: 0.01", "method: poled", "Did you mean 'pooled'"),
        ("tolerance: 0.01", "format: 2", "format 2.*Upgrade"),
        ("tolerance: 0.01", "title: !!python/object/apply:os.getpid []", "line 6"),
        ("tolerance: 0.01", "title: &a [*a]", "expands to more than"),
        ("{events: 20, trials: 100}", "rows.csv", "needs a `formula`"),
        ("{events: 20, trials: 100}", "trial.csv\nformula: y ~ 1", "trial.csv"),
        (STUDY, "", "holds no"),
    ],
)
def test_a_mistake_names_the_file_the_place_and_the_cause(tmp_path, old, new, message):
    (tmp_path / "study.yaml").write_text(STUDY.replace(old, new))
    (tmp_path / "rows.csv").write_text("y\n1\n0\n")
    with pytest.raises(InputError, match=f"study.yaml.*{message}"):
        powerprior.analyse(tmp_path / "study.yaml")


def test_a_guessed_encoding_is_said(tmp_path):
    (tmp_path / "study.yaml").write_bytes((STUDY + "title: Étude préliminaire").encode("cp1252"))
    with pytest.warns(UserWarning, match="not in UTF-8"):
        powerprior.analyse(tmp_path / "study.yaml").save(tmp_path / "out")
    assert "Étude préliminaire" in (tmp_path / "out" / "report.html").read_text()


def test_a_keywords_path_is_relative_to_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "study.yaml").write_text(
        "{model: bernoulli, formula: y ~ 1, current: a.csv, historical: a.csv, a0: 1}"
    )
    (tmp_path / "inner" / "a.csv").write_text("y\n1\n0\n0\n0\n")
    (tmp_path / "a.csv").write_text("y\n1\n1\n1\n0\n")
    monkeypatch.chdir(tmp_path)
    assert powerprior.analyse("inner/study.yaml", current="a.csv").summary["mean"][0] == pytest.approx(5 / 10)
