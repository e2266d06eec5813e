"""Which of the reported quantities the data can determine, and which are left to the initial prior."""

import pandas as pd

from powerprior.analysis.record import Record
from powerprior.borrowing.interface import Borrowing
from powerprior.study.sharing import Sharing


def assessed_sets(borrowing: Borrowing, sets: int) -> list[int]:
    """Return the sets that `undetermined` counts. If nothing is borrowed it counts all, for a later prior on a0."""
    return borrowing.lending_sets() or list(range(sets))


def undetermined(sharing: Sharing, borrowing: Borrowing) -> pd.DataFrame:
    """Tabulate the quantities that the current trial cannot determine, and whether it can with the history."""
    rows = []
    if sharing.current.rank < sharing.width:
        together = sharing.with_current(sharing.lent_by(assessed_sets(borrowing, sharing.problem.sets)))
        # Where the current trial has controls, a history that lends only controls determines nothing more.
        if not borrowing.takes_treated_arms and sharing.current.holds(sharing.needs(sharing.problem.names[0])):
            together = sharing.current
        for name in sharing.problem.names:
            needed = sharing.needs(name)
            if not sharing.current.holds(needed):
                rows.append((name, together.holds(needed)))
    return pd.DataFrame(rows, columns=["parameter", "with_history"])


def left_to_the_prior(record: Record, *, borrowing: bool = True) -> list[str]:
    """Return the quantities that no data determine, in the analysis as it is or in that without `borrowing`."""
    table = record.tables.get("undetermined")
    if table is None:
        return []
    if borrowing and record.borrowing.lending_sets():
        table = table[~table["with_history"].astype(bool)]
    return table["parameter"].tolist()
