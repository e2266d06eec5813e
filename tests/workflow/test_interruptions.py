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


def planned(folder, target):
    arguments = ["reproduce", target, "--dry-run", "--configfile", "small.yaml"]
    printed = command(*arguments, cwd=folder, env={"PYTHONPATH": str(folder / "src")})
    return set(re.findall(r"^(?:local)?(?:rule|checkpoint) (\w+):", printed, re.MULTILINE))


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
            {"make_figure_1"},
            {"make_figure_2", "joint", "grid", "pooled"},
        ),
        ("src/powerprior/methods/pooled/bridge.py", "X = 1", {"pooled"}, {"grid", "joint", "make_figure_1"}),
        ("src/powerprior/methods/gam/smooth.py", "X = 1", {"smooth", "joint"}, {"grid", "fit_batch", "pooled"}),
        ("src/powerprior/methods/gam/fits.py", "# a comment", set(), {"grid", "fit_batch", "joint"}),
        ("src/powerprior/models/cure.py", "X = 1", set(), {"prepare", "grid"}),
        ("stan/include/power.stan", "// changed", {"prepare", "compile", "grid"}, set()),
        (
            "small.yaml",
            "scenarios: {bernoulli_2: {K: [77]}}",
            {"joint", "make_table_1"},
            {"grid", "fit_batch", "pooled"},
        ),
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
        rules = planned(undisturbed, "quick_supplement")
    finally:
        (undisturbed / file).write_text(original)
    assert rerun <= rules and not kept & rules


@pytest.mark.parametrize(
    ("lost", "target", "rerun"),
    [
        ("work/bernoulli_2/pooled.npz", "quick", {"pooled", "curve", "report_page"}),
        ("work/bernoulli_2/priors_main/0_of_size_20.npz", "table_1", {"fit_batch", "smooth", "joint", "make_table_1"}),
        ("work/bernoulli_2/posteriors_main/0_of_size_20.npz", "bernoulli_2", {"fit_batch", "sensitivity"}),
        ("quick/estimates.csv", "quick", {"report_page"}),
        ("figures/figure_2.pdf", "quick_supplement", {"make_figure_2", "archive"}),
    ],
)
def test_what_a_failed_rerun_deleted_is_made_again(undisturbed, lost, target, rerun):
    """Snakemake deletes an output before it reruns the job, and later results must not then pass for current."""
    aside = (undisturbed / "results" / lost).rename(undisturbed / "aside")
    try:
        assert rerun <= planned(undisturbed, target)
    finally:
        aside.rename(undisturbed / "results" / lost)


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


def test_a_listed_study_that_fails_keeps_its_earlier_files(tmp_path):
    study = "model: bernoulli\ncurrent: {events: %d, trials: 50}\nhistorical: [{events: 20, trials: 100}]\n"
    prepare(tmp_path, studies=["mine.yaml"])

    def run(events, status):
        (tmp_path / "mine.yaml").write_text(study % events)
        printed = command("reproduce", "studies", "--configfile", "small.yaml", cwd=tmp_path, status=status)
        return printed, {path.name: path.read_bytes() for path in (tmp_path / "results/studies/mine").iterdir()}

    _, earlier = run(9, 0)
    printed, later = run(90, 1)
    assert "90 events are more than the 50 trials" in printed and later == earlier and "summary.csv" in later
    assert "study" in planned(tmp_path, "studies")


@pytest.mark.parametrize(("options", "limited"), [([], False), (["--max-jobs-per-timespan", "5/1s"], True)])
def test_only_snakemakes_default_rate_limit_is_dropped(tmp_path, options, limited):
    (tmp_path / "Snakefile").write_text(
        "from powerprior.workflow.launch import stop_idle_polling\n"
        "rule a:\n    output: touch('a')\n"
        "onstart:\n    stop_idle_polling(workflow.scheduler)\n    print(bool(workflow.scheduler.job_rate_limiter))\n"
    )
    arguments = [sys.executable, "-m", "snakemake", "--cores", "1", *options]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout.split() == [str(limited)]


def test_a_mistake_in_the_config_is_named(tmp_path):
    prepare(tmp_path, sampler={"chanes": 2})
    assert "config: sampler: unknown key 'chanes'. Did you mean 'chains'?" in command(
        *ARGUMENTS, cwd=tmp_path, status=1
    )
