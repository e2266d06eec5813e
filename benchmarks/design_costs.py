"""What ways of borrowing and interim looks add to the cost of a design, as ratios of whole commands in one run.

Run: .venv/bin/python benchmarks/design_costs.py ways|looks|memory|earlier [--earlier CHECKOUT] [--repeats N]

ways     five ways of borrowing, with drift and calibration, against the stent design
looks    a rule with three looks against one with one look, for counts with drift and for simulated logistic trials
memory   three looks with 1,000 patients in an arm
earlier  the stent design, and a logistic design with drift, against another checkout of this project
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import yaml
from common import show
from planned import history, keywords

ROOT = Path(__file__).resolve().parents[1]
STENT = yaml.safe_load((ROOT / "config" / "examples" / "design" / "study.yaml").read_text(encoding="utf-8"))
TRUTHS = [{"name": "no effect", "control": 0.3, "treated": 0.3}, {"name": "effect", "control": 0.3, "treated": 0.5}]


def cost(study, checkout=ROOT):
    """Return the CPU seconds and the peak megabytes of `powerprior design` on one core."""
    with tempfile.TemporaryDirectory() as scratch:
        history("logistic", 200, 1).to_csv(Path(scratch, "history.csv"), index=False)
        Path(scratch, "study.yaml").write_text(yaml.safe_dump(study), encoding="utf-8")
        command = [
            sys.executable,
            "-m",
            "powerprior",
            "design",
            "study.yaml",
            "--out",
            "out",
            "--cores",
            "1",
            "--quiet",
        ]
        environment = os.environ | {"PYTHONPATH": str(Path(checkout, "src").resolve())}
        process = subprocess.Popen(command, cwd=scratch, env=environment, stdout=subprocess.DEVNULL)
        _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"The design failed: {study}")
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def compared(label, study, other, repeats, checkout=ROOT):
    pairs = [(cost(study)[0], cost(other, checkout)[0]) for _ in range(repeats)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    return {"work": label, "CPU s": ours, "against": theirs, "ratio": ours / theirs}


def counts(control=60, treated=120, **design):
    return {
        "model": "bernoulli",
        "historical": [{"events": 60, "trials": 200}],
        "priors": {"theta": "beta(1, 1)"},
        "design": {"sizes": {"control": control, "treated": treated}, "truths": TRUTHS} | design,
    }


def logistic(trials, **design):
    return keywords("logistic", design={"truths": {"arm": -0.8}, "trials": trials} | design, historical=["history.csv"])


def with_looks(study, claim, opposite, looks=3):
    rule = {"success": [{"claim": claim, "threshold": 0.975}]}
    if looks == 3:
        rule = {
            "looks": ["1/3", "2/3", 1],
            "success": [{"claim": claim, "threshold": [0.998, 0.995, 0.975]}],
            "futility": [{"claim": opposite, "threshold": [0.7, 0.4, None]}],
        }
    return {key: value for key, value in study.items() if key != "questions"} | {"decision": rule}


def ways(options):
    alternatives = [{"name": "half", "a0": 0.5}, {"name": "robust", "a0": 1, "robust": {"vague_weight": 0.5}}]
    study = counts(solve={"type_1_error": 0.025}) | {"questions": ["difference > 0"], "alternatives": alternatives}
    yield compared("five ways, calibrated, against the stent", study, STENT, options.repeats)


def looks(options):
    for label, study, claims, repeats in (
        ("counts", counts(), ("difference > 0", "difference < 0"), options.repeats),
        ("logistic", logistic(150), ("arm < 0", "arm > 0"), 1),
    ):
        yield compared(label, with_looks(study, *claims), with_looks(study, *claims, looks=1), repeats)


def memory(_):
    study = with_looks(counts(1000, 1000), "difference > 0", "difference < 0")
    predictive = study | {"decision": study["decision"] | {"futility": [{"predictive": 0.1}]}}
    for label, each in (("futility by a claim", study), ("predictive futility", predictive)):
        yield dict(zip(("work", "CPU s", "peak MB"), (label, *cost(each)), strict=True))


def earlier(options):
    yield compared("the stent design", STENT, STENT, options.repeats, options.earlier)
    # This is a twentieth of the default design, in which a point of drift also gets a fifth of the trials.
    study = logistic(500, drift={"trials": 100})
    yield compared("a logistic design with drift", study, study, options.repeats, options.earlier)


if __name__ == "__main__":
    kinds = {kind.__name__: kind for kind in (ways, looks, memory, earlier)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=kinds)
    parser.add_argument("--earlier", type=Path, default=ROOT)
    parser.add_argument("--repeats", type=int, default=3)
    stated = parser.parse_args()
    show(kinds[stated.kind](stated))
