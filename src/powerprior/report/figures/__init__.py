"""An analysis's figures. Each is one small panel, so that a page can lay them out for any screen.

A figure's function takes the record, and gives None if the analysis has nothing for it to show.
"""

from collections.abc import Callable

from powerprior.analysis.record import Record
from powerprior.report.figures import bias, borrowing, effects, meta, predictions, ways, weights
from powerprior.report.style import Captioned

MAKERS: dict[str, Callable[[Record], Captioned | None]] = {
    "forest": effects.forest,
    "survival": predictions.survival,
    "a0": borrowing.a0,
    "map_studies": meta.studies,
    "sensitivity": effects.sensitivity,
    "probability": effects.probability,
    "prior_check": predictions.prior_check,
    "fit_check": predictions.fit_check,
    "balance": weights.balance,
    "overlap": weights.overlap,
    "vague_weight": ways.vague_weight,
    "alternatives": ways.alternatives,
    "hidden_bias": bias.hidden_bias,
}
