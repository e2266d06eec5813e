"""The workflow under `--sdm conda`, with conda-forge's R and CmdStan."""

import json

import pandas as pd
import pytest
import yaml
from support import ROOT, command

from powerprior.reproduction.comparison import AGREES


@pytest.fixture(scope="module")
def quick(snakemake, tmp_path_factory):
    folder = tmp_path_factory.mktemp("quick")
    assert "Creating conda environment" not in snakemake(folder, "quick_supplement")
    return folder / "results" / "quick"


def test_quick_runs_on_the_pinned_software(quick):
    listed = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())["dependencies"]
    pins = dict(entry.split("=") for entry in listed if "=" in entry)
    provenance = json.loads((quick / "provenance.json").read_text())
    assert provenance["engine"].startswith(f"cmdstan ({pins['cmdstan'].rpartition('.')[0]},")
    assert [provenance["versions"][name] for name in ("python", "R", "rpy2")] == [
        pins[name] for name in ("python", "r-base", "rpy2")
    ]
    assert provenance["engine"] in (quick / "report.html").read_text()


def test_cmdstan_gives_the_embedded_engines_numbers_and_verdicts(quick, tmp_path):
    command("reproduce", "quick", "--config", "engine=embedded", cwd=tmp_path)
    assert "The rerun agrees" in command("verify", quick / "supplement.zip", cwd=tmp_path)
    ours, theirs = (pd.read_csv(folder / "comparison.csv") for folder in (quick, tmp_path / "results" / "quick"))
    assert ours.verdict.equals(theirs.verdict) and AGREES in set(ours.verdict)
    assert not ours.regenerated.equals(theirs.regenerated)


def test_as_a_module_with_a_study_that_needs_r(snakemake, tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "model: bernoulli\nmethod: paper\ncurrent: {events: 9, trials: 50}\nhistorical: [{events: 20, trials: 100}]\n"
    )
    (tmp_path / "Snakefile").write_text(
        "from powerprior.bundle import ROOT\n"
        "module paper:\n    snakefile: str(ROOT / 'Snakefile')\n"
        "    config: {'results': 'out', 'studies': ['mine.yaml']}\n"
        "use rule * from paper\n"
    )
    snakemake(tmp_path, "studies", "out/data/poisson/current.csv", snakefile="Snakefile")
    summary = pd.read_csv(tmp_path / "out/studies/mine/summary.csv").set_index("parameter")
    # The posterior mean rises with a0, from that of the trial alone to that of both data sets.
    assert 10 / 52 - 0.005 < summary["mean"]["theta"] < 30 / 152 + 0.005
    assert len(pd.read_csv(tmp_path / "out/data/poisson/current.csv")) == 100
