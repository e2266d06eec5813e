"""The tables on the rows' weights: what they are worth, and how well fitted ones balance the history."""

import numpy as np
import pandas as pd

from powerprior.data.sets import Encoded
from powerprior.data.weighting.records import Difference, ScoreBin
from powerprior.data.weighting.worth import Worth

FITTED, STATED, COUNTS = "fitted", "stated", "counts"
_WEIGHTS = ["data", "current", "kind", "size", "sum", "kish", "heaviest", "balance", "total", "uncovered"]


def weight_tables(encoded: Encoded) -> dict[str, pd.DataFrame]:
    """Return `weights` with a row for each weighted set, and `balance` and `overlap` for those that were fitted."""
    weights, differences, scores = [], [], []
    for data in encoded.sets:
        fit: tuple[str, str, float] = ("", "", np.nan)
        if balance := data.balance:
            fit = (balance.request.formula, str(balance.request.total), balance.uncovered)
            differences += [(data.label, *row) for row in balance.differences]
            scores += [(data.label, *row) for row in balance.scores]
        elif (data.weights == 1).all():
            continue
        worth, kind = Worth.of(data), FITTED if balance else STATED if data.counts is None else COUNTS
        figures = (worth.size, worth.total, worth.kish, worth.heaviest)
        weights.append((data.label, data is encoded.current, kind, *figures, *fit))
    return {
        "weights": pd.DataFrame(weights, columns=_WEIGHTS),
        "balance": pd.DataFrame(differences, columns=["data", *Difference._fields]),
        "overlap": pd.DataFrame(scores, columns=["data", *ScoreBin._fields]),
    }
