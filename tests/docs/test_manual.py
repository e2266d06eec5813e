import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from support import EXAMPLES, ROOT

import powerprior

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


def test_the_page_on_external_controls_shows_its_study_and_what_it_gives(tmp_path):
    run(["bash", "-ec"], blocks("external-controls.md", "sh"), tmp_path)
    assert blocks("external-controls.md", "yaml") in (tmp_path / "single" / "study.yaml").read_text()
    results, page = tmp_path / "single" / "results", (ROOT / "docs" / "external-controls.md").read_text()
    for row in pd.read_csv(results / "balance.csv").itertuples():
        assert re.search(rf"\| `{row.covariate}`.*\| {row.before:z.2f} \| {row.after:z.2f} \|", page)
    prose, weights = " ".join(page.split()), pd.read_csv(results / "weights.csv").iloc[0]
    assert f"The {weights['size']:.0f} registry patients count as {weights.kish:.0f}" in prose
    *effect, bias = map(float, re.search(r"ratio is (\S+) \((\S+), (\S+)\).*?controls by (\S+) ", prose).groups())
    found = pd.read_csv(results / "summary.csv", index_col="parameter").loc["hazard_ratio"]
    assert effect == pytest.approx(found[["median", "lower", "upper"]].tolist(), abs=0.015)
    tipping = pd.read_csv(results / "hidden_bias.csv").iloc[0]
    assert bias == pytest.approx(tipping.bias, abs=4 * tipping.mcse)
    external = pd.read_csv(results / "external_survival.csv", index_col="time").loc[12]
    assert f"{external.unweighted:.0%} to {external.kaplan_meier:.0%}" in prose
    assert external.kaplan_meier == pytest.approx(
        pd.read_csv(results / "summary.csv", index_col=0)["mean"]["survival_control_12"], abs=0.03
    )
    assert (results / "report.docx").exists()


def test_the_python_page_runs(tmp_path):
    run(["bash", "-ec"], blocks("python.md", "sh"), tmp_path)
    assert "Odds ratio" in run([sys.executable, "-c"], blocks("python.md", "python"), tmp_path)
    assert "for the primary outcome" in (tmp_path / "forest.svg").read_text()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_r_example_runs(tmp_path):
    run(["bash", "-ec"], blocks("python.md", "sh"), tmp_path)
    (tmp_path / "example.R").write_text(blocks("python.md", "r"))
    assert re.search(r"2 +treatment +odds ratio +0\.\d+", run(["Rscript"], "example.R", tmp_path))


def test_the_readme_quotes_what_its_study_gives(tmp_path):
    shutil.copytree(EXAMPLES / "logistic", tmp_path, dirs_exist_ok=True)
    (tmp_path / "study.yaml").write_text(blocks("../README.md", "yaml"))
    analysis, page = powerprior.analyse(tmp_path / "study.yaml"), " ".join((ROOT / "README.md").read_text().split())
    pattern = r"odds ratio is (\S+), .* from (\S+) to (\S+), .* probability of (\S+)\. About (\d+) of"
    *effect, probability, patients = map(float, re.search(pattern, page).groups())
    found = analysis.effects.set_index("parameter").loc["treatment", ["median", "lower", "upper"]]
    assert effect == pytest.approx(found.tolist(), abs=0.015)
    assert probability == pytest.approx(analysis.questions.probability[0], abs=0.001)
    assert patients == pytest.approx(analysis.borrowing.patients[0], abs=5)


def test_every_link_leads_to_a_page_and_a_heading():
    for page in [ROOT / "README.md", ROOT / "config" / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], page.name
