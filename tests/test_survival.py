"""One small scenario, run again in other ways: killed, batched, changed, installed, and verified."""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile

import pytest
import yaml
from support import ROOT, command

CONFIG = {"only": ["bernoulli_2"], "grid": {"J": 5}, "pooled": {"tolerance": 0.02}}
ARGUMENTS = ["reproduce", "quick_supplement", "--configfile", "small.yaml"]
PARTS = ("src", "stan", "scripts", "workflow", "config", "envs")


def prepare(folder, **changes):
    folder.mkdir(exist_ok=True)
    (folder / "small.yaml").write_text(yaml.safe_dump(CONFIG | changes))
    return folder


def start(folder, *arguments, env=None, python=sys.executable):
    with (folder / "printed.txt").open("w") as printed:
        return subprocess.Popen(
            [python, "-m", "powerprior", *ARGUMENTS, *arguments],
            cwd=folder,
            env=os.environ | (env or {}),
            stdout=printed,
            stderr=printed,
            start_new_session=True,
        )


def numbers(folder):
    files = [
        path for pattern in ("tables/*.*", "curves/*.csv", "quick/*.csv") for path in (folder / "results").glob(pattern)
    ]
    return {path.name: path.read_text() for path in files}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """A finished run on a copy of the code that tests may edit."""
    folder = prepare(tmp_path_factory.mktemp("undisturbed"))
    for part in PARTS:
        shutil.copytree(ROOT / part, folder / part)
    shutil.copy(ROOT / "Snakefile", folder)
    command(*ARGUMENTS, cwd=folder, env={"PYTHONPATH": str(folder / "src")})
    assert len(numbers(folder)) == 7
    return folder


def test_killed_and_restarted(undisturbed, tmp_path):
    """POWERPRIOR_KILLS sets the number of kills."""
    rng = random.Random(0)
    prepare(tmp_path, batch_size=1)
    for _ in range(int(os.environ.get("POWERPRIOR_KILLS", 3))):
        process = start(tmp_path, "--cores", "1")
        time.sleep(rng.uniform(3, 7))
        assert process.poll() is None, (tmp_path / "printed.txt").read_text()
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    last = start(tmp_path, "--cores", "1")
    time.sleep(2)
    assert "Another run is at work" in command(*ARGUMENTS, cwd=tmp_path, status=2)
    assert last.wait() == 0, (tmp_path / "printed.txt").read_text()
    assert numbers(tmp_path) == numbers(undisturbed)


def test_two_runs_from_a_read_only_wheel_and_verify(undisturbed, tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    installed = tmp_path / "site packages"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    files = sorted(installed.rglob("*"))
    for path in files:
        path.chmod(0o555)
    env = {"PYTHONPATH": str(installed), "PYTHONDONTWRITEBYTECODE": "1"}
    other_data = {"bernoulli_2": {"study": {"historical": [{"events": 14, "trials": 100}]}}}
    folders = prepare(tmp_path / "another seed", seed=7), prepare(tmp_path / "other data", scenarios=other_data)
    (tmp_path / "an environment").symlink_to(sys.prefix)
    python = tmp_path / "an environment" / "bin" / "python"
    processes = [start(folder, "--cores", "1", env=env, python=python) for folder in folders]
    assert [process.wait() for process in processes] == [0, 0], (folders[0] / "printed.txt").read_text()
    assert sorted(installed.rglob("*")) == files
    assert '"revision": null' in (folders[0] / "results" / "quick" / "provenance.json").read_text()

    archive = undisturbed / "results" / "quick" / "supplement.zip"
    assert numbers(folders[0]) != numbers(undisturbed)
    assert "agrees" in command("verify", archive, cwd=folders[0])
    rejected = command("verify", archive, cwd=folders[1], status=1)
    assert "its `study` was" in rejected and "standard errors)" in rejected
    with zipfile.ZipFile(archive) as source, zipfile.ZipFile(tmp_path / "altered.zip", "w") as altered:
        for name in source.namelist():
            altered.writestr(name, source.read(name) + b"\n" * (name == "statistics.csv"))
    assert "does not match the manifest" in command("verify", tmp_path / "altered.zip", cwd=folders[0], status=2)


@pytest.mark.parametrize(
    ("file", "addition", "rerun", "kept"),
    [
        (
            "src/powerprior/reproduction/figures/sensitivity.py",
            "X = 1",
            {"figure_1"},
            {"figure_2", "joint", "grid", "pooled"},
        ),
        ("src/powerprior/pooled/bridge.py", "X = 1", {"pooled"}, {"grid", "joint", "figure_1"}),
        ("src/powerprior/paper/smooth.py", "X = 1", {"smooth", "joint"}, {"grid", "fit_batch", "pooled"}),
        ("src/powerprior/paper/fits.py", "# a comment", set(), {"grid", "fit_batch", "joint"}),
        ("src/powerprior/models/cure.py", "X = 1", set(), {"prepare", "grid"}),
        ("stan/include/power.stan", "// changed", {"prepare", "compile", "grid"}, set()),
        ("small.yaml", "scenarios: {bernoulli_2: {K: [77]}}", {"joint", "table_1"}, {"grid", "fit_batch", "pooled"}),
        (
            "small.yaml",
            "scenarios: {bernoulli_2: {a0_priors: ['beta(2, 2)']}}",
            {"joint", "pooled"},
            {"grid", "fit_batch"},
        ),
        (
            "small.yaml",
            "scenarios: {bernoulli_2: {study: {priors: {theta: 'beta(2, 2)'}}}}",
            {"prepare", "grid"},
            {"compile"},
        ),
    ],
)
def test_a_change_reruns_what_depends_on_it(undisturbed, file, addition, rerun, kept):
    original = (undisturbed / file).read_text()
    (undisturbed / file).write_text(f"{original}\n{addition}\n")
    try:
        printed = command(*ARGUMENTS, "--dry-run", cwd=undisturbed, env={"PYTHONPATH": str(undisturbed / "src")})
    finally:
        (undisturbed / file).write_text(original)
    planned = set(re.findall(r"^(?:local)?(?:rule|checkpoint) (\w+):", printed, re.MULTILINE))
    assert rerun <= planned and not kept & planned


def test_as_a_module_with_a_damaged_file(undisturbed, tmp_path):
    (tmp_path / "Snakefile").write_text(
        "from powerprior.bundle import ROOT\n"
        f"module paper:\n    snakefile: str(ROOT / 'Snakefile')\n    config: {CONFIG | {'results': 'out'}}\n"
        "use rule * from paper\n"
    )

    def snakemake(*targets):
        arguments = [sys.executable, "-m", "snakemake", *targets, "--cores", "1"]
        return subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)

    problem = tmp_path / "out" / "work" / "bernoulli_2" / "problem.npz"
    assert snakemake(problem.relative_to(tmp_path)).returncode == 0
    problem.write_bytes(problem.read_bytes()[:200])
    assert "problem.npz is damaged" in snakemake("out/work/bernoulli_2/closed_form.npz").stderr
    problem.unlink()
    done = snakemake("table_1")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "out" / "tables" / "table_1.csv").read_text() == numbers(undisturbed)["table_1.csv"]


def test_a_mistake_in_the_config_is_named(tmp_path):
    prepare(tmp_path, sampler={"chanes": 2})
    assert "config: sampler: unknown key 'chanes'. Did you mean 'chains'?" in command(
        *ARGUMENTS, cwd=tmp_path, status=1
    )
