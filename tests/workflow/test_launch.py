"""What a run says and settles before, between and after its jobs."""

import asyncio
import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest
import yaml
from snakemake_executor_plugin_slurm import Executor, job_status_query
from support import ROOT, command

from powerprior.errors import PowerPriorError
from powerprior.reproduction.config import load_config
from powerprior.workflow import preflight
from powerprior.workflow.console import JobProgress

STUDY = "model: bernoulli\ncurrent: {events: %d, trials: 50}\nhistorical: [{events: 20, trials: 100}]\n"


def reproduce(folder, *arguments, status=0, env=None, **config):
    (folder / "my.yaml").write_text(yaml.safe_dump({"only": ["bernoulli_2"], **config}))
    return command("reproduce", *arguments, "--configfile", "my.yaml", cwd=folder, status=status, env=env)


def test_a_listed_study_in_a_path_with_braces_reruns_and_keeps_its_files_if_it_fails(tmp_path):
    path = tmp_path / "{trial} <2>" / "mine.yaml"
    path.parent.mkdir()

    def run(events, *arguments, status=0):
        path.write_text(STUDY % events)
        printed = reproduce(tmp_path, "studies", *arguments, status=status, studies=[str(path)])
        files = (tmp_path / "results/studies/mine").rglob("*.*")
        return printed, {file.name: file.read_bytes() for file in files}

    printed, earlier = run(9, "--snakemake-output")
    assert "rule study:" in printed and "The report of mine is results/studies/mine/report.html." in printed
    printed, later = run(90, status=1)
    error, job, ending = printed.splitlines()
    assert "90 events are more than the 50 trials" in error and "results/logs/study/mine.log" in job
    assert "The run is not complete" in ending and later == earlier and "summary.csv" in later
    assert "rule study:" in run(90, "--dry-run")[0]


def test_no_studies_is_an_error(tmp_path):
    assert reproduce(tmp_path, "studies", status=1).startswith("ERROR: The config lists no studies.")


def test_a_mistake_in_the_config_is_named(tmp_path):
    printed = reproduce(tmp_path, status=1, sampler={"chanes": 2})
    assert "config: sampler: unknown key 'chanes'. Did you mean 'chains'?" in printed


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"studies": ["a{b}.yaml"]}, "gives the study the name 'a{b}'"),
        ({"studies": ["a/x.yaml", "x/study.yaml"]}, "are both called 'x'"),
        ({"results": "<out>"}, "results"),
    ],
)
def test_names_that_cannot_be_folders_are_refused(config, message):
    with pytest.raises(PowerPriorError, match=message):
        load_config(config)


@pytest.mark.parametrize("target", ["quick", "studies"])
def test_a_missing_r_is_said_before_any_job(tmp_path, target):
    (tmp_path / "bin").mkdir()
    for tool in ("bash", "which"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
    (tmp_path / "mine.yaml").write_text(STUDY % 9 + "method: paper\n")
    env = {"PATH": str(tmp_path / "bin"), "R_HOME": ""}
    printed = reproduce(tmp_path, target, status=1, env=env, studies=["mine.yaml"])
    assert printed.startswith("ERROR: The paper's method needs R") and not list(tmp_path.glob("results/**/*.log"))


def test_methods_is_attached_for_the_bridge_sampler_whatever_r_starts_with():
    """From Brobdingnag 1.3 on, the sampler overflows the stack without it."""
    code = "from powerprior.methods.gam import r; print(*r._function('function() search()', 'bridgesampling')())"
    env = os.environ | {"R_DEFAULT_PACKAGES": "utils"}
    assert "package:methods" in subprocess.check_output([sys.executable, "-c", code], env=env, text=True)


def test_a_running_job_moves_the_bar_but_cannot_fill_its_share():
    work = JobProgress()
    work.expected, work.finished, work.started = {1: 10, 2: 50, 3: 40}, {1}, {1: 0, 2: 10}
    assert [work.share(now) for now in (10, 30, 1000)] == pytest.approx([0.1, 0.3, 0.55])


def slurm_executor(monkeypatch, age, accounting=False, status_command="sacct"):
    """The plugin's default is sacct, wherever that is installed."""
    storage = "accounting_storage/slurmdbd" if accounting else "(null)"
    shown = SimpleNamespace(stdout=f"AccountingStorageType = {storage}\n")
    monkeypatch.setattr(job_status_query, "get_min_job_age", lambda: age)
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: shown)
    executor = object.__new__(Executor)
    settings = SimpleNamespace(init_seconds_before_status_checks=5, status_command=status_command)
    executor.workflow = SimpleNamespace(executor_settings=settings)
    return executor


@pytest.mark.parametrize(
    ("accounting", "asked", "used"), [(True, "sacct", "sacct"), (True, "squeue", "squeue"), (False, "sacct", "squeue")]
)
def test_slurms_accounting_is_used_where_it_is_there(monkeypatch, accounting, asked, used):
    profile = yaml.safe_load((ROOT / "workflow/profiles/slurm/config.yaml").read_text())
    executor = slurm_executor(monkeypatch, 300, accounting, profile.get("slurm-status-command", asked))
    preflight.keep_up_with_slurm(executor)
    assert executor.get_status_command() == used


@pytest.mark.parametrize(("age", "longest"), [(60, 20), (3600, 180)])
def test_slurm_is_asked_before_it_forgets_a_job(monkeypatch, age, longest):
    executor, slept = slurm_executor(monkeypatch, age), []

    async def sleep(seconds):
        slept.append(seconds)

    monkeypatch.setattr(asyncio, "sleep", sleep)
    preflight.keep_up_with_slurm(executor)
    executor.next_seconds_between_status_checks = 180
    asyncio.run(executor.sleep())
    assert slept == [longest]


def test_a_slurm_that_cannot_be_followed_is_refused(monkeypatch):
    with pytest.raises(PowerPriorError, match="--slurm-init-seconds-before-status-checks 3"):
        preflight.keep_up_with_slurm(slurm_executor(monkeypatch, 10))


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
