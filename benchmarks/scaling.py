"""How the cost of a study grows with its rows, the vagueness of its priors, and its historical sets.

Run: .venv/bin/python benchmarks/scaling.py rows|million|separate|sets|priors|actg [OPTIONS]

`rows` and `separate` run every built-in regression, or those of --models, and count the fits that needed Stan.
`priors` and `actg` give medians of --repeats runs, and with --older they also run the source of that checkout. `actg`
needs --trials, a folder with actg019.csv, actg036.csv, E1684.csv and E1690.csv from the R package hdbayes.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from common import show
from random_trials import OUTCOMES, trial

import powerprior
from powerprior.base.clock import cpu_seconds
from powerprior.methods.pooled.records import MCMC

ROOT = Path(__file__).resolve().parents[1]
COMMAND = ("-m", "powerprior", "analyse", "study.yaml", "--out", "out", "--cores", "1", "--quiet")
WITHOUT_FILES = ("-c", "import powerprior; print(powerprior.analyse('study.yaml'))")


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    chains: int
    """The fits that Stan sampled."""


@dataclass(frozen=True)
class Job:
    study: dict
    checkout: Path = ROOT
    arguments: tuple = COMMAND


def cost(job):
    """Of a new process on one core."""
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "study.yaml").write_text(yaml.safe_dump(job.study))
        environment = os.environ | {"PYTHONPATH": str(job.checkout.resolve() / "src"), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, *job.arguments]
        process = subprocess.Popen(command, cwd=scratch, env=environment, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"the analysis failed in {job.checkout}: {job.study}")
        saved = Path(scratch) / "out" / "analysis.npz"
        pooled = powerprior.load(saved)._record.pooled if saved.exists() else None
    chains = sum(fit.sampler == MCMC for fit in pooled.fits) if pooled else 0
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, chains)


def cost_of_trials(model, current, historical, **settings):
    """Of a regression on three covariates, with the frames as CSV files."""
    with tempfile.TemporaryDirectory() as scratch:
        files = [f"{scratch}/{index}.csv" for index in range(1 + len(historical))]
        for file, rows in zip(files, [current, *historical], strict=True):
            rows.to_csv(file, index=False)
        study = {"model": model, "formula": f"{OUTCOMES[model]} ~ x + z + arm", **settings}
        return cost(Job(study | {"current": files[0], "historical": files[1:]}))


def compared(jobs, options, *, with_older):
    """A row for each job, with its ratio to the first. All take turns, so that a slow spell falls on each."""
    older = {name: replace(jobs[name], checkout=options.older) for name in with_older if options.older}
    turns = [*jobs.values(), *older.values()]
    seconds = np.median([[cost(job).seconds for job in turns] for _ in range(options.repeats)], axis=0)
    then = dict(zip(older, seconds[len(jobs) :], strict=True))
    for name, now in zip(jobs, seconds, strict=False):
        row = {"study": name, "CPU s": now, "ratio to the first": now / seconds[0]}
        yield row | {"older CPU s": then.get(name, ""), "ratio to older": now / then[name] if name in then else ""}


def frame(rng, size, shift=0.0):
    x, arm = rng.normal(size=size), np.arange(size) % 2
    eta = shift + 0.5 * x - 0.5 * arm
    return pd.DataFrame(
        {"x": x, "arm": arm, "y": eta + rng.normal(size=size), "event": rng.binomial(1, 1 / (1 + np.exp(-eta)))}
    )


def by_rows(options):
    """Two sevenths of the patients are current. The history has both arms, or controls alone."""
    for model, controls in itertools.product(options.models, (False, True)):
        rng = np.random.default_rng(1)
        small, large = (
            cost_of_trials(model, trial(rng, 2 * seventh), [trial(rng, 5 * seventh, controls=controls)])
            for seventh in (100, 10_000)
        )
        yield {
            "model": model,
            "history": "controls" if controls else "both arms",
            "CPU s, 700 patients": small.seconds,
            "CPU s, 70,000": large.seconds,
            "ratio": large.seconds / small.seconds,
            "peak MB": large.megabytes,
            "fits by Stan": small.chains + large.chains,
        }


def by_separate_sets(options):
    """Sets of 100 patients under one a0, each with a baseline of its own."""
    for model in options.models:
        rng, costs = np.random.default_rng(1), {}
        separate = ["hazard" if model == "piecewise" else "Intercept"]
        for sets in (10, 20, 40):
            historical = [trial(rng, 100, shift=rng.normal(0, 0.3)) for _ in range(sets)]
            costs[sets] = cost_of_trials(model, trial(rng, 100), historical, separate=separate, shared_a0=True)
        row = {"model": model} | {f"CPU s, {sets} sets": each.seconds for sets, each in costs.items()}
        chains = sum(each.chains for each in costs.values())
        yield row | {"ratio of 40 to 10": costs[40].seconds / costs[10].seconds, "fits by Stan": chains}


def to_a_million(_):
    """A logistic regression with a fifth of its rows current. No two rows are alike."""
    rng, before = np.random.default_rng(1), None
    for rows in (1_000, 100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as scratch:
            files = {"current": f"{scratch}/now.csv", "historical": f"{scratch}/then.csv"}
            frame(rng, rows // 5).to_csv(files["current"], index=False)
            frame(rng, rows - rows // 5).to_csv(files["historical"], index=False)
            study = {"model": "logistic", "formula": "event ~ x + arm", **files}
            now = cost(Job(study))
            ratio, before = now.seconds / (before or now).seconds, now
            yield {"rows": rows, "CPU s": now.seconds, "ratio to the row above": ratio, "peak MB": now.megabytes}


def by_priors(options):
    """A Weibull regression with 18 parameters and 450 patients."""
    folder = ROOT / "tests" / "cases" / "vague_weibull"
    files = {"current": str(folder / "c.csv"), "historical": str(folder / "h.csv")}
    vague = yaml.safe_load((folder / "study.yaml").read_text()) | files
    default = {key: value for key, value in vague.items() if key != "priors"}
    jobs = {
        "default priors": Job(default),
        vague["priors"]["coefficients"]: Job(vague),
        "default priors, from Python, without the files": Job(default, arguments=WITHOUT_FILES),
    }
    return compared(jobs, options, with_older=[name for name, job in jobs.items() if job.study is default])


def on_trials(options):
    """The AIDS trials, and a piecewise model of the melanoma trials with a baseline hazard for each."""
    if options.trials is None:
        raise SystemExit("actg needs --trials")
    trials = options.trials.resolve()
    actg = {
        "model": "logistic",
        "formula": "outcome ~ scale(age) + race + treatment + scale(cd4)",
        "current": str(trials / "actg036.csv"),
        "historical": str(trials / "actg019.csv"),
        "priors": {"coefficients": "normal(0, 10)"},
        "questions": ["treatment < 0"],
    }
    piecewise = {
        "model": "piecewise",
        "formula": "Surv(failtime, failcens) ~ treatment",
        "current": {"file": str(trials / "E1690.csv"), "where": "failtime > 0"},
        "historical": [{"file": str(trials / "E1684.csv"), "where": "failtime > 0"}],
        "cuts": [0.25, 0.5, 1, 2],
        "separate": ["hazard"],
        "priors": {"hazard": "gamma(0.1, 0.1)", "coefficients": "normal(0, 10)"},
        "questions": ["treatment < 0"],
    }
    return compared({"ACTG": Job(actg), "E1690, piecewise": Job(piecewise)}, options, with_older=["ACTG"])


def by_sets(_, seeds=5):
    """A conjugate regression by the pooled method; the first set is off by one residual SD."""
    first = None
    for sets in (2, 4, 8):
        rng = np.random.default_rng(sets)
        historical = [frame(rng, 100, shift=float(h == 0)) for h in range(sets)]
        study = {"model": "linear", "formula": "y ~ x + arm", "current": frame(rng, 100), "historical": historical}
        exact = [powerprior.analyse(seed=seed, **study).summary["mean"][-sets:] for seed in range(100, 120)]
        began = cpu_seconds()
        found = [powerprior.analyse(method="pooled", seed=seed, **study).summary[-sets:] for seed in range(seeds)]
        seconds = (cpu_seconds() - began) / seeds
        first = first or seconds
        gaps = np.array([each["mean"] for each in found]) - np.mean(exact, axis=0)
        scores = gaps / np.array([each["mcse"] for each in found])
        row = {"sets": sets, "CPU s": seconds, "time ratio": seconds / first}
        yield row | {
            "largest error of a mean of a0": np.abs(gaps).max(),
            "RMS of error / MCSE": np.sqrt(np.mean(scores**2)),
        }


if __name__ == "__main__":
    kinds = {
        "rows": by_rows,
        "million": to_a_million,
        "separate": by_separate_sets,
        "sets": by_sets,
        "priors": by_priors,
        "actg": on_trials,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=kinds)
    parser.add_argument("--models", nargs="+", choices=OUTCOMES, default=list(OUTCOMES), metavar="NAME")
    parser.add_argument("--older", type=Path, metavar="CHECKOUT")
    parser.add_argument("--trials", type=Path, metavar="FOLDER")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    show(kinds[options.kind](options))
