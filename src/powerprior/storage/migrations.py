"""From each earlier format to the next, on the stored tree of dictionaries, lists and arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

Tree = dict[str, Any]
_SCALES_1 = {
    "linear": "mean difference",
    "logistic": "odds ratio",
    "poisson_regression": "rate ratio",
    "gamma_regression": "ratio of means",
    "weibull": "hazard ratio",
    "cure": "hazard ratio",
}


def _from_1(tree: Tree) -> Tree:
    """Migrate format 1, which kept the probability of lying below each question's value and had no effects or
    tables."""
    along, borrowed = tree["fixed"]["sensitivity"], tree["borrowed"]
    for index, question in enumerate(tree["questions"]):
        for column in (along["probabilities"][:, index], borrowed["probabilities"][index, :1]):
            column[:] = np.clip(column if question["below"] else 1 - column, 0, 1)
        question["claim"] = f"{question['parameter']} {'<' if question['below'] else '>'} {question['value']!r}"
    model, parameters = tree["problem"]["model"], tree["problem"]["parameters"]
    slopes = [name for name, column in parameters.items() if column.startswith("beta[") and name != "Intercept"]
    counted_by_rows = model in ("custom", "poisson", "poisson_regression")
    tree["problem"] |= {
        "notes": [],
        "unit": "rows" if counted_by_rows else "patients",
        "rows": [],
        "effects": [],
        "scales": {name: _SCALES_1[model] for name in slopes if model in _SCALES_1},
        "moments": {},
        "moments_unborrowed": {},
    }
    borrowed["set_tipping"] = []
    return tree | {"format": 2, "tables": {}}


STEPS: dict[int, Callable[[Tree], Tree]] = {1: _from_1}
