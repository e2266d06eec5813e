"""Tables of published results in the layouts that papers, RevMan and metafor give them, and the key `levels`."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import powerprior
from powerprior.data.published.summaries import from_summary
from powerprior.data.sets import PublishedSummary
from powerprior.errors import InputError
from powerprior.study.build import build
from powerprior.study.file import make_study

FIGURES = {
    "bernoulli": {"events": 1, "trials": 9},
    "poisson": {"events": 1, "exposure": 9},
    "gaussian": {"mean": 1, "sd": 2, "n": 9},
}
PLAIN = [[(23, 120)], [(17, 85)]]
BOTH = [[(20, 100), (48, 101)], [(15, 80), (41, 82)]]


@pytest.fixture
def read(tmp_path):
    def read(table, model="bernoulli", settings=None, **keys):
        frames = {"old": table} if isinstance(table, pd.DataFrame) else {}
        if isinstance(table, str):
            (tmp_path / "old").write_text(table.replace("|", "\n"), encoding="utf-8")
        elif not frames:
            table.save(tmp_path / "old")
        current = dict.fromkeys(("control", "treated"), FIGURES[model])
        study = {"model": model, "current": current, "historical": [{"file": "old", **keys}], "a0": 1}
        return build(make_study(study | (settings or {}), tmp_path, "study", frames)).encoded

    return read


def counts(result):
    return [list(zip(data.y.tolist(), data.trials.tolist(), strict=True)) for data in result.historical]


def workbook(rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    return book


@pytest.mark.parametrize(
    "table",
    [
        "study,N,n|A,120,23|B,85,17",
        "study,region,cases,total|A,EU and N America,23,120|B,EU,17,85",
        "Study ID,Responders,Total|A,23,120|B,17,85",
        "study,xi,ni|A,23,120|B,17,85",
        "study,events|A,23/120|B,17 / 85",
        "study,n/N (%)|A,23/120 (19.2)|B,17 of 85 (20%)†",
        "study;n (%);N|A;23 (19,2 %);120|B;17 [20·0];85",
        "study,events,trials|A,19.2% (23/120),N=120|B,20% (n=17),(n = 85)",
        "study,events,trials|A,23 (19.1%),120|B,17,85",
        "study,%,N|A,19.2%,120|B,20%,85",
        "study,%,N|A,19.2%,120|B,20,85",
        "study,Response (%),N|A,19.2%,120|B,20,85",
        "study,Response (%),N|A,23 (19.2),120|B,17,85",
        "study;percent;total|A;19,2;120|B;20;85",
        "study,proportion,N|A,0.192,120|B,0.2,85",
        "study,events,non-events|A,23,97|B,17,68",
        pd.DataFrame({"study": ["A", "B"], "percent": [2300 / 120, 20], "N": [120, 85]}),
        pd.DataFrame({"study": ["A", "B"], "events": ["23/120", "17/85"]}),
    ],
)
def test_printed_counts(read, table):
    result = read(table)
    assert (counts(result), result.labels[:2], result.findings) == (PLAIN, ("A", "B"), ())


def test_a_percentage_gives_its_events_or_says_that_it_cannot(read):
    random = np.random.default_rng(1)
    trials = random.integers(5, 1000, 150)
    events = random.integers(0, trials + 1)
    rows = [f"S{at} 2001,{100 * e / n:.1f},{n}" for at, (e, n) in enumerate(zip(events, trials, strict=True))]
    assert [data.y[0] for data in read("|".join(["study,percent,N", *rows])).historical] == events.tolist()
    (finding,) = read("study,percent,N|A,19,1000").findings
    assert "may be 185 to 195, and was taken as 190" in finding
    assert counts(read("study,n (%),N|A,3 (<1%),500")) == [[(3, 500)]]
    assert counts(read('study,events|A,"1,234/12,345"')) == [[(1234, 12345)]]


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("study,n|A,23", {"columns": {"events": "n"}}, "lacks 'trials'"),
        ("study,n|A,23", {"columns": {"events": "n", "trials": "N"}}, "'n' would be both `events` and `trials`"),
        ("study,events,trials|A,23 (25%),120", {}, "line 2: .*not that percentage"),
        ("study,events,trials|A,23/110,120", {}, "'trials' gives another total"),
        ("study,events|A,23/120|B,17", {}, "line 3: .*needs its total"),
        ("study,events|A,23/120|B,2024-03-12", {}, "line 3: .*a date"),
        ("study,events|A,130/120", {}, "cannot exceed"),
        ("study,percent,N|A,33.0,20", {}, "no whole number of the patients"),
        ("study,percent,N|A,120,20", {}, "no whole number of the patients"),
        ("study,percent,N|A,0.2,500", {}, "percentages or proportions"),
        ("study,percent,n|A,20,10", {}, "'n' may be the events or the patients"),
        ("study,ORR (%),N|A,20,85", {"columns": {"events": "ORR (%)"}}, "holds percentages"),
        ("study,x,N|A,23,100", {"columns": {"events": "x / 2"}}, "whole number"),
        ("study,events,trials|A,1,1e19", {}, "the limit is"),
        ("study,events,trials,w|A,1,9,1e19", {"weights": "w"}, "line 2: 'w' in `weights` is 1e.19, but the limit"),
        ("study,events,trials,events_control,trials_control|A,1,9,2,9", {}, "named for one arm"),
        ("study,events0,n0,events1,n1|A,1,9,2,9", {}, "For both arms in one row"),
        ("study,ai,n1i,ci,n2i|A,1,9,12,9", {}, "line 2: 'ci' is 12"),
        ("study,a,b|A,1,9", {"columns": {"control": {"events": "a"}}}, "control: 'trials' must be given"),
        ("study,a,b|A,1,9", {"columns": {"control": "a"}}, "`control` and `treated` each with"),
    ],
)
def test_figures_that_leave_doubt_are_refused(read, table, keys, message):
    with pytest.raises(InputError, match=message):
        read(table, **keys)


@pytest.mark.parametrize(
    "header",
    [
        "studlab,event.e,n.e,event.c,n.c",
        "study,ai,n1i,ci,n2i",
        "study,xt,nt,xc,nc",
        "Study,Experimental cases,Experimental N,Control cases,Control N",
        "study,n_drug,N_drug,n_placebo,N_placebo",
        ",Experimental,,Control,|Study or Subgroup,Events,Total,Events,Total",
    ],
)
def test_both_arms_in_one_row(read, header):
    result = read(f"{header}|A,48,101,20,100|B,41,82,15,80")
    assert (counts(result), result.labels[:2], result.findings) == (BOTH, ("A", "B"), ())
    assert [data.arm.tolist() for data in result.historical] == [[0, 1], [0, 1]]


def test_other_layouts_with_both_arms(read):
    assert counts(read("tpos,tneg,cpos,cneg|48,53,20,80|41,41,15,65")) == BOTH
    arms = {"arms": {"column": "arm", "control": "Usual care", "treated": "Aspirin"}}
    assert counts(read("study,Aspirin,Usual care n/N|A,48/101,20/100|B,41/82,15/80", settings=arms)) == BOTH
    revman = "Name,Events 1,Total 1,Events 2,Total 2|A,48,101,20,100|B,41,82,15,80"
    assert counts(result := read(revman)) == BOTH and "1 was taken as treated" in result.findings[0]
    columns = {"control": {"events": "Events 2", "trials": "Total 2"}}
    assert counts(read(revman, columns=columns)) == [[(20, 100)], [(15, 80)]]
    assert counts(read("study,ai,n1i,ci,n2i|A,,,20,100|B,41,82,15,80")) == [BOTH[0][:1], BOTH[1]]
    with pytest.raises(InputError, match=r"the study has one arm.*\{events: ci, trials: n2i\}"):
        read("study,ai,n1i,ci,n2i|A,1,9,2,9", settings={"current": FIGURES["bernoulli"]})
    columns["treated"] = {"events": "Events 1", "trials": "Total 1"}
    current = {"file": "old", "where": 'Name == "B"', "columns": columns}
    result = read(revman, columns=columns, where='Name == "A"', settings={"current": current})
    assert (result.current.y.tolist(), result.current.arm.tolist(), result.findings) == ([15, 41], [0, 1], ())


@pytest.mark.parametrize(
    "table",
    [
        "study,m1i,sd1i,n1i,m2i,sd2i,n2i|A,5,2.5,10,8,3,20",
        "study,Drug mean (SD),Drug n,Placebo mean (SD),Placebo n|A,5 (2.5),10,8 ± 3,20",
    ],
)
def test_means_of_both_arms(read, table):
    (old,) = read(table, "gaussian").historical
    old = old.as_patients()
    found = [(len(y), y.mean(), y.std(ddof=1)) for y in (old.y[old.arm == arm] for arm in (0, 1))]
    np.testing.assert_allclose(found, [(20, 8, 3), (10, 5, 2.5)])


def test_rates_of_both_arms(read):
    (old,) = read("study,x1i,t1i,x2i,t2i|A,5,100,8,50", "poisson").historical
    assert (old.y.tolist(), np.exp(old.offset).round().tolist()) == ([8, 5], [50, 100])


@pytest.mark.parametrize("column", ["dose", "visit", "x", "subgroup"])
@pytest.mark.parametrize("by", [{}, {"by": "study"}])
def test_rows_are_added_up_only_on_the_studys_word(read, column, by):
    table = f"study,{column},events,trials|A,1,3,20|A,2,4,30|B,1,5,41"
    with pytest.raises(InputError, match=rf"lines 2, 3: .*differ in '{column}'.*`add: {column}`"):
        read(table, **by)
    result = read(table, add=column, **by)
    assert (counts(result), result.findings) == ([[(3, 20), (4, 30)], [(5, 41)]], ())
    assert any(f"added up over '{column}'" in note for note in result.notes)


def test_adding_is_never_silent(read):
    assert "were added up" in read("study,events,trials|A,3,20|A,4,30", by="study").findings[0]
    assert "`add: site`" in read("study,site,age,events,trials|A,x,50,3,20|A,y,51,4,30").findings[0]
    crossed = "study,site,outcome,events,trials|A,x,u,3,20|A,y,u,4,30|A,x,v,1,20|A,y,v,9,30"
    for keys in ({}, {"add": "site"}):
        with pytest.raises(InputError, match="would be added up"):
            read(crossed, **keys)
    shared = "study,dose,ai,n1i,ci,n2i|A,1,5,31,2,30|A,2,7,33,2,30|A,3,8,33,3,40"
    assert "with the same figures were added up" in read(shared, add="dose").findings[0]
    with pytest.raises(InputError, match=r"'old' would be added up.*'outcome'"):
        read("outcome,events,trials|u,3,20|v,4,20", settings={"current": "old"})


@pytest.mark.parametrize(
    ("model", "table", "place"),
    [
        ("bernoulli", "study,r,n|Zusammen,40,206|A,23,121|B,17,85", "line 2: 'Zusammen' has the sums of lines 3, 4"),
        ("bernoulli", "r,n|3,20|9,60|2,20|4,20", "line 3: this row has the sums of lines 2, 4, 5"),
        ("bernoulli", "study,r,n|A,3,20|B,4,20|All adults,7,40|C,5,33|D,1,9", "line 4: 'All adults'"),
        ("bernoulli", "study,site,r,n|A,x,3,20|B,x,1,7|A,y,4,20|A,both,7,40", "line 5: 'both'"),
        ("bernoulli", "study,ai,n1i,ci,n2i|A,1,9,2,8|B,3,11,4,13|FE model,4,20,6,21", "line 4: 'FE model'"),
        ("poisson", "study,events,exposure|A,3,10.4|B,4,20.4|X,7,30.9", "line 4: 'X'"),
        ("gaussian", "study,n,mean,sd|A,11,5,2|B,33,9,2|X,44,8,2.6", "line 4: 'X'"),
    ],
)
def test_a_total_is_caught_by_its_numbers(read, model, table, place):
    with pytest.raises(InputError, match=place):
        read(table, model)


def test_a_sum_that_may_be_chance_is_only_doubted(read):
    assert "has the sums" in read("study,r,n|A,3,20|B,4,20|C,7,40").findings[0]
    assert "has the sums" in read("study,r,n|A 2001,3,21|B 2002,4,22|C 2003,7,43").findings[0]
    assert "'Pooled' is taken as a study" in read("study,r,n|A,3,21|Pooled,9,70").findings[0]
    assert read("study,r,n|A,3,21|B,4,22|C,8,43").findings == ()
    assert read("study,r,n|A,3,21|B,4,22|Overall,7,43", where='study != "Overall"').findings == ()


def test_merged_cells(read):
    rows = [["Study", "Drug", None, "Placebo", None], [None, "Events", "Total", "Events", "Total"]]
    rows += [["A", 48, 101, 20, 100], [], ["B", 41, 82, 15, 80]]
    high = [f"{column}3:{column}4" for column in "ABCDE"]
    result = read(workbook(rows, "A1:A2", "B1:C1", "D1:E1", *high))
    assert (counts(result), result.labels[:2], result.findings) == (BOTH, ("A", "B"), ())
    unmerged = "study,cohort,r,n|A,1,3,21|,2,4,22|B,3,5,30"
    assert "once merged" in read(unmerged, where='study == "A"', by="cohort").findings[0]
    with pytest.raises(InputError, match="once merged"):
        read(unmerged)


@pytest.mark.parametrize(
    ("old", "renaming"),
    [
        ("arm,y|Control,1|Active,0", {"control": "Placebo", "Active": "Drug"}),
        ("arm,y|Drug,1|Placebo,0", {"Drug": "Placebo", "Placebo": "Drug"}),
        ("arm,y|1.0,1|2,0", {"1": "Placebo", "2": "Drug"}),
        (pd.DataFrame({"arm": [1, 2], "y": [1, 0]}), {1: "Placebo", 2: "Drug"}),
        (pd.DataFrame({"arm": pd.Categorical(["C", "Drug"]), "y": [1, 0]}), {"C": "Placebo"}),
    ],
)
@pytest.mark.parametrize("model", ["bernoulli", "logistic"])
def test_levels_renames_a_files_values(read, tmp_path, old, renaming, model):
    (tmp_path / "new").write_text("arm,y\nPlacebo,0\nDrug,1\n")
    arms = {"column": "arm", "control": "Placebo", "treated": "Drug"}
    settings = {"model": model, "current": "new", "formula": "y ~ arm", "arms": arms}
    (data,) = read(old, settings=settings, levels={"arm": renaming}).historical
    assert (data.arm.tolist(), data.y.tolist()) == ([0, 1], [1, 0])
    assert read(old, settings=settings, levels={"ARM": renaming}, where='arm == "Drug"').historical[0].y.tolist() == [0]
    with pytest.raises(InputError, match="`levels`: in 'arm', no row has the value 'Ctrl'"):
        read(old, settings=settings, levels={"arm": {"Ctrl": "Placebo"}})


@pytest.mark.parametrize("old", ["y|CR|PD|PR", pd.DataFrame({"y": ["CR", "PD", "PR"]})])
def test_levels_may_become_numbers(read, old):
    result = read(old, settings={"formula": "y ~ 1"}, levels={"y": {"CR": 1, "PR": 1, "PD": 0}})
    assert result.historical[0].y.tolist() == [1, 0, 1]


def test_one_name_with_two_years_is_two_studies(read):
    result = read("study,year,r,n|A,1989,3,21|B,1990,5,30|A,1995,4,22")
    assert result.labels[:3] == ("A 1989", "B", "A 1995") and "taken as separate studies" in result.findings[0]


def test_rows_that_are_not_one_arm_of_separate_studies_are_doubted(read):
    arms, names = read("paper,regimen,r,n|A,placebo,3,21|A,active,9,22|B,placebo,5,30").findings
    assert 'where: regimen == "placebo"' in arms and "`by: paper`" in names


def test_a_formula_of_events_and_trials_gets_the_same_checks(read):
    settings = {"formula": "n | trials(N) ~ 1"}
    with pytest.raises(InputError, match="line 4: 'Overall' has the sums"):
        read("study,n,N|A,3,21|B,4,22|Overall,7,43", settings=settings, by="study")
    assert "taken as one arm" in read("regimen,n,N|placebo,3,21|active,9,22", settings=settings).findings[0]
    with pytest.raises(InputError, match="the one column 'N' for both 'n' and 'N'"):
        read("study,N|A,21", settings=settings)


def test_a_small_n_is_the_patients_only_if_the_percentages_show_it(read):
    result = read("study,percent,n|A,19.2,120|B,20.0,85|C,22.1,140")
    assert counts(result)[:2] == PLAIN and "'n' was taken for the patients" in result.findings[0]
    with pytest.raises(InputError, match="'n' may be the events or the patients"):
        read("study,percent,n|A,19.2,23|B,20.0,17|C,22.1,31")


def test_a_control_group_may_equal_the_sum_of_the_dose_groups(read):
    settings = {"model": "logistic", "formula": "r | trials(n) ~ dose", "current": "old"}
    assert read("dose,r,n|0,9,60|1,2,20|2,3,20|3,4,20", settings=settings).current.y.tolist() == [9, 2, 3, 4]


def test_a_renamed_value_takes_its_other_spellings_along(read):
    arms = {"arms": {"column": "arm", "control": "Placebo", "treated": "Drug"}}
    table = "study,arm,r,n|A,Control,3,21|B,CONTROL.,4,22"
    assert counts(read(table, settings=arms, levels={"arm": {"Control": "Placebo"}})) == [[(3, 21)], [(4, 22)]]


def test_a_published_mean_is_one_row_and_gives_what_its_patients_give():
    arms = {"control": {"n": 30, "mean": 1.5, "sd": 2.0}, "treated": {"n": 20, "mean": 2.5, "sd": 1.0}}
    summary = PublishedSummary(
        **{name: np.array([arm[name] for arm in arms.values()], float) for name in ("n", "mean", "sd")}
    )
    data = from_summary(summary, np.arange(2), np.ones(2), "trial", "trial")
    assert data.y.tolist() == [1.5, 2.5] and data.take(slice(1, 2)).summary.sd.tolist() == [1.0]
    patients = pd.DataFrame({"y": data.as_patients().y, "arm": np.repeat(list(arms), [30, 20])})
    study = {"model": "gaussian", "historical": {"n": 50, "mean": 1.0, "sd": 3.0}, "a0": 0.5}
    named = {"column": "arm", "control": "control", "treated": "treated"}
    ours = powerprior.analyse(current=arms, **study)
    theirs = powerprior.analyse(current=patients, formula="y ~ arm", arms=named, **study)
    for table, columns in (("summary", ["median", "lower", "upper"]), ("by_arm", ["patients", "mean", "sd"])):
        pd.testing.assert_frame_equal(getattr(ours, table)[columns], getattr(theirs, table)[columns], rtol=1e-8)
    assert ours.by_arm["sd"].tolist() == pytest.approx([2, 1, 3])
