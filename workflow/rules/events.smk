# What happens before the first job and after the last.

import time

from powerprior.workflow.console import conclude, show_progress
from powerprior.workflow.launch import ask_each_environment_once, shell_safe_python, stop_idle_polling, tune_jobs
from powerprior.workflow.preflight import check_r, keep_up_with_slurm

sys.executable = shell_safe_python()
tune_jobs()
ask_each_environment_once()
STARTED = time.time()


def needs_r(job):
    if job.rule.name == "study":
        return uses_r(job.wildcards.study)
    if job.rule.name == "fit_batch":
        return job.wildcards.kind == "priors"
    return job.rule.name in ("simulate", "whole_grid", "grid", "smooth", "provenance")


def expected_seconds(job):
    """A rule that is not a scenario's counts by the minutes that it asks for, of which it uses a small part."""
    if scenario := SCENARIOS.get(job.wildcards.get("scenario")):
        return costs.job_seconds(job.rule.name, scenario, min(BATCH, scenario.grids[MAIN]["J"]))
    return costs.START * job.resources.get("runtime", 1)


def before_the_jobs():
    with plain_errors():
        if not (workflow.touch or IN_CONDA) and any(map(needs_r, workflow.dag.needrun_jobs())):
            check_r()
        keep_up_with_slurm(getattr(workflow.scheduler, "_executor", None))
    stop_idle_polling(workflow.scheduler)
    show_progress(workflow, expected_seconds)


def final_message():
    def is_new(path):
        return path.is_file() and path.stat().st_mtime >= STARTED

    lines = []
    for folder in (Path(RESULTS), Path(RESULTS) / "quick"):
        if is_new(status := folder / "status.txt"):
            lines.append(f"{status.read_text(encoding='utf-8')}The report is {folder / 'report.html'}.")
    for study in STUDIES:
        if is_new(page := Path(RESULTS) / "studies" / study / "report.html"):
            lines.append(f"The report of {study} is {page}.")
    return "\n".join(lines) or f"Done. The results are in {RESULTS}."
