"""How the cost of a study grows with its rows, the vagueness of its priors, and its historical sets.

Run: .venv/bin/python benchmarks/scaling.py rows|priors|actg|sets [--older CHECKOUT] [--trials FOLDER]

With --older, the same commands also run on the source of that checkout. `actg` needs --trials, a folder with
actg019.csv, actg036.csv, E1684.csv and E1690.csv from the R package hdbayes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from common import show

import powerprior
from powerprior.base.clock import cpu_seconds

ROOT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def cost(study, checkout=ROOT):
    """Of the whole command on one core, report included."""
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "study.yaml").write_text(yaml.safe_dump(study))
        command = [sys.executable, "-m", "powerprior", "analyse", "study.yaml", "--out", "out", "--cores", "1"]
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve() / "src")}
        process = subprocess.Popen([*command, "--quiet"], cwd=scratch, env=environment, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"the analysis failed in {checkout}: {study}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def against(older, study, now):
    if older is None:
        return {}
    then = cost(study, older).seconds if study else np.nan
    return {"older CPU s": then, "ratio to older": now.seconds / then}


def frame(rng, size, shift=0.0):
    x, arm = rng.normal(size=size), np.arange(size) % 2
    eta = shift + 0.5 * x - 0.5 * arm
    return pd.DataFrame(
        {"x": x, "arm": arm, "y": eta + rng.normal(size=size), "event": rng.binomial(1, 1 / (1 + np.exp(-eta)))}
    )


def by_rows(options):
    """A logistic regression with a fifth of its rows current. No two rows are alike."""
    rng, before = np.random.default_rng(1), None
    for rows in (1_000, 100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as scratch:
            files = {"current": f"{scratch}/now.csv", "historical": f"{scratch}/then.csv"}
            frame(rng, rows // 5).to_csv(files["current"], index=False)
            frame(rng, rows - rows // 5).to_csv(files["historical"], index=False)
            study = {"model": "logistic", "formula": "event ~ x + arm", **files}
            now = cost(study)
            ratio, before = now.seconds / (before or now).seconds, now
            row = {"rows": rows, "CPU s": now.seconds, "ratio to the row above": ratio, "peak MB": now.megabytes}
            yield row | against(options.older, study if rows <= 100_000 else None, now)


def by_priors(options):
    """A Weibull regression with 18 parameters and 450 patients."""
    folder = ROOT / "tests" / "cases" / "vague_weibull"
    files = {"current": str(folder / "c.csv"), "historical": str(folder / "h.csv")}
    vague = yaml.safe_load((folder / "study.yaml").read_text()) | files
    default = {key: value for key, value in vague.items() if key != "priors"}
    first = cost(default)
    yield {"priors": "default", "CPU s": first.seconds, "ratio": 1.0} | against(options.older, default, first)
    second = cost(vague)
    row = {"priors": vague["priors"]["coefficients"], "CPU s": second.seconds, "ratio": second.seconds / first.seconds}
    yield row | against(options.older, None, second)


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
    first, second = cost(actg), cost(piecewise)
    yield {"study": "ACTG", "CPU s": first.seconds, "ratio": 1.0} | against(options.older, actg, first)
    row = {"study": "E1690, piecewise", "CPU s": second.seconds, "ratio": second.seconds / first.seconds}
    yield row | against(options.older, None, second)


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
    kinds = {"rows": by_rows, "priors": by_priors, "actg": on_trials, "sets": by_sets}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=kinds)
    parser.add_argument("--older", type=Path, metavar="CHECKOUT")
    parser.add_argument("--trials", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    show(kinds[options.kind](options))
