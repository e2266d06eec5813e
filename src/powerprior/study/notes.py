"""What it means for the comparison that data sets lack an arm, end early, or keep parameters for themselves.

A saved analysis keeps these notes under a new prior on a0, so each must be true at every a0, and at 0 too.
"""

from collections.abc import Iterator

from powerprior.data.sets import CONTROL, TREATED, DataSet
from powerprior.models.regression.shared.effects import time_label
from powerprior.study.sharing import Sharing


def describe_design(sharing: Sharing, *, planned: bool, controls_only: bool) -> Iterator[str]:
    """Yield the notes. A `planned` trial has no arms yet, so only its history is described.

    With `controls_only`, historical treated arms are left out, which a finding says.
    """
    if sharing.encoded.arms is None:
        return
    if not planned:
        yield from _of_the_current_arms(sharing, controls_only=controls_only)
    if not controls_only or all(_lacks(data, TREATED) for data in sharing.encoded.historical):
        yield _of_the_historical_arms(sharing)
    yield from _of_late_times(sharing)


def _lacks(data: DataSet, arm: int) -> bool:
    return data.arm is not None and not (data.arm == arm).any()


def _of_the_current_arms(sharing: Sharing, *, controls_only: bool) -> Iterator[str]:
    """Note an arm that the current trial lacks. If the history cannot stand in for it, a finding says so."""
    current = sharing.encoded.current
    for arm, missing, consequence in (
        (CONTROL, "concurrent control", ". Conflict with the historical controls cannot be judged, and the effect"),
        (TREATED, "treated arm", ", so that arm's outcome"),
    ):
        if _lacks(current, arm):
            stands_in = sharing.with_current(sharing.history).holds(sharing.contrast)
            stands_in = stands_in and not (controls_only and arm == TREATED)
            ending = f"{consequence} rests on the history, as far as that is borrowed." if stands_in else "."
            yield f"The current trial has no {missing}{ending}"


def _of_the_historical_arms(sharing: Sharing) -> str:
    for arm, missing, other in ((TREATED, "treated patients", "control"), (CONTROL, "controls", "treated")):
        if not all(_lacks(data, arm) for data in sharing.encoded.historical):
            continue
        if sharing.lends_baseline:
            return f"The history has no {missing}, so it can inform the comparison through the {other} arm alone."
        return f"The history has no {missing} and a baseline of its own, so it says nothing directly of either arm."
    if sharing.history.holds(sharing.contrast):
        return "The history has both arms, so what it says of the treatment's effect can be borrowed too."
    if sharing.lends_part_of_effect:
        return "The history has both arms, but only a part of what makes up the treatment's effect can be borrowed."
    return "The history has both arms, but under this model it lends nothing directly to the treatment's effect."


def _of_late_times(sharing: Sharing) -> Iterator[str]:
    times, encoded = sharing.problem.arms.get("times", ()), sharing.encoded
    if not len(times):
        return
    own, anyone = encoded.current.y.max(), max(data.y.max() for data in encoded.sets)
    longest = anyone if sharing.shares_time_course else own
    if late := " and ".join(time_label(time) for time in times if time > longest):
        who = "No patient" if longest == anyone else "No patient of the current trial"
        reason = "" if longest == anyone else ", and the history has a course over time of its own"
        yield (
            f"{who} is followed beyond time {longest:.6g}{reason}, so the results at time {late} extrapolate the model."
        )
    if lent := " and ".join(time_label(time) for time in times if own < time <= longest):
        yield (
            f"Only the history is followed beyond time {own:.6g}. So the results at time {lent} lean on it, and "
            "without borrowing they extrapolate the model."
        )
