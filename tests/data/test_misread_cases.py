"""Made-up files of each format and layout, which must give the data that a plainly written file gives."""

import numpy as np
import pytest
from support import CASES

import powerprior
from powerprior.errors import InputError
from powerprior.study.build import build
from powerprior.study.file import read_study


def encoded(case, name):
    return build(read_study(CASES / case / f"{name}.yaml")).encoded


def rows(data):
    columns = [data.x, data.y, data.trials, data.event, data.arm]
    return sorted(np.column_stack([column for column in columns if column is not None]).tolist())


@pytest.mark.parametrize(
    ("case", "study", "right"),
    [
        ("labelled_event", "study", "right"),
        ("labelled_yes_no", "study", "right"),
        ("labelled_yes_no", "study_binary", "right_binary"),
        ("n_over_N", "study", "right"),
        ("n_over_N", "study_plain", "right"),
        ("n_over_N", "study_both", "right"),
        ("merged_cells", "study", "right"),
        ("merged_cells", "study_by", "right_by"),
        ("stata_float", "study", "right"),
        ("stata_float", "study_parquet", "right"),
        ("same_author", "study_no_by", "right"),
        ("percent_events", "study", "right"),
        ("percent_events", "study_percent", "right"),
        ("percent_events", "study_columns", "right"),
        ("wide_table", "study", "right"),
        ("strict_xlsx", "study", "right"),
        ("dataset_json", "study", "right"),
        ("r_files", "study", "right"),
        ("r_files", "study_descending", "right"),
        ("parquet_categories", "study", "right"),
        ("parquet_categories", "study_polars", "right_polars"),
    ],
)
def test_a_case_gives_the_data_of_its_plain_form(case, study, right):
    found, wanted = encoded(case, study), encoded(case, right)
    assert list(map(rows, found.sets)) == list(map(rows, wanted.sets))
    assert len(found.findings) == len(wanted.findings) == (study == "study_by")


@pytest.mark.parametrize(
    ("case", "study", "message"),
    [
        ("by_adds_arms", "study", r"differ in 'regimen'.*`where: regimen == \"placebo\"`.*`arms`"),
        ("by_adds_outcomes", "study", r"differ in 'outcome'.*`where: outcome == \"response\"`"),
        ("same_author", "study", r"differ in 'year' \('2009', '2016'\)"),
        ("overall_row", "study", "line 5: 'Overall' has the sums of lines 2, 3, 4"),
        ("overall_row", "study_pooled", "line 5: 'Pooled' has the sums of lines 2, 3, 4"),
        ("overall_row", "study_subtotal", "line 5: 'Subtotal' marks a summary row"),
    ],
)
def test_a_case_is_refused_for_its_true_cause(case, study, message):
    with pytest.raises(InputError, match=message):
        encoded(case, study)


def test_the_counts_are_those_in_the_files():
    trial = encoded("labelled_event", "study").current
    assert [trial.event[trial.arm == arm].sum() for arm in (0, 1)] == [42, 25]
    assert len(encoded("stata_float", "study_equal").historical[0].y) == 4
    assert [data.trials.sum() for data in encoded("merged_cells", "study_by").historical] == [200, 70]
    assert encoded("parquet_categories", "study_polars").columns[2:] == ("severity[T.mild]", "severity[T.moderate]")


def test_redcap_rows_are_not_patients():
    (finding,) = encoded("redcap_rows", "study").findings
    assert "48 rows are only 12 subjects, going by 'record_id'" in finding and "where: redcap_event_name" in finding
    assert encoded("redcap_rows", "right").findings == ()


def test_both_arms_in_one_row_give_the_posterior():
    summary = powerprior.analyse(CASES / "wide_table" / "study.yaml").summary.set_index("parameter")
    assert summary.loc["difference", ["mean", "lower", "upper"]].tolist() == pytest.approx(
        [0.27, 0.16, 0.38], abs=0.006
    )
