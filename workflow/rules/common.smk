# The validated config, and the functions that the rules share.

import functools
import hashlib
import math
import sys
from dataclasses import asdict
from pathlib import Path

from powerprior.base import store
from powerprior import models
from powerprior.base.provenance import checksum, code_digest
from powerprior.bundle import ROOT
from powerprior.errors import PowerPriorError
from powerprior.methods.gam.records import Grid
from powerprior.report.html import TEMPLATES
from powerprior.reproduction import costs, download
from powerprior.reproduction.catalogue import EVERYTHING, OUTPUTS, QUICK
from powerprior.reproduction.config import load_config, plan_scenarios
from powerprior.reproduction.plan import FLAT_FILES, MAIN, RESERVED, ResultPaths, named_files, slug, study_names
from powerprior.study.programs import builtin_path, read_program
from powerprior.workflow.fingerprint import fingerprint
from powerprior.workflow.job import plain_errors

with plain_errors():
    SETTINGS = load_config(config)
    SCENARIOS = plan_scenarios(SETTINGS)

RESULTS = Path(SETTINGS["results"]).as_posix()
LAYOUT = ResultPaths(RESULTS)
LOGS, TIMES = f"{RESULTS}/logs", f"{RESULTS}/benchmarks"
BATCH = SETTINGS["batch_size"]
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
    """The slowest scenarios are the longest chains of jobs, so they must not be left for last."""
    return 1 + round(10 * costs.fit_seconds(SCENARIOS[wildcards.scenario]))


@functools.cache
def melanoma_obstacle():
    """Asked while the jobs are planned, so the download precedes them and runs where there is a network."""
    if obstacle := download.obtain(Path(LAYOUT.data("downloads", ""))):
        logger.warning(f"The melanoma data are missing: {obstacle} {download.ADVICE}")
    return obstacle


def available(names):
    return [name for name in names if name in SCENARIOS and not (SCENARIOS[name].melanoma and melanoma_obstacle())]


def scenarios_of(output):
    return available(OUTPUTS[output].scenarios or SCENARIOS)


def scope_names(scope):
    return QUICK if scope else OUTPUTS


def scope_outputs(scope):
    return [name for name in scope_names(scope) if scenarios_of(name)]


def scope_scenarios(scope):
    return scenarios_of(QUICK[0]) if scope else available(SCENARIOS)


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
    if not scenarios_of(output):
        raise SystemExit(f"ERROR: {output} cannot be made: its data are missing, or `only` leaves its scenarios out.")
    return needed(scenarios_of(output), OUTPUTS[output].needs)


def scenario_data(name):
    scenario = SCENARIOS[name]
    if scenario.simulate or scenario.melanoma:
        return [LAYOUT.data(scenario.name, name) for name in ("historical.csv", "current.csv")]
    return named_files(scenario.study)


def melanoma_files(wildcards):
    if melanoma_obstacle():
        raise SystemExit(f"ERROR: {wildcards.scenario} needs the melanoma data. {download.ADVICE}")
    return [LAYOUT.data("downloads", name) for name in (download.HISTORICAL, download.CURRENT)]


def compiled(wildcards):
    return LAYOUT.compiled(SCENARIOS[wildcards.scenario].model)


def in_one_batch(scenario):
    return all(grid["J"] <= BATCH for grid in scenario.grids.values())


def grid_settings(wildcards):
    return SCENARIOS[wildcards.scenario].grids[wildcards.grid]


def grid_values(wildcards):
    """The file that tells a batch its values of a0."""
    if wildcards.kind == "posteriors":
        return LAYOUT.smooth(wildcards.scenario, wildcards.grid)
    return LAYOUT.work(wildcards.scenario, f"grid_{wildcards.grid}.npz")


def batch_files(scenario, grid, kind):
    """The posterior is fitted at all J values. How many the prior still needs is known after the checkpoint."""
    if kind == "posteriors":
        count = math.ceil(SCENARIOS[scenario].grids[grid]["J"] / BATCH)
    elif in_one_batch(SCENARIOS[scenario]):
        count = 0
    else:
        chosen = checkpoints.grid.get(scenario=scenario, grid=grid).output.grid
        with plain_errors():
            count = math.ceil(len(store.load(chosen, Grid).remaining) / BATCH)
    return [LAYOUT.work(scenario, f"{kind}_{grid}/{index}_of_size_{BATCH}.npz") for index in range(count)]


def a0_prior(wildcards):
    return next(prior for prior in SCENARIOS[wildcards.scenario].a0_priors if slug(prior) == wildcards.prior)


def grid_end(wildcards):
    return SCENARIOS[wildcards.scenario].grids[MAIN]["M"]


def names_where(condition):
    return "|".join(name for name, scenario in SCENARIOS.items() if condition(scenario)) or "(?!)"


@functools.cache
def listed_study(name):
    from powerprior.study.file import read_study

    return read_study(STUDIES[name])


def has_design(name):
    """A study that cannot be read is left to the rule `study`, which says what is wrong with it."""
    try:
        return "design" in listed_study(name).settings
    except (PowerPriorError, OSError):
        return False


DESIGNS = [name for name in STUDIES if has_design(name)]


@functools.cache
def study_sources(name):
    """The study file, its data and its Stan program."""
    from powerprior.study.inputs import data_files

    with plain_errors():
        return [str(path) for path in (STUDIES[name], *data_files(listed_study(name)).values())]


def study_inputs(wildcards):
    """Snakemake takes {name} in a path for a wildcard, and <name> for a variable. Such files cannot be inputs."""
    return [path for path in study_sources(wildcards.study) if not RESERVED.search(path)]


def study_checksums(wildcards):
    """Of the files that cannot be inputs, so that a change in them still reruns the study."""
    with plain_errors():
        return [checksum(Path(path)) for path in study_sources(wildcards.study) if RESERVED.search(path)]
