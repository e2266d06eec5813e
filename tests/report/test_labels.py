import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support import EXAMPLES

import powerprior
from powerprior import InputError
from powerprior.report import naming, tables, words
from powerprior.report.figures import effects
from powerprior.report.page import study_report
from powerprior.study.build import build
from powerprior.study.file import make_study
from powerprior.study.labels import Labels

STORED = {"sbp": "Systolic pressure", "trt": "Treatment", "age": "Âge at entry"}
ARMS = {"column": "trt", "control": 0, "treated": 1}
LABELS = {"endpoint": "Pressure", "unit": "mmHg", "arms": {"control": "Placebo", "treated": "Drug <b>$1$"}}
COUNTS = {"model": "bernoulli", "historical": {"events": 30, "trials": 100}, "a0": 0.5, "questions": ["difference < 0"]}
TRIAL = {"control": {"events": 6, "trials": 20}, "treated": {"events": 2, "trials": 20}}


def patients(seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"trt": np.arange(40.0) % 2, "age": rng.normal(60, 8, 40).round()})
    return frame.assign(sbp=(110 - 9 * frame.trt + 0.5 * frame.age + rng.normal(0, 6, 40)).round())


def write_dataset_json(frame, path, column_labels):
    columns = [{"name": name, "label": column_labels.get(name), "dataType": "float"} for name in frame]
    path.write_text(json.dumps({"columns": columns, "rows": frame.to_numpy().tolist()}), encoding="utf-8")


def labels_of(folder, current, **keys):
    settings = {"model": "linear", "formula": "sbp ~ trt + age", "current": current, "historical": ["earlier"]} | keys
    return build(make_study(settings, folder, "study", {"earlier": patients(2), "trial": patients(1)})).labels


def linear(**keys):
    stated = {"formula": "sbp ~ trt + age", "arms": ARMS, "a0": 0.5} | keys
    return powerprior.analyse(model="linear", current=patients(1), historical=patients(2), **stated)


@pytest.mark.parametrize(
    "write", [pyreadstat.write_xport, pyreadstat.write_dta, pyreadstat.write_sav, write_dataset_json]
)
def test_a_files_own_labels_are_the_default(write, tmp_path):
    write(patients(1), tmp_path / "trial.data", column_labels=STORED)
    found = labels_of(tmp_path, "trial.data")
    assert (found.endpoint, found.columns) == ("Systolic pressure", STORED)
    found = labels_of(tmp_path, "trial.data", labels={"endpoint": "", "covariates": {"AGE": "Years", "trt": ""}})
    assert (found.endpoint, found.columns.get("age"), found.columns.get("trt")) == ("", "Years", None)
    assert labels_of(tmp_path, "trial.data", formula="log(sbp) ~ trt").endpoint == ""


def test_a_label_that_is_padded_or_no_text(tmp_path):
    write_dataset_json(
        patients(1), tmp_path / "trial.json", {"sbp": "Systolic\n pressure\0\0", "age": ["Age"], "trt": 1}
    )
    assert labels_of(tmp_path, "trial.json").columns == {"sbp": "Systolic pressure"}


def test_value_labels_name_the_arms_and_adams_parameter_names_the_endpoint(tmp_path):
    frame = patients(1).rename(columns={"sbp": "AVAL"})
    frame = pd.concat([frame.assign(PARAM="Pulse", AVAL=frame.AVAL - 50), frame.assign(PARAM="Pressure (mmHg)")])
    values = {"trt": {0: "Placebo", 1: "Drug"}}
    pyreadstat.write_sav(
        frame, tmp_path / "a.sav", column_labels={"AVAL": "Analysis Value"}, variable_value_labels=values
    )
    patients(2).rename(columns={"sbp": "AVAL"}).to_csv(tmp_path / "b.csv", index=False)
    keys = {"formula": "AVAL ~ trt", "arms": ARMS, "historical": ["b.csv"]}
    found = labels_of(tmp_path, {"file": "a.sav", "where": 'PARAM != "Pulse"'}, **keys)
    assert (found.endpoint, found.arms) == ("Pressure (mmHg)", {"control": "Placebo", "treated": "Drug"})


