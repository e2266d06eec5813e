"""The trial that docs/design.md follows, run as it is written there."""

import re
import shlex

import pandas as pd
import pytest
import yaml
from support import ROOT

from powerprior.cli import main
from powerprior.planning.files import NAMES

PAGE = (ROOT / "docs" / "design.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_stent_goes_from_design_to_analysis(tmp_path, monkeypatch, capsys):
    def run(line):
        assert main(shlex.split(line)[1:]) == 0
        return " ".join(capsys.readouterr().out.split())

    monkeypatch.chdir(tmp_path)
    study, solve, result, _ = blocks("yaml")
    first, second, analyse = blocks("sh")
    for text, line, printed in zip((study, study + solve), (first, second), blocks("text"), strict=True):
        (tmp_path / "stent.yaml").write_text(text)
        assert " ".join(printed.split()) in run(line)
    for name in (*NAMES, "successes.csv", "figures/design_drift_error_1.pdf", "figures/design_success_1.png"):
        assert (tmp_path / "solved" / name).stat().st_size
    with (tmp_path / "solved" / "plan.yaml").open("a") as plan:
        plan.write(result)
    run(analyse)
    control, treated = yaml.safe_load(result)["current"].values()
    table = pd.read_csv("solved/successes.csv").set_index(["n_control", "control_events"])
    assert treated["events"] <= table.treated_to[control["trials"], control["events"]]
    assert pd.read_csv("analysis/questions.csv").probability[0] >= 0.95


def test_the_python_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks("python")[0], names)
    assert names["result"].summary.set_index("parameter")["mean"]["theta"] == pytest.approx(14 / 67)
