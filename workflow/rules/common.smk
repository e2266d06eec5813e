# The validated config, and the functions that the rules share.

import functools
import hashlib
import sys
import time
from dataclasses import asdict
from pathlib import Path

from powerprior.base import store
from powerprior.bundle import ROOT
from powerprior.engines.choice import open_engine, resolve
from powerprior.errors import PowerPriorError
from powerprior.workflow.fingerprint import fingerprint
from powerprior.workflow.launch import shell_safe_python, stop_idle_polling, tune_jobs
from powerprior.methods.gam.records import Grid
from powerprior.base.provenance import checksum, code_digest
from powerprior.report.html import TEMPLATES
from powerprior.reproduction import download
from powerprior.reproduction.catalogue import EVERYTHING, OUTPUTS, QUICK
from powerprior.reproduction.config import load_config, plan_scenarios
from powerprior.reproduction.plan import FLAT_FILES, MAIN, Layout, slug, study_names
from powerprior.study.programs import builtin_path, read_program

try:
    SETTINGS = load_config(config)
    SCENARIOS = plan_scenarios(SETTINGS)
    ENGINE = resolve(SETTINGS["engine"])
except PowerPriorError as error:
    raise SystemExit(f"ERROR: {error}") from None

sys.executable = shell_safe_python()
tune_jobs()
STARTED = time.time()
RESULTS = Path(SETTINGS["results"]).as_posix()
LAYOUT = Layout(RESULTS)
LOGS, TIMES = f"{RESULTS}/logs", f"{RESULTS}/benchmarks"
BATCH = SETTINGS["batch_size"]
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
STAN = {"engine": ENGINE, "label": open_engine(ENGINE).label, "cache": LAYOUT.stan_cache}
PAGES = [checksum(path) for path in sorted([*(ROOT / "workflow" / "report").iterdir(), *TEMPLATES.iterdir()])]
STUDIES = study_names(SETTINGS["studies"])


wildcard_constraints:
    scenario="|".join(SCENARIOS),
    grid="[a-z]+",
    batch=r"\d+",
    model="[a-z_]+",
    method=r"none|exact|gam_K\d+",
    prior="beta-[^_/]+",
    scope="(quick/)?",
    study="[^/]+",


def code(script, *modules):
    """A rule's parameter that changes with the library code behind it."""
    return fingerprint(ROOT / "scripts" / f"{script}.py", *modules)


def setting(name):
    return lambda wildcards: getattr(SCENARIOS[wildcards.scenario], name)


def program_digest(model):
    return hashlib.sha256(read_program(builtin_path(model)).encode()).hexdigest()


def growing(amount):
    """A resource that doubles with each retry."""
    return lambda wildcards, attempt: amount * 2 ** (attempt - 1)


def longest_first(wildcards):
    """The widest regressions are the longest chains of jobs, so they must not be left for last."""
    scenario = SCENARIOS[wildcards.scenario]
    return 1 + (scenario.simulate or {}).get("sample", 20 * (scenario.model == "cure"))


@functools.cache
def melanoma_obstacle():
    """Asked while the jobs are planned, so the download precedes them and runs where there is a network."""
    if obstacle := download.obtain(Path(LAYOUT.data("downloads", ""))):
        logger.warning(f"The melanoma data are missing: {obstacle} {download.ADVICE}")
    return obstacle


def available(names):
    return [name for name in names if name in SCENARIOS and not (SCENARIOS[name].melanoma and melanoma_obstacle())]


def shown(output):
    return available(OUTPUTS[output].scenarios or SCENARIOS)


def scope_names(scope):
    return QUICK if scope else OUTPUTS


def scope_outputs(scope):
    return [name for name in scope_names(scope) if shown(name)]


def scope_scenarios(scope):
    return shown(QUICK[0]) if scope else available(SCENARIOS)


def needed(names, kinds):
    return [path for name in names for path in LAYOUT.needed(SCENARIOS[name], kinds)]


def described(names):
    return [asdict(SCENARIOS[name]) for name in names]


def scope_kinds(scope):
    return tuple("smooth" if scope and kind == "grids" else kind for kind in EVERYTHING)


def scope_files(scope):
    return [path for name in scope_outputs(scope) for path in LAYOUT.output(name)]


def missing_note(scope):
    lost = [name for name in SCENARIOS if not scope and name not in available(SCENARIOS)]
    if not lost:
        return []
    outputs = [name for name, output in OUTPUTS.items() if set(output.scenarios) & set(lost)]
    return [
        f"Missing: {', '.join(outputs)}, and the estimates and curves of {', '.join(lost)}. "
        f"They need the melanoma data: {melanoma_obstacle()} {download.ADVICE}"
    ]


def output_inputs(output):
    if not shown(output):
        raise WorkflowError(f"{output} cannot be made: its data are missing, or `only` leaves its scenarios out.")
    return needed(shown(output), OUTPUTS[output].needs)


def scenario_data(name):
    scenario = SCENARIOS[name]
    if scenario.simulate or scenario.melanoma:
        return [LAYOUT.data(scenario.name, name) for name in ("historical.csv", "current.csv")]
    sources = [*scenario.study["historical"], scenario.study["current"]]
    return [name for each in sources if (name := each if isinstance(each, str) else each.get("file"))]


def melanoma_files(wildcards):
    if melanoma_obstacle():
        raise WorkflowError(f"{wildcards.scenario} needs the melanoma data. {download.ADVICE}")
    return [LAYOUT.data("downloads", name) for name in (download.HISTORICAL, download.CURRENT)]


def compiled(wildcards):
    return LAYOUT.compiled(SCENARIOS[wildcards.scenario].model)


def batch_files(scenario, grid, kind):
    """Known once the checkpoint has chosen the grid."""
    chosen = checkpoints.grid.get(scenario=scenario, grid=grid).output.grid
    try:
        batches = store.load(chosen, Grid).batches(BATCH, whole=kind == "posteriors")
    except PowerPriorError as error:
        raise WorkflowError(str(error)) from None
    return [LAYOUT.work(scenario, f"{kind}_{grid}/{index}_of_size_{BATCH}.npz") for index in range(len(batches))]


def a0_prior(wildcards):
    return next(prior for prior in SCENARIOS[wildcards.scenario].a0_priors if slug(prior) == wildcards.prior)


def grid_end(wildcards):
    return SCENARIOS[wildcards.scenario].grids[MAIN]["M"]


def names_where(condition):
    return "|".join(name for name, scenario in SCENARIOS.items() if condition(scenario)) or "(?!)"


def study_inputs(wildcards):
    from powerprior.study.inputs import input_files

    try:
        return [str(path) for path in input_files(STUDIES[wildcards.study])]
    except PowerPriorError as error:
        raise WorkflowError(str(error)) from None


def final_message():
    for folder in (Path(RESULTS), Path(RESULTS) / "quick"):
        status = folder / "status.txt"
        if status.is_file() and status.stat().st_mtime >= STARTED:
            print(f"{status.read_text(encoding='utf-8')}The report is {folder / 'report.html'}.", file=sys.stderr)
