"""The designs that the guides follow, run as they are written there."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT

from powerprior.cli import main


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run_design(study, line):
        arguments = shlex.split(line)[1:]
        (tmp_path / arguments[1]).write_text(study)
        assert main(arguments) == 0
        return " ".join(capsys.readouterr().out.split())

    monkeypatch.chdir(tmp_path)
    return run_design


def test_choosing_a_prior(run):
    (study,), (line,) = blocks("choosing.md", "yaml"), blocks("choosing.md", "sh")
    printed = run(study, line)
    for text in blocks("choosing.md", "text"):
        assert " ".join(text.split()) in printed


def test_designing_with_looks(run):
    (study, solve, *currents), lines, texts = (blocks("looks.md", language) for language in ("yaml", "sh", "text"))
    for stated, line, text in zip((study, study + solve), lines, texts, strict=False):
        assert " ".join(text.split()) in run(stated, line)
    stops = pd.read_csv("solved/boundaries.csv").query("look == 2 and control_events == 9").set_index("decision")
    assert (stops.treated_from["success"], stops.treated_to["futility"]) == (38, 23)
    plan = Path("solved/plan.yaml").read_text()
    for current, line, text in zip(currents, lines[2:], texts[2:], strict=True):
        assert " ".join(text.split()) in run(plan + current, line)
