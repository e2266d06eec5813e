"""What `powerprior analyse` costs under a MAP prior, beside a power prior, in CPU seconds of a new process."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import yaml
from common import show
from word_report import python

SPONDYLITIS = [(23, 107), (12, 44), (19, 51), (9, 39), (39, 139), (6, 20), (9, 78), (10, 35)]
WAYS = {
    "MAP": {"map": {"heterogeneity": "half_normal(1)", "mean": "normal(0, 2)"}},
    "one shared a0": {"shared_a0": True},
    "an a0 for each": {},
}
MOST_OWN_A0 = 20


def seconds(history, keys):
    study = {
        "model": "bernoulli",
        "historical": [{"control": {"events": int(events), "trials": int(trials)}} for events, trials in history],
        "current": {"control": {"events": 1, "trials": 6}, "treated": {"events": 14, "trials": 23}},
        "questions": ["difference > 0"],
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.yaml"
        path.write_text(yaml.safe_dump(study | keys))
        return python("-m", "powerprior", "analyse", str(path), "--out", f"{folder}/results", "--cores", "1")[1]


def measure(history, repeats):
    """The ways take turns, so that a busy moment does not fall on one of them."""
    ways = {name: keys for name, keys in WAYS.items() if keys or len(history) <= MOST_OWN_A0}
    runs = np.median([[seconds(history, keys) for keys in ways.values()] for _ in range(repeats)], axis=0)
    found = dict.fromkeys(WAYS, "") | dict(zip(ways, runs.tolist(), strict=True))
    return {"studies": len(history), **found, "MAP over the cheaper": runs[0] / runs[1:].min()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats, rng = parser.parse_args().repeats, np.random.default_rng(1)
    sizes = rng.integers(20, 300, 200)
    many = list(zip(rng.binomial(sizes, rng.beta(15, 45, len(sizes))), sizes, strict=True))
    show(measure(history, repeats) for history in (SPONDYLITIS, many))
