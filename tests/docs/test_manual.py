import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT

PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    assert found
    return "\n".join(found)


def run(program, code, folder):
    done = subprocess.run([*program, code], cwd=folder, env=os.environ | {"PATH": PATH}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_survival_page_shows_its_study_and_what_it_gives(tmp_path):
    run(["bash", "-ec"], blocks("survival.md", "sh"), tmp_path)
    assert blocks("survival.md", "yaml") in (tmp_path / "onc" / "study.yaml").read_text()
    results, page = tmp_path / "onc" / "results", (ROOT / "docs" / "survival.md").read_text()
    for row in pd.read_csv(results / "by_arm.csv").itertuples():
        assert re.search(rf"{row.data}.*{re.escape(row.arm)} +{row.patients} +{row.events} ", page)
    summary = pd.read_csv(results / "summary.csv", index_col="parameter")
    quoted = re.findall(r"\| `(\w+)` \|.*\| (\S+) \((\S+), (\S+)\) \|", page)
    assert len(quoted) >= 3
    for name, *numbers in quoted:
        row = summary.loc[name]
        assert list(map(float, numbers)) == pytest.approx(row[["median", "lower", "upper"]].tolist(), abs=0.2 * row.sd)


def test_the_python_page_runs(tmp_path):
    run(["bash", "-ec"], blocks("python.md", "sh"), tmp_path)
    assert "Odds ratio" in run([sys.executable, "-c"], blocks("python.md", "python"), tmp_path)
    assert "for the primary outcome" in (tmp_path / "forest.svg").read_text()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_r_example_runs(tmp_path):
    run(["bash", "-ec"], blocks("python.md", "sh"), tmp_path)
    (tmp_path / "example.R").write_text(blocks("python.md", "r"))
    assert re.search(r"2 +treatment +odds ratio +0\.\d+", run(["Rscript"], "example.R", tmp_path))
