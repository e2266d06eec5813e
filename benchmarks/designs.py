"""Whether simulated designs are right, and what they cost.

Run: .venv/bin/python benchmarks/designs.py reference|agreement|coverage|speed [--actg019 FILE] [--trials N] [--seed N]

reference  the logistic design on ACTG019 against an independent simulation, and survival against Schoenfeld's formula
agreement  the most extreme simulated trials of each model, against `analyse` with the frozen plan
coverage   calibration when the truth is drawn from the analysis prior
speed      CPU time of a simulated trial beside that of `analyse`, and of the stent design beside the vaccine analysis

Without `--actg019`, the file actg019.csv of the R package hdbayes, `reference` leaves out the logistic design and
`speed` times one of the same size on made-up data.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import show
from planned import (
    MODELS,
    PRIORS,
    Planned,
    against_reference,
    disagreement,
    extremes,
    history,
    keywords,
    logistic_design,
    schoenfeld_design,
    under_the_prior,
    z_score,
)

from powerprior.planning.records import TrialEffort, Way

EXAMPLES = Path(__file__).resolve().parents[1] / "config" / "examples"


def variants():
    """Each model as it comes, and then the other things that a study can state."""
    yield from ((model, model, {}) for model in MODELS)
    two = [history("logistic", 150, 1), {"file": history("logistic", 100, 2, shift=0.6), "weights": "w"}]
    yield "logistic, two a0 and weights", "logistic", {"historical": two}
    three = [history("poisson_regression", 60, seed, shift=0.2 * seed) for seed in range(3)]
    yield "poisson_regression, a shared a0", "poisson_regression", {"historical": three, "shared_a0": True}
    adults = history("piecewise", 200, 1, treated=True)
    yield "piecewise, separate hazards", "piecewise", {"historical": adults, "separate": ["hazard"]}
    five = [history("linear", 60, seed, shift=0.2 * seed, treated=True) for seed in range(5)]
    yield "linear, five a0 and separate", "linear", {"historical": five, "separate": ["Intercept"]}


def reference(options):
    trials = options.trials or 10_000
    if options.actg019:
        planned, rows = logistic_design(options.actg019, options.seed)
        for truth, figures in rows:
            found = against_reference(planned, truth, figures, trials)
            for (name, (ours, score)), theirs in zip(found.items(), figures, strict=True):
                yield {
                    "design": f"logistic {truth.name}",
                    "figure": name,
                    "ours": ours,
                    "reference": theirs,
                    "z": score,
                }
    for model in ("piecewise", "weibull"):
        planned, formula = schoenfeld_design(model, options.seed)
        power = (planned.run(trials, [Way.NONE]).analyses[Way.NONE].probability >= 0.975).mean()
        score = (power - formula) / np.sqrt(formula * (1 - formula) / trials)
        yield {"design": f"{model}, no borrowing", "figure": "success", "ours": power, "reference": formula, "z": score}


def agreement(options):
    for label, model, changes in variants():
        planned = Planned(**keywords(model, seed=options.seed, **changes))
        batch = planned.run(options.trials or 500)
        gaps, errors = np.hstack([disagreement(planned, batch, number) for number in extremes(planned, batch)])
        yield {
            "design": label,
            "trials compared": len(gaps),
            "least a0": float(batch.analyses[Way.STATED].a0.min()),
            "largest gap": np.abs(gaps).max(),
            "largest gap / error": np.abs(gaps / errors).max(),
        }


def coverage(options):
    trials = options.trials or 2000
    for label, model, changes in variants():
        planned = Planned(**keywords(model, priors=PRIORS[model], seed=options.seed, **changes))
        covered, claimed, squares, efforts = under_the_prior(planned, trials)
        row = {"design": label, "coverage": 0.95 + covered.mean(), "its error": np.sqrt(0.95 * 0.05 / trials)}
        row |= {"z of the probabilities": z_score(claimed), "z of the variances": z_score(squares)}
        yield row | {effort.name.lower(): int((efforts == effort).sum()) for effort in TrialEffort}


def seconds(work, *arguments):
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def command_seconds(command, study):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as scratch:
        arguments = [command, EXAMPLES / study / "study.yaml", "--out", Path(scratch, "out"), "--cores", "1", "--quiet"]
        subprocess.run([sys.executable, "-m", "powerprior", *arguments], check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def speed(options):
    trials = options.trials or 1000
    if options.actg019:
        logistic, rows = logistic_design(options.actg019)
        logistic.truth = rows[1][0]
    else:
        design = {"sizes": {"control": 200, "treated": 400}, "truths": {"arm": -0.45}}
        logistic = Planned(**keywords("logistic", design=design, historical=history("logistic", 400, 1)))
    piecewise = Planned(**keywords("piecewise", 500, {"truths": {"arm": -0.2}}))
    for label, planned in (("logistic trial of 600", logistic), ("piecewise trial of 1,000", piecewise)):
        planned.analyse(0)
        analysis = seconds(planned.analyse, 1)
        for ways, words in (([Way.STATED], "as stated"), (list(Way), "in all three ways")):
            each = seconds(planned.run, trials, ways) / trials
            yield {
                "work": f"{label}, analysed {words}",
                "CPU ms": 1000 * each,
                "ratio": each / analysis,
                "to": "analyse",
            }
    stent, vaccine = command_seconds("design", "design"), command_seconds("analyse", "vaccine")
    work = "the stent design's command, with drift"
    yield {"work": work, "CPU ms": round(1000 * stent), "ratio": stent / vaccine, "to": "the vaccine analysis's"}


if __name__ == "__main__":
    kinds = {kind.__name__: kind for kind in (reference, agreement, coverage, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=kinds)
    parser.add_argument("--actg019", type=Path)
    parser.add_argument("--trials", type=int)
    parser.add_argument("--seed", type=int, default=1)
    stated = parser.parse_args()
    show(kinds[stated.kind](stated))
