"""The keys that say what a study's data are: where, by, weights, arms, na, and published summaries."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import powerprior
from powerprior import models
from powerprior.data.sets import CONTROL, TREATED
from powerprior.errors import InputError
from powerprior.study.entries import list_sources
from powerprior.study.file import make_study
from powerprior.study.inputs import data_files
from powerprior.study.sources import encode_sources, plain_sources

ARMS = {"column": "arm", "control": "Placebo", "treated": "Drug"}
TRIALS = """study,arm,y,age,flag,w,region
B,Placebo,1,50,Y,1,EU
B,Drug,2,61,Y,2,NA
B,Drug,3,,y,1,EU
B,Placebo,4,43,,1,NA
A10,Placebo,5,58,Y,0.5,EU
A10,Placebo,6,-99,N,0,EU
A2,Low dose,7,66,Y,3,NA
A2,PLACEBO,8,47,Y,1,EU
"""
CURRENT = {"file": "trials.csv", "where": 'study == "B"'}
EARLIER = {"file": "trials.csv", "where": 'study != "B"'}


@pytest.fixture
def study(tmp_path):
    def study(files=None, **settings):
        for name, text in {"trials.csv": TRIALS, **(files or {})}.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        settings = {"model": "linear", "formula": "y ~ 1", "current": CURRENT, "historical": [EARLIER]} | settings
        return make_study({key: value for key, value in settings.items() if value is not None}, tmp_path, "study")

    return study


@pytest.fixture
def encoded(study):
    def encoded(**settings):
        made = study(**settings)
        model = made.settings["model"]
        return encode_sources(made, list_sources(made.settings), models.load(model))

    return encoded


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ('flag == "Y"', [1, 2, 3, 5, 7, 8]),
        ('FLAG != "Y"', [4, 6]),
        ('flag == ""', [4]),
        ("flag", [1, 2, 3, 5, 7, 8]),
        ("age > 55", [2, 5, 7]),
        ("!(age > 55)", [1, 4, 6, 8]),
        ("age > 55 | y == 3", [2, 3, 5, 7]),
        ("is.na(age) || age >= 66", [3, 7]),
        ("study %in% c('a2', ' A10') && !(y %in% c(5, 8))", [6, 7]),
        ('y == "03"', [3]),
        ("study == ‘A2’", [7, 8]),
    ],
)
def test_where_keeps_the_rows_that_r_would(encoded, where, kept):
    result = encoded(current={"file": "trials.csv", "where": where}, files={"old.csv": "y\n9\n"}, historical="old.csv")
    assert result.current.y.tolist() == kept
    assert f"keeps {len(kept)} of 8 rows" in result.notes[0] and result.findings == ()


@pytest.mark.parametrize(
    ("where", "doubt"),
    [
        ('arm == "Placebo"', "also holds 'PLACEBO'"),
        ('study %in% c("B", "A20")', "no row has the value 'A20'"),
        ('region != "NA"', "`na: []`"),
    ],
)
def test_where_doubts_a_value_that_may_be_misspelt(encoded, where, doubt):
    assert doubt in encoded(current={"file": "trials.csv", "where": where}).findings[0]


def test_rows_that_where_leaves_out_may_hold_anything(encoded):
    files = {"trials.csv": "study,y\nB,1.5\nB,2\nC,not done\nA,3\nA,\n"}
    with pytest.raises(InputError, match=r"line 6: missing values in 'y'"):
        encoded(files=files, historical={"file": "trials.csv", "where": 'study == "A"'})
    result = encoded(files=files, historical={"file": "trials.csv", "where": 'study == "A"'}, missing="drop")
    assert [data.y.tolist() for data in result.sets] == [[3], [1.5, 2]]
    assert result.labels == ("trials.csv (historical 1)", "trials.csv")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"current": CURRENT | {"where": 'study == "Z"'}}, "`where.*keeps none of its 8 rows.*no row has the value"),
        ({"current": CURRENT | {"where": 'study = "B"'}}, "in `where`.*Write == for `=`"),
        ({"current": CURRENT | {"where": 'study == "B" AND y > 1'}}, "Write & for `AND`"),
        ({"current": CURRENT | {"where": "study == B"}}, "no column 'B', which `where` names.*quotes"),
        ({"current": CURRENT | {"where": 'study <> "A2"'}}, "Write != for `<>`"),
        ({"current": CURRENT | {"where": "age"}}, "`where: age` gives numbers"),
        ({"current": CURRENT | {"where": "1 < y < 3"}}, "`where`.*join comparisons"),
        ({"current": CURRENT | {"where": "age != NA"}}, r"is\.na"),
        ({"current": CURRENT | {"by": "study"}}, "current: `by` is for historical"),
        ({"historical": EARLIER | {"by": "studie"}}, "`by` names. Did you mean 'study'"),
        ({"historical": EARLIER | {"by": ["study"]}}, "by: .* does not fit"),
        ({"historical": EARLIER | {"by": "region"}}, "missing values in 'region'.*North America"),
        ({"historical": EARLIER | {"weights": "wt"}}, "`weights` names. Did you mean 'w'"),
        ({"historical": EARLIER | {"weights": "age"}}, "line 7: 'age' in `weights` is -99"),
        ({"historical": EARLIER | {"weights": "0 * w"}}, "`weights` is 0 in every row"),
        ({"historical": EARLIER | {"weights": 0.5}}, "weights: .*use a0"),
        ({"historical": EARLIER | {"na": {"ages": 1}}}, "`na` names. Did you mean 'age'"),
        ({"na": {"ages": 1}}, "no column 'ages', which `na` names"),
        ({"na": [None]}, "na: .*in quotes"),
        ({"historical": {"events": 1, "trials": 2, "where": "x > 1"}}, "`where` needs a `file`"),
        ({"arms": ARMS}, "arms: the column 'arm' is not a term"),
        ({"arms": ARMS | {"treated": "Drgu"}, "formula": "y ~ arm"}, "arms: treated: .*Did you mean 'Drug'"),
        ({"arms": ARMS | {"treated": "Drgu"}, "model": "gaussian"}, "arms: treated: .*Did you mean 'Drug'"),
        ({"arms": ARMS | {"treated": "Placebo"}, "formula": "y ~ arm"}, "arms: .* both 'Placebo'"),
        ({"arms": ARMS | {"column": "trt"}, "model": "gaussian"}, "no column 'trt', which `arms` names"),
        ({"arms": {"column": "arm", "control": "Placebo"}}, "arms: the key 'treated' is missing"),
        ({"formula": "y ~ strata(study)"}, "only `model: piecewise`"),
    ],
)
def test_a_mistake_in_a_key_is_named(encoded, settings, message):
    with pytest.raises(InputError, match=message):
        encoded(**settings)


def test_by_makes_a_set_of_each_value(encoded):
    result = encoded(historical=EARLIER | {"by": "STUDY"})
    assert {data.label: data.y.tolist() for data in result.historical} == {"A10": [5, 6], "A2": [7, 8]}
    files = {"old.csv": "trial,y\n1.10,1\n1.1,2\n1.2,3\n"}
    assert len(encoded(files=files, historical={"file": "old.csv", "by": "trial"}).historical) == 3
    files = {"old.csv": "trial,y\nE-1,1\ne 1,2\n"}
    assert "differ only in case" in encoded(files=files, historical={"file": "old.csv", "by": "trial"}).findings[0]


def test_weights_reach_their_rows(encoded):
    result = encoded(historical=EARLIER | {"weights": "w"}, current=CURRENT | {"weights": "w / 2"})
    assert result.historical[0].y.tolist() == [5, 7, 8]
    assert [data.weights.tolist() for data in result.sets] == [[0.5, 3, 1], [0.5, 1, 0.5, 0.5]]
    assert any("add up to 4.5" in note and "0 left out 1 row" in note for note in result.notes)


def test_na_replaces_the_usual_words_but_not_among_numbers(encoded):
    result = encoded(formula="y ~ region + age", na=[-99], missing="drop")
    assert result.columns == ("Intercept", "region[T.NA]", "age")
    assert [data.y.tolist() for data in result.sets] == [[5, 7, 8], [1, 2, 4]]
    by_column = encoded(formula="y ~ age", na={"AGE": ["-99.0", 50], "w": 1}, missing="drop")
    assert [data.y.tolist() for data in by_column.sets] == [[5, 7, 8], [2, 4]]
    words = encoded(files={"old.csv": "y\n1\nNA\nunk\n"}, historical={"file": "old.csv", "na": "UNK"}, missing="drop")
    assert words.historical[0].y.tolist() == [1]


def test_arms_set_every_row_to_each_arm(encoded):
    result = encoded(formula="y ~ arm * w", arms=ARMS)
    assert result.columns == ("Intercept", "arm[T.Drug]", "arm[T.Low dose]", "w", "arm[T.Drug]:w", "arm[T.Low dose]:w")
    (old,) = result.historical
    assert old.arm.tolist() == [0, 0, -1, 0]
    w, zero, one = np.array([0.5, 0, 3, 1]), np.zeros(4), np.ones(4)
    assert_array_equal(result.arms.x(old, CONTROL).T, [one, zero, zero, w, zero, zero])
    assert_array_equal(result.arms.x(old, TREATED).T, [one, one, zero, w, w, zero])
    assert list(old.covariates) == ["w"]


@pytest.mark.parametrize(
    ("codes", "control", "treated", "column"),
    [
        ("0,1", 0, 1, "t"),
        ("N,Y", "N", "Y", "t"),
        ("no,yes", False, True, "t"),
        ("1,0", 1, 0, "t[T.0]"),
        ("0,81", "0", 81, "t[T.81]"),
        ("b, A ", "B", "a", "t[T.A]"),
    ],
)
def test_the_treated_arm_is_always_the_ones(encoded, codes, control, treated, column):
    first, second = codes.split(",")
    files = {"new.csv": f"y,t\n1,{first}\n2,{second}\n3,{second}\n", "old.csv": "y\n4\n"}
    result = encoded(
        files=files,
        current="new.csv",
        historical={"file": "old.csv", "absent": {"t": control}},
        formula="y ~ t",
        arms={"column": "T", "control": control, "treated": treated},
    )
    assert result.columns == ("Intercept", column)
    assert [data.x[:, 1].tolist() for data in result.sets] == [data.arm.tolist() for data in result.sets]
    assert [data.arm.tolist() for data in result.sets] == [[0], [0, 1, 1]]


def test_a_history_that_spells_its_arm_otherwise_is_a_finding(encoded):
    result = encoded(files={"old.csv": "y,arm\n1,PBO\n"}, historical="old.csv", formula="y ~ arm", arms=ARMS)
    assert "neither of the two `arms`" in result.findings[0]
    for slip in ("Placebo.", "Ｐｌａｃｅｂｏ", "Palcebo"):
        files = {"old.csv": "y,arm\n" + "1,Placebo\n" * 9 + f"2,{slip}\n"}
        (finding,) = encoded(files=files, historical="old.csv", model="gaussian", arms=ARMS).findings
        assert f"'{slip}' (1 row) is taken as a further arm" in finding


@pytest.mark.parametrize("formula", ["y ~ 1", "y ~ ARM", "y ~ 0 + factor(arm)"])
def test_two_groups_leave_out_further_arms(encoded, formula):
    counts = {"control": {"mean": 1, "sd": 2, "n": 3}, "treated": {"mean": 5, "sd": 1, "n": 2}}
    result = encoded(model="gaussian", formula=formula, arms=ARMS, historical=[counts, EARLIER | {"by": "study"}])
    assert (result.columns, result.labels[:3]) == (("Intercept",), ("historical 1", "A10", "A2"))
    assert [data.as_patients().arm.tolist() for data in result.sets] == [[0, 0, 0, 1, 1], [0, 0], [0], [0, 1, 1, 0]]
    control = result.historical[0].as_patients().y[:3]
    assert (control.mean(), control.std(ddof=1)) == pytest.approx((1, 2))
    assert any("'Low dose' (1 row). They were left out" in note for note in result.notes)


def test_a_table_has_a_set_for_each_study(encoded):
    table = "Study;n;r\nLee 2009;20;3\nAbe 2011;40;9\n"
    common = {"model": "bernoulli", "formula": None, "current": {"events": 1, "trials": 9}}
    result = encoded(files={"old.csv": table}, historical="old.csv", **common)
    assert [(d.label, *d.y, *d.trials) for d in result.historical] == [("Lee 2009", 3, 20), ("Abe 2011", 9, 40)]
    bare = encoded(files={"old.csv": "events,trials\n3,20\n9,40\n"}, historical="old.csv", **common)
    assert bare.labels == ("old.csv line 2", "old.csv line 3", "current")
    with pytest.raises(InputError, match="line 3: 'events' is 50, but it cannot exceed"):
        encoded(files={"old.csv": "events,trials\n3,20\n50,40\n"}, historical="old.csv", **common)
    with pytest.raises(InputError, match="lacks 'trials'"):
        encoded(files={"old.csv": "events,size\n3,20\n"}, historical="old.csv", **common)
    mixed = encoded(files={"old.csv": "arm,events,trials\nA,3,20\nB,9,40\n"}, historical="old.csv", **common)
    assert "taken as one arm" in mixed.findings[0]
    twice = encoded(files={"old.csv": "study,r,n\nA,3,20\nB,9,40\nA,4,20\n"}, historical="old.csv", **common)
    assert "lines 2, 4: several rows are one arm of 'A'" in twice.findings[0]


def test_a_table_may_have_a_row_for_each_arm(encoded):
    table = "study,arm,events,days\nA,Placebo,3,365\nA,Drug,1,730\nB,placebo,9,3650\nB,Other,2,100\n"
    result = encoded(
        files={"old.csv": table},
        model="poisson",
        formula=None,
        arms=ARMS,
        current={"treated": {"events": 2, "exposure": 5}},
        historical={"file": "old.csv", "columns": {"exposure": "days / 365"}},
    )
    assert [(data.arm.tolist(), data.y.tolist()) for data in result.sets] == [([0, 1], [3, 1]), ([0], [9]), ([1], [2])]
    assert_allclose(np.exp(np.concatenate([data.offset for data in result.sets])), [1, 2, 10, 5])
    assert result.findings == ()


def test_summaries_beside_a_file_of_patients(encoded):
    files = {"old.csv": "n,mean,sd\n30,8,2\n"}
    (old,) = encoded(files=files, model="gaussian", historical="old.csv").historical
    old = old.as_patients()
    assert (len(old.y), old.y.mean(), old.y.std(ddof=1)) == pytest.approx((30, 8, 2))
    files["new.csv"] = "n,mean,sd\n20,7,2\n10,6,1\n"
    result = encoded(files=files, formula="mean ~ 1", current="new.csv", historical="old.csv")
    assert "look like summaries" in result.findings[0] and result.unit == "rows"


def test_repeated_counts_are_a_finding(encoded):
    same, other = {"events": 44, "trials": 535}, {"events": 33, "trials": 304}
    common = {"model": "bernoulli", "formula": None}
    assert encoded(current=same, historical=[other], **common).findings == ()
    assert "historical 1 and historical 2" in encoded(current=same, historical=[other, other], **common).findings[0]
    (finding,) = encoded(current={"control": same, "treated": other}, historical=[same], **common).findings
    assert "historical 1 and current have the same totals" in finding


def test_a_design_learns_from_the_history_or_from_its_covariates(encoded, study):
    files = {"old.csv": "y,age\n1,40\n0,50\n1,60\n", "planned.csv": "age\n10\n30\n"}
    settings = {
        "files": files,
        "current": None,
        "historical": {"file": "old.csv", "absent": {"arm": "Placebo"}},
        "formula": "y ~ arm * center(age)",
        "arms": ARMS,
    }
    design = {"sizes": [{"control": 5, "treated": 5}], "truths": [{"name": "none", "arm[T.Drug]": 0}]}
    result = encoded(design=design, **settings)
    assert result.columns == ("Intercept", "arm[T.Drug]", "center(age)", "arm[T.Drug]:center(age)")
    assert result.arms.x(result.current, TREATED)[0].tolist() == [1, 1, -10, -10]
    design["covariates"] = "planned.csv"
    result = encoded(design=design, **settings)
    assert result.arms.x(result.current, TREATED).tolist() == [[1, 1, -10, -10], [1, 1, 10, 10]]
    assert result.historical[0].x[:, 2].tolist() == [20, 30, 40] and result.historical[0].y.tolist() == [1, 0, 1]
    assert set(data_files(study(design=design, **settings))) == set(files)


def test_a_users_program_gets_the_selected_rows(study):
    made = study(historical=EARLIER | {"by": "study"})
    sets = plain_sources(made, list_sources(made.settings), ["y"])
    assert [frame.y.tolist() for frame in sets.frames] == [[5, 6], [7, 8], [1, 2, 3, 4]]
    assert sets.labels[:2] == ("A10", "A2")
    made = study(historical=EARLIER | {"weights": "w"})
    with pytest.raises(InputError, match="weights: a Stan program"):
        plain_sources(made, list_sources(made.settings), ["y"])


@pytest.mark.parametrize("model", ["bernoulli", "poisson", "gaussian"])
def test_patients_tables_and_counts_give_one_problem(model):
    random = np.random.default_rng(3)
    rows = pd.DataFrame({"study": list("AB") * 20, "arm": ["Placebo"] * 24 + ["Drug"] * 16})
    rows = rows.assign(y=random.integers(0, 2, 40), w=random.integers(1, 4, 40))
    repeated = rows.loc[rows.index.repeat(rows.w)]
    names = {"bernoulli": ("events", "trials"), "poisson": ("events", "exposure"), "gaussian": ("mean", "sd", "n")}
    how = {"events": "sum", "trials": "size", "exposure": "size", "mean": "mean", "sd": "std", "n": "size"}
    table = repeated.groupby(["study", "arm"]).y.agg(**{name: how[name] for name in names[model]})
    figures = table.to_dict("index")

    def summary(entry, **settings):
        current, earlier = (entry(study) for study in "AB")
        analysis = powerprior.analyse(model=model, current=current, historical=[earlier], a0=0.5, **settings)
        return analysis.summary.set_index("parameter").loc[["control", "treated"], ["mean", "sd"]]

    counts = summary(lambda study: {"control": figures[study, "Placebo"], "treated": figures[study, "Drug"]})
    flat = table.reset_index()
    assert_allclose(summary(lambda study: flat[flat.study == study], arms=ARMS), counts)
    weighted = summary(
        lambda study: {"file": rows, "where": f"study == '{study}'", "weights": "w"}, arms=ARMS, formula="y ~ arm"
    )
    assert_allclose(weighted, counts)
