"""What a finished design cannot vouch for, and what in it is probably not what its author meant."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from powerprior.planning.plan import Plan
from powerprior.planning.records import Way
from powerprior.planning.solving import FEWEST_ERRORS, Solved, Status
from powerprior.planning.worst import Worst

Tables = Mapping[str, pd.DataFrame]
# A target of events is a finding if more than the first share of trials miss it. The second share applies when the
# design also has a time at which trials end.
_MISSING_EVENTS, _ENDED_BY_TIME = 0.02, 0.5
# Unsettled trials are a failure if they raise a Monte Carlo error above both this multiple of the binomial error
# and this absolute size.
_UNSETTLED_MULTIPLE, _UNSETTLED_ERROR = 2.0, 0.02
_READ_AS_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "None", "NULL", "null"}


def failures(plan: Plan, tables: Tables, solutions: Sequence[Solved]) -> tuple[str, ...]:
    """Return the diagnostics that failed, each of which makes the command exit with status 3."""
    found = [*_of_solutions(plan, solutions), *_of_trials(tables)]
    return tuple(dict.fromkeys(found))


def findings(plan: Plan, tables: Tables) -> tuple[str, ...]:
    """Return a sentence on each thing in the design that is probably not what its author meant."""
    names = [truth.name for truth in plan.outline.truths if truth.name.strip() in _READ_AS_MISSING]
    misread = [
        f"The truth's name '{name}' is one that pandas or R read from a CSV file as a missing value. "
        "Give it another, such as 'no effect'."
        for name in names
    ]
    return (*_of_events(plan, tables["characteristics"]), *misread)


def _of_solutions(plan: Plan, solutions: Sequence[Solved]) -> Iterator[str]:
    for each in (each for each in solutions if each.status == Status.UNCONFIRMED):
        simulated = bool(each.reached.mcse)
        if each.held_at and simulated and plan.outline.trials * each.target < FEWEST_ERRORS:
            yield (
                f"{plan.outline.trials:,} simulated trials are too few to vouch for a type I error of {each.target:g}. "
                f"Raise `trials` to {int(np.ceil(4 * FEWEST_ERRORS / each.target)):,} or more, and solve again."
            )
        else:
            advice = "Raise `trials` and `drift: trials`" if simulated else "State the size that was found"
            yield (
                f"The {each.goal} that the search found missed its target of {each.target:g} when it was checked, with "
                f"{each.reached.value:.4f}, or could not be checked. {advice}, and solve again."
            )


def of_searches(plan: Plan, worsts: Sequence[Worst]) -> Iterator[str]:
    """Yield a failure for each worst type I error that may have been missed."""
    for each in worsts:
        claim = plan.claim(each.curve.path.claim)
        size = each.curve.size
        amount = f"{size.total:,} patients" if size.se is None else f"a standard error of {size.se:.4g}"
        start = f"The worst type I error of {claim} with {amount} cannot be vouched for"
        if not each.curve.resolved:
            yield (
                f"{start}: the range of drift spans so many standard errors that a peak could lie between its points. "
                "Narrow `drift: range`, or raise `drift: points`."
            )
        if each.contradicted:
            yield f"{start}: fresh trials at its peak gave clearly less than the curve. Raise `drift: trials`."


def _of_trials(tables: Tables) -> Iterator[str]:
    parts = [tables[name] for name in ("characteristics", "drift", "decisions") if name in tables]
    trials, doubtful, success, mcse, way = (
        np.concatenate([table[name].to_numpy()[table.trials > 0] for table in parts if len(table)])
        for name in ("trials", "doubtful", "success", "mcse", "borrowing")
    )
    steadied = (success * trials + 0.5) / (trials + 1)
    binomial = np.sqrt(steadied * (1 - steadied) / trials)
    # Whichever way they went, doubtful trials must not be able to move a chance by more than its own error.
    if serious := np.count_nonzero(doubtful / trials > binomial):
        yield (
            f"In {serious} rows of the tables, so many trials failed a diagnostic even with Stan that they could move "
            "the chance of success by more than its Monte Carlo error; see the column `doubtful`. Narrower priors "
            "or a larger trial would help."
        )
    hanging = mcse > np.maximum(_UNSETTLED_MULTIPLE * binomial, _UNSETTLED_ERROR)
    if serious := np.count_nonzero(hanging & (way == Way.STATED.value)):
        yield (
            f"In {serious} rows of the tables, the chance of success hangs on outcomes whose probability is too close "
            "to the threshold to decide; see the column `unsettled`. An analysis could not settle them either, so "
            "move the threshold a little."
        )


def _of_events(plan: Plan, characteristics: pd.DataFrame) -> Iterator[str]:
    if "reached_events" not in characteristics:
        return
    end_time = plan.outline.follow_up.end_time
    rows = characteristics[characteristics.reached_events < 1 - (_ENDED_BY_TIME if end_time else _MISSING_EVENTS)]
    for _, of_size in rows.groupby(["n_control", "n_treated", "end_events"], sort=False):
        row = of_size.loc[of_size.reached_events.idxmin()]
        ending = f"ends at time {end_time:g}" if end_time else "runs until no further event can come"
        yield (
            f"With {row.n_control + row.n_treated:,} patients, {1 - row.reached_events:.0%} of the trials under "
            f"'{row.truth}' never reach the {row.end_events:,.0f} events that should end them. The trials average "
            f"{row.events:,.0f} events, since one that falls short {ending}. The chances are those of such trials."
        )
