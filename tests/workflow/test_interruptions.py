"""One small scenario, run again in other ways: killed, batched, changed, installed, and verified."""

import contextlib
import os
import pty
import random
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile

import pandas as pd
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
    own_code = {"PYTHONPATH": str(folder / "src")} if (folder / "src").is_dir() else {}
    printed = command(*arguments, cwd=folder, env=own_code)
    return set(re.findall(r"^(?:local)?(?:rule|checkpoint) (\w+):", printed, re.MULTILINE))


def on_a_terminal(folder):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "powerprior", *ARGUMENTS],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder / "src")},
        stdout=theirs,
        stderr=theirs,
    )
    os.close(theirs)
    shown = b""
    # Linux ends a terminal with an error, and others with an empty read.
    with contextlib.suppress(OSError):
        while part := os.read(ours, 4096):
            shown += part
    os.close(ours)
    assert process.wait() == 0, shown.decode()
    return shown


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """A finished run on a copy of the code that tests may edit."""
    folder = prepare(tmp_path_factory.mktemp("undisturbed"))
    for part in PARTS:
        shutil.copytree(ROOT / part, folder / part)
    shutil.copy(ROOT / "Snakefile", folder)
    (folder / "terminal.txt").write_bytes(on_a_terminal(folder))
    assert len(numbers(folder)) == 7
    return folder


def test_a_terminal_shows_one_moving_bar_and_the_final_message(undisturbed):
    shown = (undisturbed / "terminal.txt").read_bytes().decode()
    bar, *message = shown.rstrip().split("\r\n")
    shares = [int(share) for share in re.findall(r"(\d+)%\|[^|]*\| \d+/\d+ jobs \[[\d:]+, [\d:]+ left\]", bar)]
    assert shares == sorted(shares) and shares[0] < 30 and shares[-1] > 70
    assert (
        "published numbers" in bar and message[-1] == "The report is results/quick/report.html." and len(message) == 2
    )
    (log,) = (undisturbed / ".snakemake" / "log").iterdir()
    assert "rule whole_grid:" in log.read_text()
    assert not any("%|" in path.read_text() for path in [log, *(undisturbed / "results" / "logs").rglob("*.log")])


def test_killed_and_restarted_in_batches_of_one(undisturbed, tmp_path):
    """POWERPRIOR_KILLS sets the number of kills. They are spread over the first 20 of some 30 jobs."""
    rng, kills = random.Random(0), int(os.environ.get("POWERPRIOR_KILLS", 3))
    prepare(tmp_path, batch_size=1)
    for kill in range(1, kills + 1):
        process = start(tmp_path, "--cores", "1")
        while len(list(tmp_path.glob("results/benchmarks/**/*.tsv"))) < 20 * kill / kills:
            assert process.poll() is None, (tmp_path / "printed.txt").read_text()
            time.sleep(0.05)
        if kill == 1:
            assert "Another run is at work" in command(*ARGUMENTS, cwd=tmp_path, status=2)
        time.sleep(rng.uniform(0, 0.5))
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    printed = command(*ARGUMENTS, cwd=tmp_path)
    assert len(printed.splitlines()) == 3 and "\r" not in printed
    assert numbers(tmp_path) == numbers(undisturbed)
    (tmp_path / "results/work/bernoulli_2/priors_main/0_of_size_1.npz").unlink()
    assert {"fit_batch", "smooth", "joint", "make_table_1"} <= planned(tmp_path, "table_1")


def test_two_runs_from_a_read_only_wheel_and_verify(undisturbed, tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    installed = tmp_path / "site packages"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    files = sorted(installed.rglob("*"))
    for path in files:
        path.chmod(0o555)
    env = {"PYTHONPATH": str(installed), "PYTHONDONTWRITEBYTECODE": "1"}
    first, second = prepare(tmp_path / "another seed", seed=7), prepare(tmp_path / "beside it")
    (tmp_path / "an environment").symlink_to(sys.prefix)
    python = tmp_path / "an environment" / "bin" / "python"
    processes = [
        start(folder, "--cores", "1", *until, env=env, python=python)
        for folder, until in ((first, []), (second, ["--until", "compile", "prepare"]))
    ]
    assert [process.wait() for process in processes] == [0, 0], (first / "printed.txt").read_text()
    assert sorted(installed.rglob("*")) == files
    provenance = first / "results" / "quick" / "provenance.json"
    assert '"revision": null' in provenance.read_text()

    archive = undisturbed / "results" / "quick" / "supplement.zip"
    assert numbers(first) != numbers(undisturbed)
    assert "agrees" in command("verify", archive, cwd=first)
    provenance.write_text(provenance.read_text().replace('"events": 10,', '"events": 14,'))
    curve = pd.read_csv(first / "results" / "curves" / "bernoulli_2.csv")
    curve.assign(pooled=curve.pooled + 0.1).to_csv(first / "results" / "curves" / "bernoulli_2.csv", index=False)
    rejected = command("verify", archive, cwd=first, status=1)
    assert "its `study` was" in rejected and "standard errors)" in rejected
    with zipfile.ZipFile(archive) as source, zipfile.ZipFile(tmp_path / "altered.zip", "w") as altered:
        for name in source.namelist():
            altered.writestr(name, source.read(name) + b"\n" * (name == "statistics.csv"))
    assert "does not match the manifest" in command("verify", tmp_path / "altered.zip", cwd=first, status=2)


def test_a_supplement_of_the_first_release_verifies(undisturbed):
    """It is of the same small config, without its figures and pages."""
    assert "agrees" in command("verify", ROOT / "tests" / "stored" / "format_1_supplement.zip", cwd=undisturbed)


@pytest.mark.parametrize(
    ("file", "addition", "rerun", "kept"),
    [
        (
            "src/powerprior/reproduction/figures/sensitivity.py",
            "X = 1",
            {"make_figure_1"},
            {"make_figure_2", "joint", "whole_grid", "pooled"},
        ),
        ("src/powerprior/methods/pooled/bridge.py", "X = 1", {"pooled"}, {"whole_grid", "joint", "make_figure_1"}),
        ("src/powerprior/methods/gam/smooth.py", "X = 1", {"whole_grid", "joint"}, {"prepare", "pooled"}),
        ("src/powerprior/methods/gam/fits.py", "# a comment", set(), {"whole_grid", "fit_batch", "joint"}),
        ("src/powerprior/models/survival/cure.py", "X = 1", set(), {"prepare", "whole_grid"}),
        ("stan/include/power.stan", "// changed", {"prepare", "compile", "whole_grid"}, set()),
        (
            "small.yaml",
            "scenarios: {bernoulli_2: {K: [77]}}",
            {"joint", "make_table_1"},
            {"whole_grid", "fit_batch", "pooled"},
        ),
        (
            "small.yaml",
            "scenarios: {bernoulli_2: {a0_priors: ['beta(2, 2)']}}",
            {"joint", "pooled"},
            {"whole_grid", "fit_batch"},
        ),
        (
            "small.yaml",
            "scenarios: {bernoulli_2: {study: {priors: {theta: 'beta(2, 2)'}}}}",
            {"prepare", "whole_grid"},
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
        ("work/bernoulli_2/smooth_main.npz", "table_1", {"whole_grid", "joint", "make_table_1"}),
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
