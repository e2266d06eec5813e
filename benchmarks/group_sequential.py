"""Designs with three looks, without borrowing and under vague priors, against the R package rpact.

Run: .venv/bin/python benchmarks/group_sequential.py [--rscript PATH] [--model MODEL] [--trials N] [--seed N]

Success follows O'Brien and Fleming's spending function, and futility is not binding. The normal design is compared with
rpact's integrals. The survival design is compared with its simulated log-rank tests, and its large-sample formulas are
shown beside them. The exit status is 1 if any gap is beyond its limit.

`--rscript` names an Rscript that has rpact and jsonlite. Without it, micromamba installs them from conda-forge in a
temporary folder.
"""

import argparse
import io
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import show
from scipy import special

import powerprior

LOOKS, ERROR, FUTILITY_Z = [1 / 3, 2 / 3, 1], 0.025, [0, 0.5]
NORMAL = {"sigma": 88, "control": 90, "treated": 180, "differences": [0, 35]}
SURVIVAL = {"hazard": 0.35, "hazard_ratios": [1, 0.7], "per_arm": 250, "events": 300, "accrual": 3, "dropout": 0.05}
PEER_TRIALS, MOST_ERRORS = 10_000, 3
# A probability within 1e-6 of a threshold reaches it. At the first look's 0.9999 it moves the mean size by about 0.02.
EXACT_LIMITS = {"success": 0.00005, "futility": 0.00005, "mean_size": 0.1}


def rpact(rscript, seed):
    settings = {"looks": LOOKS, "error": ERROR, "futility_z": FUTILITY_Z, "trials": PEER_TRIALS, "seed": seed}
    with tempfile.TemporaryDirectory() as scratch:
        if not rscript:
            if not shutil.which("micromamba"):
                raise SystemExit("Give --rscript, or install micromamba.")
            create = ["micromamba", "create", "-qy", "-p", f"{scratch}/r", "--override-channels", "-c", "conda-forge"]
            subprocess.run([*create, "r-rpact", "r-jsonlite"], check=True, stdout=sys.stderr)
            rscript = f"{scratch}/r/bin/Rscript"
        command = [rscript, Path(__file__).with_suffix(".R"), json.dumps(settings | NORMAL | SURVIVAL)]
        table = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return {source: rows.reset_index() for source, rows in pd.read_csv(io.StringIO(table)).groupby("source")}


def ends(benefit, harm, design, **study):
    """Return how our trials end without borrowing. A z below a bound is a probability of harm above Phi(-bound)."""
    decision = {
        "looks": LOOKS,
        "success": [{"claim": benefit, "threshold": {"spending": "obrien_fleming", "error": ERROR}}],
        "futility": [{"claim": harm, "threshold": [*special.ndtr(-np.array(FUTILITY_Z)).tolist(), None]}],
    }
    found = powerprior.design(**study, a0=0, decision=decision, design=design | {"drift": False})
    return found.decisions.query("borrowing == 'none'").rename(columns={"mcse": "success_mcse"}).reset_index()


def normal_rows(peer):
    truths = [{"name": f"difference {each}", "control": 50, "difference": each} for each in NORMAL["differences"]]
    design = {"sizes": {arm: NORMAL[arm] for arm in ("control", "treated")}, "truths": truths}
    study = {"sigma": NORMAL["sigma"], "historical": {"mean": 50, "n": 20}, "priors": {"mu": "normal(0, 1e6)"}}
    for index, ours in ends("difference > 0", "difference < 0", design, model="gaussian", **study).iterrows():
        for name, limit in EXACT_LIMITS.items():
            yield row(f"Normal, {ours.truth}", name, ours[name], peer["means"][name][index], limit)


def survival_rows(peer, model, trials, seed):
    """The history only places the pieces of the hazard. The truth is an exponential time in each arm."""
    times = -np.log1p(-(np.arange(200) + 0.5) / 200) / SURVIVAL["hazard"]
    history = pd.DataFrame({"time": np.minimum(times, 4), "event": (times < 4).astype(int), "arm": 0})
    baseline = {"median": np.log(2) / SURVIVAL["hazard"]} | ({"shape": 1} if model == "weibull" else {})
    design = {
        "sizes": dict.fromkeys(("control", "treated"), SURVIVAL["per_arm"]),
        "truths": [
            baseline | {"name": f"hazard ratio {each}", "hazard_ratio": each} for each in SURVIVAL["hazard_ratios"]
        ],
        "accrual": SURVIVAL["accrual"],
        "dropout": {"share": SURVIVAL["dropout"], "by": 1},
        "end": {"events": SURVIVAL["events"]},
        "trials": trials,
    }
    study = {"formula": "Surv(time, event) ~ arm", "arms": {"column": "arm", "control": 0, "treated": 1}, "seed": seed}
    found = ends("hazard_ratio < 1", "hazard_ratio > 1", design, model=model, historical=history, **study)
    for index, ours in found.iterrows():
        for name in ("success", "futility", "mean_size", "events", "duration"):
            # Both programs simulate the same trials, so rpact's error is ours at its number of them.
            limit = MOST_ERRORS * ours[f"{name}_mcse"] * np.sqrt(1 + trials / PEER_TRIALS)
            theirs, formula = (peer[source][name][index] for source in ("simulated", "formulas"))
            yield row(f"{model.capitalize()}, {ours.truth}", name, ours[name], theirs, limit, f"{formula:.5g}")


def row(design, name, ours, theirs, limit, formula=""):
    values = {"powerprior": f"{ours:.5g}", "rpact": f"{theirs:.5g}", "rpact's formula": formula}
    return {"Design": design, "Measure": name} | values | {"Gap": float(ours - theirs), "Limit": float(limit)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rscript")
    parser.add_argument("--model", choices=("piecewise", "weibull"), default="piecewise")
    parser.add_argument("--trials", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    peer = rpact(arguments.rscript, arguments.seed)
    rows = [*normal_rows(peer), *survival_rows(peer, arguments.model, arguments.trials, arguments.seed)]
    show(rows)
    return int(not all(abs(each["Gap"]) <= each["Limit"] for each in rows))


if __name__ == "__main__":
    sys.exit(main())
