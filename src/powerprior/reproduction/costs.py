"""Rough lengths of the workflow's jobs in seconds. They order the jobs and move the progress bar, and nothing else."""

from powerprior.reproduction.plan import Scenario

START = 0.6
"""The seconds that any job takes for Python, its imports, and Snakemake's bookkeeping."""
START_OF_R = 1.8
# The rest is for the paper's 4 chains of 2,000 iterations.
_ITERATIONS = 8000
_FIT = 0.15
_ROW = {"logistic": 0.0015, "cure": 0.003}
_COEFFICIENT = 0.007
_MELANOMA_ROWS = 650
# A pooled run takes about as long as this many of the paper's fits.
_POOLED_FITS = 3


def fit_seconds(scenario: Scenario) -> float:
    """Guess the seconds of one run of the sampler. Rows cost nothing in a closed form, which reduces them to sums."""
    recipe, sampler = scenario.simulate or {}, scenario.effort["sampler"]
    rows = _MELANOMA_ROWS if scenario.melanoma else recipe.get("historical", 0)
    seconds = _FIT + _ROW.get(scenario.model, 0) * rows + _COEFFICIENT * recipe.get("sample", 0)
    return seconds * sampler["chains"] * (sampler["warmup"] + sampler["draws"]) / _ITERATIONS


def job_seconds(rule: str, scenario: Scenario, batch: int) -> float:
    """Guess the seconds of one job of this rule. `batch` is the number of fits in a job that has several."""
    fits = {"whole_grid": batch, "grid": 2, "fit_batch": batch, "joint": 1, "pooled": _POOLED_FITS}.get(rule, 0)
    return START + (START_OF_R if rule in ("whole_grid", "grid", "smooth") else 0) + fits * fit_seconds(scenario)
