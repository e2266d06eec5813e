"""The study keys `look`, `earlier_looks` and `final_size`, which say where a trial stands among its looks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from powerprior import models
from powerprior.data.sets import DataSet
from powerprior.decisions.claims import Question
from powerprior.decisions.procedure import Procedure
from powerprior.engines.problem import INFORMATION
from powerprior.errors import InputError
from powerprior.study.build import Built
from powerprior.study.decision import procedure_of
from powerprior.study.design import Size, as_list
from powerprior.study.planned import LOOK_KEYS, TOLERANCE

# An earlier look that had less than this part of its planned share was surely written in another unit.
_LEAST_PART = 0.1


@dataclass(frozen=True)
class Look:
    """One look at a trial, with the rule as it stands there."""

    index: int
    """The look's position, counted from 0."""
    procedure: Procedure
    """The rule, in which thresholds from a spending function follow `shares`."""
    unit: str
    """What the looks are shares of: patients, events, exposure, information, or the rows of a user's program."""
    found: float
    """The amount that the data have, in that unit."""
    planned: float = math.nan
    """The amount at the last look, or NaN if that is not known."""
    shares: tuple[float, ...] = ()
    """The shares that the looks up to this one really reached, if the thresholds depend on them."""

    @property
    def is_interim(self) -> bool:
        return self.index < self.procedure.last

    @property
    def share(self) -> float:
        return self.found / self.planned

    @property
    def nearest(self) -> int:
        """The look whose planned share is nearest to the data's. Without a final size, it is this one."""
        if math.isnan(self.planned):
            return self.index
        return int(np.abs(np.subtract(self.procedure.looks, self.share)).argmin())

    @property
    def conditions(self) -> tuple[Question | None, ...]:
        """The claim of each of the rule's criteria under this look's threshold, or None where it has none."""
        return tuple(criterion.at(self.index) for criterion in self.procedure.criteria)

    def questions(self, stated: tuple[Question, ...]) -> tuple[Question, ...]:
        """Return all that is judged here. The study's own questions come first, and wait for the last look."""
        own = () if self.is_interim else stated
        return (*own, *dict.fromkeys(each for each in self.conditions if each and each not in own))


def look_of(settings: Mapping[str, Any], built: Built) -> Look | None:
    """Return the look that a study analyses, or None if it has no rule. Raises InputError if that is not clear."""
    procedure = procedure_of(settings, built.problem)
    if procedure is None:
        for key in LOOK_KEYS:
            if key in settings:
                raise InputError(f"{key}: this key goes with a `decision`, and the study has none.")
        return None
    sizes = final_sizes(settings, built)
    unit, found = _amount_found(built, sizes)
    if procedure.last and _response(built) == "survival" and not all(size.events for size in sizes):
        raise InputError(
            "final_size: a survival trial's looks come at shares of its events, so state how many end it, as in "
            "{control: 200, treated: 200, events: 300}."
        )
    amounts = [_amount_planned(size, unit, settings) for size in sizes]
    planned = amounts[0] if len(amounts) == 1 else math.nan
    index = _index(settings, Look(procedure.last, procedure, unit, found, max(amounts, default=math.nan)))
    earlier = as_list(settings.get("earlier_looks", []))
    if "earlier_looks" in settings and len(earlier) != index:
        raise InputError(
            f"earlier_looks: the list has {len(earlier)} entries, and must have {index} at look {index + 1}: one for "
            "each look before this one."
        )
    look = Look(index, procedure, unit, found, planned)
    if not procedure.last or not any(each.spending for each in procedure.criteria):
        return look
    if math.isnan(planned):
        raise InputError(f"decision: a spending function needs the trial's final size. {how_to_state_size(settings)}")
    shares = _shares(look, earlier)
    return Look(index, procedure.as_reached(shares), unit, found, planned, shares)


def final_sizes(settings: Mapping[str, Any], built: Built) -> list[Size]:
    """Return the sizes at which the trial may end: that of `final_size`, or else those of its frozen plan."""
    if "final_size" not in settings:
        return [size_of(entry) for entry in settings.get("planned", {}).get("sizes", ())]
    stated, response = settings["final_size"], _response(built)
    keys = set(stated) if isinstance(stated, Mapping) else {"treated"}
    if response == "estimate":
        if keys != {"se"} and (keys != {"events"} or settings.get("scale") != "ratio"):
            raise InputError(
                "final_size: write the final estimate's standard error, as in {se: 0.2}, or for a hazard ratio with "
                "`scale: ratio` its events, as in {events: 379}."
            )
        return [size_of(stated)]
    has_arms = built.encoded is not None and built.encoded.arms is not None
    if keys - ({"events"} if response == "survival" else set()) != (
        {"control", "treated"} if has_arms else {"treated"}
    ):
        example = "control: 100, treated: 100" if has_arms else "treated: 200"
        raise InputError(
            f"final_size: for this study, write it as {{{example}{', events: 150' * (response == 'survival')}}}."
        )
    size = size_of(stated)
    if size.events and size.events > size.total:
        raise InputError(f"final_size: {size.total} patients cannot have {size.events} events.")
    return [size]


