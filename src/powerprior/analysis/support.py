"""Which of the reported quantities the data can determine, and which are left to the initial prior."""

import pandas as pd

from powerprior.analysis.record import Record
from powerprior.inference.a0 import A0Model
from powerprior.study.sharing import Sharing


def lending_sets(model: A0Model) -> list[int]:
    """The historical sets whose a0 is not fixed at 0."""
    return [index for index in range(model.sets) if model.priors[index % len(model.priors)].largest > 0]


def assessed_sets(model: A0Model) -> list[int]:
    """The sets that `undetermined` counts. Without any borrowing they are all, for the sake of a later prior on a0."""
    return lending_sets(model) or list(range(model.sets))


def undetermined(sharing: Sharing, model: A0Model) -> pd.DataFrame:
    """The quantities that the current trial does not determine by itself, and whether it does so with the history."""
    rows = []
    if sharing.current.rank < sharing.width:
        together = sharing.with_current(sharing.lent_by(assessed_sets(model)))
        for name in sharing.problem.names:
            needed = sharing.needs(name)
            if not sharing.current.holds(needed):
                rows.append((name, together.holds(needed)))
    return pd.DataFrame(rows, columns=["parameter", "with_history"])


def left_to_the_prior(record: Record, *, borrowing: bool = True) -> list[str]:
    """The quantities that no data determine, in the analysis as it is or in that without `borrowing`."""
    table = record.tables.get("undetermined")
    if table is None:
        return []
    if borrowing and lending_sets(record.borrowed.a0):
        table = table[~table["with_history"].astype(bool)]
    return table["parameter"].tolist()
