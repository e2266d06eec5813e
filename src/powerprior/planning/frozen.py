"""The frozen plan: the study file to run when the data arrive."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from powerprior import models
from powerprior.planning.plan import Plan
from powerprior.planning.solving import Solved, Status
from powerprior.study.design import Size
from powerprior.study.file import FORMAT, plain
from powerprior.study.inputs import locate
from powerprior.study.planned import TOLERANCE, analysis_items, fingerprint, historical_items

CURRENT = "current.csv"
_ORDER = ("format", "title", "model", "formula", "arms", "current", "historical")
_COUNTS = {
    "binomial": "events: EVENTS, trials: PATIENTS",
    "count": "events: EVENTS, exposure: TIME",
    "real": "mean: MEAN, sd: SD, n: PATIENTS",
    "estimate": "estimate: ESTIMATE, lower: LOWER, upper: UPPER",
}


class _Dumper(yaml.SafeDumper):
    """Text other than a plain word is quoted, so that a code such as 089 or 1e3 comes back as text."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        return self.represent_scalar(
            "tag:yaml.org,2002:str", text, None if re.fullmatch(r"[^\W\d][\w./]*", text) else "'"
        )

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(str, _Dumper.represent_text)


def frame_files(plan: Plan) -> dict[str, Any]:
    """Return the historical data that were given as frames, by the names of the files that the plan reads."""
    return {_file_for(name): frame for name, frame in plan.study.frames.items() if name.startswith("historical")}


def _file_for(frame: str) -> str:
    return f"{frame.replace(' ', '_')}.parquet"


def frozen_settings(plan: Plan, folder: Path) -> dict[str, Any]:
    """Return the keys of the plan's study file, with paths that lead from `folder` to the historical data."""
    study = plan.study

    def moved(entry: Any) -> Any:
        if isinstance(entry, Mapping):
            return {**entry, "file": moved(entry["file"])} if "file" in entry else entry
        if entry in study.frames:
            return _file_for(entry)
        path = locate(study, entry).resolve()
        return (
            Path(os.path.relpath(path, folder.resolve())) if path.drive == folder.resolve().drive else path
        ).as_posix()

    settings = {key: value for key, value in study.settings.items() if key != "design"}
    settings |= {"format": FORMAT, "historical": list(map(moved, settings["historical"])), "seed": plan.setting.seed}
    if "formula" in settings and (plan.outline.two_arms == ("arms" in settings)):
        settings["current"] = CURRENT
    return plain({key: settings[key] for key in _ORDER if key in settings} | settings)


def planned(plan: Plan, solutions: Sequence[Solved], folder: Path) -> dict[str, Any]:
    """Return the key `planned`. `folder` must already hold the files of any historical frames."""
    outline, setting = plan.outline, plan.setting
    solved = [each.size for each in solutions if each.goal == "size" and each.status != Status.NONE]

    def entry(size: Size) -> dict[str, float]:
        if size.se is not None:
            return {"se": size.se} | ({"events": size.events} if size.events else {})
        events = size.target_events(outline.follow_up)
        arms = {"control": size.control} if outline.two_arms else {}
        return arms | {"treated": size.treated} | ({"events": events} if events else {})

    record: dict[str, Any] = {"sizes": [entry(size) for size in solved or outline.sizes]}
    if outline.follow_up.exposure or models.load(setting.problem.model).summaries == "poisson":
        record["exposure"] = outline.follow_up.exposure or 1
    if outline.follow_up.end_time:
        record["end_time"] = outline.follow_up.end_time
    settings = frozen_settings(plan, folder)
    questions = setting.questions if plan.has_questions else ()
    record |= {"tolerance": TOLERANCE, "historical": historical_items(settings["historical"], folder.resolve())}
    record = plain(record | {"analysis": analysis_items(settings, setting.borrowing, questions)})
    return record | {"fingerprint": fingerprint(record)}


def frozen_text(plan: Plan, folder: Path, response: str, record: Mapping[str, Any]) -> str:
    """Return the text of a plan that is to lie in `folder`, with `record` as its key `planned`."""
    settings = frozen_settings(plan, folder) | {"planned": record}
    lines = [
        "The analysis as it was designed. Nothing in it depends on the new trial's data.",
        "When they arrive, run: powerprior analyse plan.yaml --out analysis",
    ]
    if "current" in settings:
        lines.append(f"Save them as {CURRENT} beside this file first, or change `current` to say where they are.")
    else:
        counts = f"{{{_COUNTS[response]}}}".replace("sd: SD, ", "" if "sigma" in settings else "sd: SD, ")
        lines.append("First add this line, with the numbers filled in:")
        lines.append(
            f"current: {{control: {counts}, treated: {counts}}}" if plan.outline.two_arms else f"current: {counts}"
        )
    if plan.procedure and plan.procedure.last:
        lines.append(f"At each look, add --look and its number, from 1 to {plan.procedure.last + 1}, to that command.")
        if any(each.spending for each in plan.procedure.criteria):
            amount = {"estimate": "standard error", "survival": "events"}.get(response, "patients")
            amount = "exposure" if response == "count" and "current" not in settings else amount
            lines.append(f"After the first, also add --earlier-looks and the {amount} at each look before it.")
    lines.append("Leave `planned` as it is. The analysis is checked against it.")
    body = yaml.dump(
        settings, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=False, width=2**30
    )
    return "".join(f"# {line}\n" for line in lines) + body