def size_of(entry: Any) -> Size:
    """Read a size as `final_size` and `planned` write it."""
    keys = entry if isinstance(entry, Mapping) else {"treated": entry}
    if "treated" not in keys:
        return Size.of_events(int(keys["events"])) if "events" in keys else Size(0, 0, se=keys["se"])
    return Size(int(keys.get("control", 0)), int(keys["treated"]), int(keys.get("events", 0)) or None)


def how_to_state_size(settings: Mapping[str, Any]) -> str:
    if "planned" in settings:
        return "The plan has several sizes, so state the one that was chosen as `final_size`."
    return "State it as `final_size`, or analyse from the plan.yaml that `powerprior design` writes."


def exposure_each(settings: Mapping[str, Any]) -> float:
    """Return each patient's planned time at risk. Without a plan, a size of published counts is their exposure."""
    return settings.get("planned", {}).get("exposure", 1.0)


def _response(built: Built) -> str | None:
    return models.load(built.problem.model).response if built.encoded else None


def _amount_found(built: Built, sizes: list[Size]) -> tuple[str, float]:
    """Return the unit in which looks are counted, and the data's amount of it."""
    if built.encoded is None:
        return built.problem.unit, float(built.problem.sizes[-1])
    current: DataSet = built.encoded.current
    if _response(built) == "estimate":
        return INFORMATION, current.standard_error**-2
    if current.event is not None and all(size.events for size in sizes):
        return "events", float(current.weights @ current.event)
    if _response(built) == "count" and current.summary:
        return "exposure", float(current.weights @ np.exp(current.offset))
    return "patients", float(current.weights @ current.sizes)


def _amount_planned(size: Size, unit: str, settings: Mapping[str, Any]) -> float:
    if size.se is not None:
        return size.se**-2
    if unit == "events":
        return float(size.events or 0)
    return size.total * (exposure_each(settings) if unit == "exposure" else 1.0)


def _index(settings: Mapping[str, Any], last: Look) -> int:
    """Return the position of the stated look. Without one, only a trial of its full size is taken to be at its end."""
    looks = last.index + 1
    if "look" in settings:
        if settings["look"] > looks:
            raise InputError(f"look: there is no look {settings['look']}; the decision rule has {looks}.")
        return int(settings["look"]) - 1
    under = settings.get("planned", {}).get("tolerance", TOLERANCE)["under"]
    if looks == 1 or (last.share >= 1 - under and last.nearest == last.index):
        return last.index
    known = "the trial's final size is not known"
    if not math.isnan(last.planned):
        known = (
            f"the data have {last.share:.0%} of the planned {last.unit}, which is nearest to look {last.nearest + 1}"
        )
    raise InputError(
        f"look: the decision rule has {looks} looks, and {known}. Say which look this is, with `look: N` in the study "
        "or `--look N` on the command line."
    )


def _shares(look: Look, earlier: list[float]) -> tuple[float, ...]:
    """Return the share of the planned amount that each look up to this one reached."""
    what = "estimate's standard error" if look.unit == INFORMATION else look.unit
    if len(earlier) != look.index:
        raise InputError(
            f"earlier_looks: with a spending function, the threshold of look {look.index + 1} depends on when the "
            f"looks before it fell. List the {what} at each of them, as `earlier_looks` in the study or "
            "`--earlier-looks` on the command line."
        )
    amounts = [*(each**-2.0 if look.unit == INFORMATION else each for each in earlier), look.found]
    shares = tuple(amount / look.planned for amount in amounts)
    for number, (share, wanted) in enumerate(zip(shares[:-1], look.procedure.looks, strict=False), 1):
        if share < _LEAST_PART * wanted:
            raise InputError(
                f"earlier_looks: entry {number}: {earlier[number - 1]:g} is {share:.2%} of the planned {look.unit}, "
                f"and that look was planned at {wanted:.0%}. Write the {what} at that look, and not a share."
            )
    if not shares[0]:
        raise InputError(f"look: the data have no {look.unit} yet, so a spending function has nothing to spend.")
    if any(after <= before for before, after in pairwise(shares)):
        listed = ", ".join(f"{amount:.6g}" for amount in amounts)
        raise InputError(f"earlier_looks: each look must have more {look.unit} than the last, but up to now: {listed}.")
    return shares