def test_labels_change_the_words_and_no_csv_file_and_are_saved(tmp_path):
    plain, labelled = linear(), linear(labels=LABELS | {"covariates": {"age": "Age in years"}})
    plain.save(tmp_path / "plain")
    labelled.save(tmp_path / "labelled")
    for path in (tmp_path / "plain").glob("*.csv"):
        assert (tmp_path / "labelled" / path.name).read_bytes() == path.read_bytes()
    for analysis in (labelled, powerprior.load(tmp_path / "labelled").with_a0(0.2)):
        assert str(analysis).startswith("Pressure, mean difference in mmHg for trt (Drug <b>$1$ against Placebo): -")
        assert "Mean difference in mmHg for Age in years (per unit)" in str(analysis)
    page = (tmp_path / "labelled" / "report.html").read_text()
    for text in ("Placebo (control)", "mean (SD), mmHg", "Age in years, mean (SD)", "age is Age in years"):
        assert text in page
    assert "<b>" not in page and "0 (control)" not in page and "1 (treated)" not in page
    (axes,) = effects.forest(labelled._record).figure.axes
    assert axes.get_xlabel() == "mean difference in mmHg" and "Age in years" in [each.get_text() for each in axes.texts]


@pytest.mark.parametrize("formula", ["sbp ~ trt", "sbp ~ factor(trt)", "sbp ~ trt * age"])
@pytest.mark.parametrize("control", [0, 1])
def test_each_label_stays_with_its_arm(formula, control):
    arms = {"column": "trt", "control": control, "treated": 1 - control}
    record = linear(formula=formula, arms=arms, labels={"arms": {"control": "Old", "treated": "New"}})._record
    page = study_report(record, {})
    assert "(New against Old" in page and "Old against" not in page and " against 0" not in page
    assert ("at trt = Old" in page) == ("*" in formula)
    row = tables.by_arm(record).iloc[0]
    assert row["arm"] == "Old (control)"
    assert float(row["mean (SD)"].split()[0]) == pytest.approx(patients(1).groupby("trt").sbp.mean()[control], abs=0.06)


def test_the_means_of_a_log_get_no_unit():
    record = linear(formula="log(sbp) ~ trt", labels=LABELS, questions=["difference < 0"])._record
    assert "mmHg" not in words.effect(record) + tables.by_arm(record).to_string()


def test_the_names_within_terms_and_groups():
    labels = Labels(
        unit="days", arms={"control": "Placebo"}, values={"control": "0"}, columns={"m": "Mass", "log": "X"}
    )
    assert naming.term(labels, "log(m):factor(M)[T.m]:mm") == "log(Mass):Mass[T.m]:mm"
    assert naming.group(labels, "0 (control), up to time 1.5") == "Placebo (control), up to 1.5 days"
    assert naming.group(labels, "10 (control)") == "10 (control)"
    assert naming.group(labels, "m = m") == "Mass = m"


def test_the_survival_example_has_its_unit_and_its_files_labels():
    printed = str(powerprior.analyse(EXAMPLES / "survival" / "study.yaml", a0=0.5, tolerance=0.05))
    assert printed.startswith("Overall survival, hazard ratio (Drug against Placebo)")
    assert "total follow-up (months)" in printed and "Hazard ratio for Disease Stage (IV against III)" in printed


def test_a_design_uses_labels_and_changing_them_is_no_departure(tmp_path):
    trial = {"sizes": [{"control": 20, "treated": 20}], "truths": [{"control": 0.3, "treated": 0.1}], "drift": False}
    design = powerprior.design(**COUNTS, design=trial, labels={"endpoint": "Stroke", "arms": LABELS["arms"]})
    assert "Stroke: with 20 controls" in str(design) and "Placebo (control)" in str(design)
    design.save(tmp_path)
    kept = powerprior.analyse(tmp_path / "plan.yaml", current=TRIAL)
    assert "Stroke, risk difference (Drug <b>$1$ minus Placebo)" in str(kept)
    assert powerprior.analyse(tmp_path / "plan.yaml", current=TRIAL, labels={"endpoint": "Any stroke"}).deviations.empty


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"labels": {"covariates": {"agee": "Age"}}}, "no column 'agee'. Did you mean 'age'"),
        ({"labels": {"arms": {"control": "Placebo"}}}, "compares no two arms"),
        ({"labels": {"arms": {"control": "A", "treated": "A"}}, "arms": ARMS}, "both arms would be called 'A'"),
        ({"labels": {"arms": {"control": "1", "treated": "0"}}, "arms": ARMS}, "data's name for the treated arm"),
        ({"labels": {"units": "kg"}}, "Did you mean 'unit'"),
        ({"labels": {"unit": "%"}, "model": "logistic", "formula": "trt ~ age"}, "only a measurement"),
    ],
)
def test_mistaken_labels_are_refused(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        labels_of(tmp_path, "trial", **keys)
