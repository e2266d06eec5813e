"""Which historical patients are the controls, and their survival beside that of a single-arm trial."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from powerprior.analysis.curves import kaplan_meier, round_times
from powerprior.analysis.groups import ALL, Groups
from powerprior.data.sets import CONTROL, Encoded


@dataclass(frozen=True)
class Controls:
    rows: tuple[np.ndarray, ...]
    """For each historical set, whether each row is one of them. A set that lends nothing has none."""
    name: str
    """What a sentence calls them."""
    are_external: bool
    """Whether the trial has a single arm, so that these are its only controls."""


def controls_of(encoded: Encoded, groups: Groups, lending: list[int]) -> Controls:
    """Find the historical controls. Without `arms`, the name says which rows were taken, so it is true in any case."""
    own, code, name = groups.present(-1), None, "historical patients"
    earlier = sorted({code for index in lending for code in groups.present(index)})
    if encoded.arms:
        code, name = CONTROL, "historical controls"
    elif groups.labels != (ALL,) and earlier:
        code = next((each for each in earlier if each not in own), earlier[0])
        name = f"historical patients with {groups.labels[code]}"
    rows = tuple(
        (np.ones(len(codes), bool) if code is None else codes == code) & (index in lending)
        for index, codes in enumerate(groups.codes[:-1])
    )
    return Controls(rows, name, len(own) == 1 and code in earlier and code not in own)


def external_survival(encoded: Encoded, controls: Controls) -> pd.DataFrame:
    """Tabulate Kaplan and Meier's estimate for all external controls together, at the times of the trial's curves."""
    time, event, weights, counts = np.hstack(
        [
            np.array([data.y, data.events, data.weights, data.sizes if data.counts is None else data.counts])[:, rows]
            for data, rows in zip(encoded.historical, controls.rows, strict=True)
        ]
    )
    times = round_times(encoded.current.y.max())
    weighted, at_risk = kaplan_meier(time, event, weights, times)
    unweighted = kaplan_meier(time, event, counts, times)[0]
    return pd.DataFrame({"time": times, "kaplan_meier": weighted, "at_risk": at_risk, "unweighted": unweighted})
