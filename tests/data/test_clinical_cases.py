"""Made-up files with the habits of clinical data, each of which was once misread."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import CASES

import powerprior
from powerprior.errors import InputError
from powerprior.study.build import build
from powerprior.study.file import read_study


def built(case, **changes):
    study = read_study(CASES / case / "study.yaml")
    return build(replace(study, settings=study.settings | changes))


def analysed(case, **changes):
    return powerprior.analyse(CASES / case / "study.yaml", **changes)


def estimate(analysis, parameter):
    return analysis.summary.set_index("parameter").loc[parameter, ["mean", "lower", "upper"]].tolist()


def test_the_same_file_twice_is_a_finding():
    (finding,) = built("same_file_twice").problem.findings
    assert "140 rows of the same file" in finding and "counted twice" in finding


def test_a_single_arm_is_explained_without_alarm():
    problem = built("single_arm").problem
    assert problem.findings == ()
    assert any("no concurrent control" in note and "rests on the history" in note for note in problem.notes)


def test_totals_are_not_called_patients():
    problem = built("rows_as_patients").problem
    assert problem.unit != "patients" and problem.findings == ()


def test_the_reference_level_is_named():
    case = built("reference_level")
    assert case.problem.findings == ()
    assert case.encoded.comparisons == {"arm[T.Placebo]": "Placebo against Active"}
    assert any("compares Placebo with Active" in note for note in case.problem.notes)
    with_arms = built("reference_level", arms={"column": "arm", "control": "Placebo", "treated": "Active"})
    assert with_arms.encoded.comparisons == {"arm[T.Active]": "Active against Placebo"}


def test_cnsr_as_the_event_is_refused_with_the_fix():
    with pytest.raises(InputError, match=r"Surv\(AVAL, CNSR == 0\)"):
        built("cnsr")
    fixed, namespaced = built("cnsr", formula="Surv(AVAL, CNSR == 0) ~ TRT"), built("namespaced_surv")
    codes = pd.read_csv(CASES / "cnsr" / "current.csv").CNSR
    assert fixed.encoded.current.event.tolist() == namespaced.encoded.current.event.tolist() == list(codes == 0)


def test_namespaced_surv():
    analysis = analysed("namespaced_surv", tolerance=0.05)
    assert estimate(analysis, "TRT") == pytest.approx([-0.90, -1.42, -0.42], abs=0.05)


def test_repeated_subjects_name_the_column_to_filter_on():
    problem = built("repeated_subjects").problem
    assert "150 rows are only 50 subjects" in problem.findings[0] and "where: AVISIT ==" in problem.findings[0]
    assert problem.unit == "rows"
    current, earlier = (
        {"file": CASES / "repeated_subjects" / name, "where": 'AVISIT == "Week 24"'}
        for name in ("current.csv", "earlier.csv")
    )
    analysis = analysed("repeated_subjects", current=current, historical=[earlier])
    assert analysis.findings == ()
    assert any("keeps 50 of 150 rows" in note for note in analysis.notes)
    assert estimate(analysis, "TRT") == pytest.approx([0.22, -0.23, 0.67], abs=0.02)
    assert analysis.questions.probability[0] == pytest.approx(0.834, abs=0.01)


def test_sas_text_stays_a_factor():
    assert estimate(analysed("sas_text_codes"), "TRT") == pytest.approx([-0.12, -0.46, 0.22], abs=0.02)


def test_sas_text_na_is_a_level():
    encoded = built("region_na").encoded
    assert "REGION[T.NA]" in encoded.columns
    assert [len(data.y) for data in encoded.sets] == [90, 60]


def test_rows_of_summaries_are_not_patients():
    with pytest.warns(UserWarning, match="read as the summary of a study"):
        analysis = analysed("summary_rows")
    assert estimate(analysis, "mu") == pytest.approx([7.94, 7.05, 8.82], abs=0.02)


def test_a_blank_flag_is_unequal():
    assert estimate(analysed("blank_flag"), "theta")[0] == pytest.approx(0.286, abs=0.001)


@pytest.mark.parametrize("encoding", [None, "utf-8"])
@pytest.mark.parametrize("case", ["pandas_read_sas", "sas_text_codes"])
def test_a_frame_from_pandas_read_sas_is_read_as_its_file(case, encoding):
    study = read_study(CASES / case / "study.yaml")
    frame = pd.read_sas(CASES / case / "current.xpt", encoding=encoding)
    from_frame, from_file = build(replace(study, frames={"current.xpt": frame})).encoded, build(study).encoded
    assert from_frame.columns == from_file.columns
    np.testing.assert_array_equal(from_frame.current.x, from_file.current.x)
    np.testing.assert_allclose(from_frame.current.y, from_file.current.y, rtol=1e-14)
    if case == "pandas_read_sas":
        assert (from_frame.current.y.sum(), len(from_frame.current.y)) == (18, 40)
