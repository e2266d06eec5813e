# Which jobs run in the conda environment under `--sdm conda`, and with which Stan engine.

from snakemake.settings.types import DeploymentMethod

from powerprior.engines.choice import has_cmdstan, open_engine

ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
IN_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method


def stan_settings(engine):
    """The label reruns a job when the engine's version changes. Under conda, the environment's file does that."""
    with plain_errors():
        label = engine if IN_CONDA and engine == "cmdstan" else open_engine(engine).label
    return {"engine": engine, "label": label, "cache": LAYOUT.stan_cache}


def paper_engine():
    if SETTINGS["engine"] != "auto":
        return SETTINGS["engine"]
    return "cmdstan" if IN_CONDA or has_cmdstan() else "embedded"


STAN = stan_settings(paper_engine())
STUDY_STAN = stan_settings(SETTINGS["engine"])


def uses_r(study):
    with plain_errors():
        return listed_study(study).settings.get("method") == "paper"


def study_environment(wildcards):
    """A study waits for the environment only if it needs R or CmdStan. Otherwise it runs beside Snakemake."""
    study = wildcards.study
    if uses_r(study) or listed_study(study).settings.get("engine", SETTINGS["engine"]) == "cmdstan":
        return ENVIRONMENT
    return None
