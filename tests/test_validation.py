import functools

import pandas as pd
import pytest

from powerprior import cli, models
from powerprior.base.progress import SILENT
from powerprior.decisions.rule import Rule
from powerprior.models.conjugate.shared.count_families import BetaFamily
from powerprior.study.programs import model_name
from powerprior.validation import run
from powerprior.validation.cases import simulated_designs

SECTIONS = dict(run.SECTIONS)


@functools.cache
def cases():
    return {case.name: case for section in SECTIONS.values() for case in section()}


def validated(monkeypatch, folder, *names):
    monkeypatch.setattr(run, "SECTIONS", {"Ways of borrowing": lambda: [cases()[name] for name in names]})
    status = cli.main(["validate", "--out", str(folder), "--quiet"])
    return status, pd.read_csv(folder / "validation.csv"), (folder / "validation.html").read_text()


def test_every_model_and_way_of_borrowing_has_a_case():
    analyses = [case.study for case in cases().values() if "design" not in case.study]
    assert set(map(model_name, analyses)) == {*models.NAMES, None}
    designs = [case.study for case in cases().values() if "design" in case.study]
    for studies in (analyses, designs):
        assert {"a0", "robust", "map", "alternatives", "decision"} <= {key for study in studies for key in study}


def test_every_case_passes(monkeypatch, tmp_path):
    """The simulated designs get fewer trials here, and a tolerance to match."""
    monkeypatch.setattr(simulated_designs, "TRIALS", 100)
    simulated = {case.name: case for case in simulated_designs.cases()}
    monkeypatch.setattr(run, "SECTIONS", {"all": (cases() | simulated).values})
    assert [(each.case.name, each.faults) for each in run.run_cases(tmp_path, SILENT) if not each.passed] == []


def test_the_record_and_a_second_run(monkeypatch, tmp_path):
    for _ in range(2):
        status, table, page = validated(monkeypatch, tmp_path, "fixed_a0")
    assert status == 0 and table.case_passed.all() and "All 1 cases passed" in page and "FAILED" not in page
    assert "It is not a formal\nsoftware validation" in page and (tmp_path / "validation.docx").is_file()
    assert cli.main(["analyse", str(tmp_path / "cases" / "fixed_a0.yaml"), "--out", str(tmp_path / "out")]) == 0
    assert pd.read_csv(tmp_path / "out" / "summary.csv").lower[0] == table.result[0]


def test_a_log_normalising_constant_that_is_one_percent_off_fails(monkeypatch, tmp_path, capsys):
    right = BetaFamily.log_partition_at
    monkeypatch.setattr(BetaFamily, "log_partition_at", lambda self, power: 1.01 * right(self, power))
    status, table, page = validated(monkeypatch, tmp_path, "bernoulli", "known_sd")
    assert status == 3 and "FAILED: 1 of 2 cases (bernoulli)" in capsys.readouterr().out
    assert not table.agrees[table.case == "bernoulli"].all() and table.faults.isna().all()
    assert "Do not rely on this installation" in page


def test_a_broken_rule_fails_a_design(monkeypatch, tmp_path):
    right = Rule.accepts
    monkeypatch.setattr(Rule, "accepts", lambda self, probability: right(self, probability + 0.01))
    status, table, _ = validated(monkeypatch, tmp_path, "design_proportions")
    assert status == 3 and not table.agrees.all() and table.faults.isna().all()


def test_a_crash_is_a_failure_and_the_other_cases_go_on(monkeypatch, tmp_path):
    monkeypatch.setattr(run, "design", lambda path: 1 / 0)
    status, table, page = validated(monkeypatch, tmp_path, "design_rate", "fixed_a0")
    assert status == 3 and "ZeroDivisionError" in page and table.case_passed.tolist() == [False] + [True] * 5


@pytest.mark.parametrize("name", ["validation.csv", "validation.html", "validation.docx", "cases"])
def test_other_peoples_files_are_left_alone(name, tmp_path):
    (tmp_path / name).write_text("mine")
    assert cli.main(["validate", "--out", str(tmp_path)]) == 2 and (tmp_path / name).read_text() == "mine"
