"""What borrowing buys, once every way of borrowing is held to the same worst type I error."""

import numpy as np
import pandas as pd

from powerprior.planning.run import Designed
from powerprior.report.design.words import chance, chances_of, featured, futility_aside, main_row, rows_of, title

_NEGLIGIBLE = 0.005
"""A smaller difference in power counts as none."""


def bought(designed: Designed) -> list[str]:
    """Say what the stated borrowing gains over none, and which way gains most. Nothing is said without a limit."""
    if "calibrated" not in designed.tables:
        return []
    goals, size = designed.plan.outline.goals, featured(designed)
    stated = chances_of(designed, goals.number, size, "stated")
    main = stated.iloc[main_row(designed, stated)]
    if main.claim_true <= 0.5:
        return []
    rows = rows_of(designed, "calibrated", size, truth=main.truth).set_index("borrowing").dropna(subset="success")
    if not {"stated", "none"} <= set(rows.index):
        return []
    ours, none, best = rows.loc["stated"], rows.loc["none"], rows.loc[rows.success.idxmax()]
    text = (
        f"With the worst type I error held to {goals.type_1_error:g} either way, the stated borrowing "
        f"{_gain(ours, none)} under '{main.truth}': the power is {chance(ours.success, ours.mcse)}, against "
        f"{chance(none.success, none.mcse)} without borrowing{futility_aside(designed, goals.number)}."
    )
    if best.name != "none" and _differs(best, ours):
        text += f" Of those compared, '{title(str(best.name))}' has the most, {chance(best.success, best.mcse)}."
    return [text + _under_drift(designed, main.truth)]


def _differs(one: pd.Series, other: pd.Series) -> bool:
    return bool(abs(one.success - other.success) > max(_NEGLIGIBLE, 2 * np.hypot(one.mcse, other.mcse)))


def _gain(ours: pd.Series, none: pd.Series) -> str:
    points = 100 * (ours.success - none.success)
    if _differs(ours, none):
        return f"{'buys' if points > 0 else 'buys nothing, and costs'} {abs(points):.1f} percentage points of power"
    return "buys next to nothing" if abs(points) <= 100 * _NEGLIGIBLE else "buys nothing that these trials can show"


def _under_drift(designed: Designed, truth: str) -> str:
    """Say where on the curve of drift the stated borrowing loses most, if it clearly loses anywhere."""
    rows = rows_of(designed, "calibrated_drift", featured(designed))
    ours, none = (rows[(rows.borrowing == way) & rows.truth.isin([truth, ""])] for way in ("stated", "none"))
    if ours.empty:
        return ""
    worst = int(np.argmin(ours.success.to_numpy() - none.success.to_numpy()))
    one, other = ours.iloc[worst], none.iloc[worst]
    if one.success > other.success or not _differs(one, other):
        return ""
    return (
        f" If the true {one.drifts} is {one.value:.3g}, the stated borrowing loses power, with "
        f"{chance(one.success, one.mcse)} against {chance(other.success, other.mcse)}."
    )
