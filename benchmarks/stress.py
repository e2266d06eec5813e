"""Random studies and designs, held against a brute force that shares no code with the library.

One is silently wrong if it passes its diagnostics with a wrong number. `study_faults.py` says what is wrong for an
analysis (closed or sampled), and `design_faults.py` for a design (enumerated or simulated). `prior_faults.py` does so
under robust and MAP priors (priors or prior_designs), and `look_faults.py` for counts with a decision rule (looks).
`sampled_looks.py` holds a simulated design's looks against the library's own analyses (sampled_looks).

Run: .venv/bin/python benchmarks/stress.py KIND [--first SEED] [--count N] [--cores N]
"""

import argparse
import functools
import sys
import time
import traceback
import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
from design_faults import design_faults
from look_faults import LookCheck
from prior_faults import PriorCheck, prior_study_faults
from random_designs import random_design
from random_priors import random_prior_design, random_prior_study, random_rule_design
from random_studies import random_study
from sampled_looks import analysed_both_ways, look_differences, random_sampled_rule
from study_faults import ACCURACIES, faults, prepared
from threadpoolctl import threadpool_limits

import powerprior
from powerprior.base.processes import parallel_map

VERDICTS = ("right", "flagged", "refused", "silently wrong", "crashed")


@dataclass(frozen=True)
class Outcome:
    seed: int
    verdict: str
    detail: str
    traits: str
    seconds: float
    """Of the library alone."""


def study_case(kind, seed):
    """A function that runs the library, and one that finds the faults in its result."""
    study, truth, keys = prepared(kind, seed)

    def check(analysis):
        return faults(study, analysis, truth, ACCURACIES[0]) and faults(study, analysis, truth, ACCURACIES[1])

    return functools.partial(powerprior.analyse, **keys), check


def design_case(kind, seed, check=None):
    keys = KINDS[kind][0](kind, seed).keys
    return functools.partial(powerprior.design, **keys), functools.partial(design_faults, keys, check=check)


def prior_study_case(kind, seed):
    keys = random_prior_study(kind, seed).keys
    return functools.partial(powerprior.analyse, **keys), functools.partial(prior_study_faults, keys)


def sampled_looks_case(kind, seed):
    return functools.partial(analysed_both_ways, random_sampled_rule(kind, seed).keys), look_differences


KINDS = {
    "closed": (random_study, study_case),
    "sampled": (random_study, study_case),
    "enumerated": (random_design, design_case),
    "simulated": (random_design, design_case),
    "priors": (random_prior_study, prior_study_case),
    "prior_designs": (random_prior_design, functools.partial(design_case, check=PriorCheck)),
    "looks": (random_rule_design, functools.partial(design_case, check=LookCheck)),
    "sampled_looks": (random_sampled_rule, sampled_looks_case),
}


@threadpool_limits.wrap(limits=1)
def judge(kind, seed):
    draw, case = KINDS[kind]
    traits, seconds = draw(kind, seed).traits, 0.0
    try:
        run, check = case(kind, seed)
        began = time.process_time()
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = run()
        seconds = time.process_time() - began
        if result.failures:
            return Outcome(seed, "flagged", " ".join(result.failures), traits, seconds)
        found = check(result)
        return Outcome(seed, "silently wrong" if found else "right", "; ".join(map(str, found)), traits, seconds)
    except powerprior.PowerPriorError as error:
        return Outcome(seed, "refused", str(error), traits, seconds)
    except Exception:
        return Outcome(seed, "crashed", traceback.format_exc(limit=-3), traits, seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=list(KINDS))
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--step", type=int, default=1, help="between seeds; the models take turns by seed")
    parser.add_argument("--cores", type=int, default=1)
    options = parser.parse_args()
    counts, seconds = Counter(), []
    # A worker that is not forked knows this file only under its own name.
    from stress import judge

    with parallel_map(functools.partial(judge, options.kind), options.cores) as run:
        for outcome in run(range(options.first, options.first + options.count * options.step, options.step)):
            counts[outcome.verdict] += 1
            seconds.append(outcome.seconds)
            reason = "" if outcome.verdict == "right" else f" ({outcome.traits}): {outcome.detail}"
            print(f"{outcome.seed} {outcome.verdict}{reason}", flush=True)
    print(", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS))
    print(f"CPU seconds of the library: median {np.median(seconds):.2f}, largest {max(seconds):.1f}")
    return bool(counts["silently wrong"] or counts["crashed"])


if __name__ == "__main__":
    sys.exit(main())
