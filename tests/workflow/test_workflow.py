"""The whole workflow at a small size, through real Stan and real R."""

import json
import re
import subprocess
import zipfile

import pandas as pd
import pytest
import yaml
from support import EXAMPLES, ROOT, command, material

import powerprior
from powerprior.reproduction.catalogue import OUTPUTS
from powerprior.reproduction.comparison import AGREES, MISSING, NOT_COMPARABLE

SHORT = {"warmup": 200, "draws": 200}
CONFIG = {
    "only": [
        "bernoulli_3",
        "poisson",
        "gaussian",
        "linear",
        "linear_a",
        "logistic_a",
        "logistic_b",
        "cure_simulated",
        "melanoma",
    ],
    "grid": {"J": 5},
    "sampler": SHORT,
    "retries": 0,
    "pooled": {"tolerance": 0.05},
    "studies": [str(EXAMPLES / "vaccine" / "study.yaml")],
    "scenarios": {
        **{name: {"K": [100]} for name in ("poisson", "gaussian", "linear", "logistic_a", "logistic_b")},
        "linear_a": {"K": [100], "sampler": SHORT},
        "melanoma": {"a0_priors": ["beta(1, 1)"]},
    },
}
NEED_DATA = {"table_4", "figure_d6", "table_melanoma_recoded"}


def reproduce(folder, *arguments, data="", status=0):
    return command(
        "reproduce",
        *arguments,
        "--configfile",
        "small.yaml",
        cwd=folder,
        env={"POWERPRIOR_DATA": str(data)},
        status=status,
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workflow")
    (folder / "small.yaml").write_text(yaml.safe_dump(CONFIG))
    return folder, reproduce(folder, "all", "supplement")


def test_every_output_that_has_data_is_written(run):
    folder, printed = run
    written = [path.stem for kind in ("figures", "tables") for path in (folder / "results" / kind).iterdir()]
    assert sorted(written) == sorted(2 * list(set(OUTPUTS) - NEED_DATA))
    assert "Missing: table_4, figure_d6" in printed and "set POWERPRIOR_DATA" in printed
    assert "same totals" not in printed
    assert "Nothing to be done" in reproduce(folder)


def test_the_flat_files(run):
    results = run[0] / "results"
    estimates, comparison = (pd.read_csv(results / name) for name in ("estimates.csv", "comparison.csv"))
    assert list(estimates) == ["scenario", "a0_prior", "method", "parameter", "mean", "lower", "upper", "mcse"]
    assert set(estimates[estimates.scenario == "bernoulli_3"].method) == {"none", "exact", "gam_K20000", "pooled"}
    curve = pd.read_csv(results / "curves" / "gaussian.csv")
    assert list(curve) == ["a0", "gam", "pooled", "pooled_se", "pooled_density", "exact"]
    assert curve.a0.is_monotonic_increasing and (curve.pooled - curve.exact).abs().max() < 0.2
    assert len(comparison) == len(pd.read_csv(ROOT / "config" / "published.csv"))
    assert set(comparison[comparison.table == "table_4"].verdict) == {MISSING}
    provenance = json.loads((results / "provenance.json").read_text())
    assert {"R", "python", "stanli"} <= set(provenance["versions"]) and len(provenance["inputs"]["linear"]) == 2


def test_the_cure_model_recovers_known_parameters(run):
    results = run[0] / "results"
    table = pd.read_csv(results / "statistics.csv").query("scenario == 'cure_simulated' and method == 'pooled'")
    found = table.pivot(index="parameter", columns="statistic", values="value")
    for name, true in json.loads((results / "data" / "cure_simulated" / "truth.json").read_text()).items():
        assert found.loc[name, "mean"] == pytest.approx(true, abs=3 * found.loc[name, "sd"])


def test_chains_this_short_fail_aloud(run):
    folder, printed = run
    failed = pd.read_csv(folder / "results" / "diagnostics.csv").dropna(subset="failures").iloc[0]
    for text in (printed.split("published numbers")[-1], (folder / "results" / "report.html").read_text()):
        assert f"{failed.scenario}, {failed.fit}: {failed.failures}" in text


def test_the_report_has_contents_and_each_published_number_beside_ours(run):
    results = run[0] / "results"
    page = (results / "report.html").read_text()
    assert set(re.findall(r'href="#([^"]+)"', page)) <= set(re.findall(r'id="([^"]+)"', page))
    comparison = pd.read_csv(results / "comparison.csv", dtype={"published": str}).dropna(subset="regenerated")
    cells = re.findall(r'<span class="paper">(.*?)</span>', re.sub("<sup>.*?</sup>", "", page))
    assert sorted(re.findall(r"-?\d[\d.e-]*", " ".join(cells))) == sorted(comparison.published)
    assert page.count("<b>") == (comparison.verdict != AGREES).sum()
    apart = (comparison.verdict == NOT_COMPARABLE).sum()
    assert apart > 1 and f"{apart} are not comparable" in run[1] and f"done for them: {apart}." in page


def test_a_listed_study_has_the_numbers_of_the_api(run):
    from_rule = powerprior.load(run[0] / "results" / "studies" / "vaccine").summary
    pd.testing.assert_frame_equal(from_rule, powerprior.analyse(CONFIG["studies"][0]).summary, check_exact=True)


def test_the_supplement_checks_against_its_manifest(run, tmp_path):
    with zipfile.ZipFile(run[0] / "results" / "supplement.zip") as archive:
        archive.extractall(tmp_path)
    checked = subprocess.run(
        ["sha256sum", "--check", "SHA256SUMS"], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    for name in ("supplement.pdf", "config.yaml", "environment/requirements-core.txt", "tables/table_3.tex"):
        assert f"{name}: OK" in checked.stdout


def test_snakemakes_own_lint_and_report(run):
    folder, _ = run
    assert "Congratulations" in reproduce(folder, "--lint", "text")
    reproduce(folder, "--report", "snakemake.zip")
    with zipfile.ZipFile(folder / "snakemake.zip") as archive:
        assert any(name.endswith("figure_4.png") for name in archive.namelist())


def test_missing_outputs_appear_once_the_data_do(run):
    folder, _ = run
    printed = reproduce(folder, "--snakemake-output", data=material("data/melanoma"))
    assert "Missing:" not in printed and "scenario=poisson" not in printed
    assert (folder / "results" / "figures" / "figure_d6.png").is_file()
    assert "melanoma" in set(pd.read_csv(folder / "results" / "estimates.csv").scenario)
