"""The tests in this folder need conda and conda-forge. `.ci/conda` runs them, and `./run test` does not."""

import os
import subprocess
import sys

import pytest
from support import ROOT


@pytest.fixture(scope="session")
def snakemake(tmp_path_factory):
    """Runs plain `snakemake --sdm conda` in a folder. The environment is there already, and shared by all runs."""
    prefix = tmp_path_factory.mktemp("environments")

    def run(folder, *arguments, snakefile=ROOT / "Snakefile", attempts=1):
        command = [sys.executable, "-m", "snakemake", *arguments, "--snakefile", snakefile, "--cores", "2"]
        command += ["--sdm", "conda", "--conda-prefix", prefix]
        # A job that used this machine's R would fail.
        env = os.environ | {"R_HOME": str(folder / "no R here")}
        for _ in range(attempts):
            done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
            if done.returncode == 0:
                return done.stderr
        pytest.fail(done.stdout + done.stderr[-4000:])

    run(tmp_path_factory.mktemp("preparation"), "quick", "--conda-create-envs-only", attempts=3)
    (run.environment,) = (path for path in prefix.iterdir() if path.is_dir())
    return run


@pytest.fixture
def activated(snakemake, no_cmdstan, monkeypatch):
    """This process gets the variables that a job has, and with them CmdStan and its compiler."""
    script = f'eval "$(conda shell.posix activate "{snakemake.environment}")" && env -0'
    for line in subprocess.check_output(["bash", "-c", script], text=True).split("\0")[:-1]:
        monkeypatch.setenv(*line.split("=", 1))
