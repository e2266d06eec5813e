import json
import shutil
import subprocess
import sys
import warnings

import arviz
import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES, ROOT, linear_frame

import powerprior
from powerprior import InputError
from powerprior.analysis import files
from powerprior.base import store
from powerprior.report.folder import LOCK
from powerprior.report.text import latex_table, write_csv

COUNTS = {"model": "bernoulli", "current": {"events": 30, "trials": 100}, "historical": {"events": 100, "trials": 500}}
HOSTILE = "=<script>$x_1$ & 100% \\{#}"


def contents(folder):
    paths = [path for path in folder.rglob("*") if path.is_file() and path.name != LOCK]
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysis")
    analysis = powerprior.analyse(method="pooled", engine="embedded", questions=["theta > 0.21"], **COUNTS)
    analysis.save(folder)
    return analysis, folder


def test_the_files_and_their_columns(saved):
    analysis, folder = saved
    assert set(files.NAMES) <= set(contents(folder)) <= {*files.NAMES, *files.OPTIONAL}
    assert (folder / "summary.csv").read_text().startswith("parameter,mean,sd,lower,median,upper,mcse\ntheta,")
    assert (folder / "curve.csv").read_text().startswith("a0,log_c,log_c_se,a0_density\n0,0,0,")
    provenance = json.loads((folder / "provenance.json").read_text())
    assert provenance["engine"].startswith("embedded") and provenance["study"]["current"] == COUNTS["current"]
    posterior = arviz.from_netcdf(folder / "draws.nc").posterior
    for row in analysis.summary.itertuples():
        assert float(posterior[row.parameter].mean()) == pytest.approx(row.mean, abs=4 * row.sd / 4000**0.5)
    assert 'src="http' not in (folder / "report.html").read_text()


def test_a_saved_analysis_reloads_and_takes_a_new_prior(saved):
    analysis, folder = saved
    loaded = powerprior.load(folder)
    for table in files.TABLES:
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(analysis, table))
    found, exact = loaded.with_a0("beta(2, 6)").summary, powerprior.analyse(a0="beta(2, 6)", **COUNTS).summary
    assert np.all(np.abs(found["mean"] - exact["mean"]) < 4 * found.mcse)
    with pytest.raises(InputError, match="reach only to 1"):
        loaded.with_a0("uniform(0, 3)")


@pytest.mark.parametrize("method", ["exact", "pooled"])
def test_an_analysis_of_format_1_still_gets_a_report(method, tmp_path):
    loaded = powerprior.load(ROOT / "tests" / "stored" / f"format_1_{method}.npz")
    loaded.save(tmp_path)
    assert pd.read_csv(tmp_path / "questions.csv").claim.tolist() == ["theta > 0.21"]
    page = (tmp_path / "report.html").read_text()
    assert loaded.by_arm is None and page.count("<img") == 4 and "Run the study again" in page


@pytest.mark.parametrize("failure", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_earlier_result(saved, monkeypatch, failure):
    def fail(*_):
        raise failure

    _, folder = saved
    before = contents(folder)
    monkeypatch.setattr(store, "save", fail)
    with pytest.raises(type(failure)):
        powerprior.analyse(a0=0.5, **COUNTS).save(folder)
    assert contents(folder) == before


def test_a_save_clears_what_a_killed_one_left(tmp_path):
    kill = "powerprior.base.store.save = lambda *_: os.kill(os.getpid(), 9)"
    code = f"import os, powerprior.base.store; {kill}; powerprior.analyse(**{COUNTS}).save('.')"
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == -9 and any(tmp_path.iterdir())
    powerprior.analyse(**COUNTS).save(tmp_path)
    assert set(files.NAMES) <= set(contents(tmp_path)) <= {*files.NAMES, *files.OPTIONAL}


def test_other_peoples_files_are_not_overwritten(saved, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="not from an analysis"):
        saved[0].save(tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_text_stays_text(tmp_path):
    rng = np.random.default_rng(0)
    name = "=<b>$\\bad{$/x"
    current, historical = (linear_frame(rng, 40).rename(columns={"x": name}) for _ in range(2))
    historical = {"file": historical, "name": HOSTILE}
    powerprior.analyse(model="linear", formula="y ~ .", current=current, historical=historical, title=HOSTILE).save(
        tmp_path
    )
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page and "<b>" not in page and "&lt;script&gt;" in page
    assert pd.read_csv(tmp_path / "borrowing.csv").data[0] == "'" + HOSTILE
    write_csv(tmp_path / "plain.csv", pd.DataFrame({"text": ["-0.5", "-1+1", "@x"]}))
    assert (tmp_path / "plain.csv").read_text().split() == ["text", "-0.5", "'-1+1", "'@x"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("main", ["table.tex", "paper.tex"])
def test_latex_compiles_alone_and_within_a_document(tmp_path, main):
    (tmp_path / "table.tex").write_text(latex_table(pd.DataFrame({HOSTILE: ["[a]", "-1 ^ ~", "\\input{x}"]}), HOSTILE))
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{table}\typeout{after it}\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", main], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
    assert ("after it" in done.stdout) == (main == "paper.tex")


def test_findings_and_failures_lead_the_report(tmp_path):
    current, historical = (pd.read_csv(EXAMPLES / "logistic" / name) for name in ("trial.csv", "earlier.csv"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        analysis = powerprior.analyse(
            EXAMPLES / "logistic" / "study.yaml",
            current=current,
            historical=historical.assign(age=historical.age * 12),
            budget=4,
        )
    analysis.save(tmp_path)
    top = (tmp_path / "report.html").read_text().split('class="lead"')[0]
    assert "was not met" in top and "Check the data" in top
    assert {str(each.message) for each in caught} >= {*analysis.findings, *analysis.failures}
