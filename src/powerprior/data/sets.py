"""Data sets as the models see them: numbers under one encoding. Importing this loads no reader."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from powerprior.data.weighting.records import Balance
from powerprior.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

CONTROL = 0
TREATED = 1
OTHER_ARM = -1
NAMED_LIKE_AN_ARM = re.compile(r"treat\w*|trt\w*|(act)?arm(cd)?|drug|group|[rt]x", re.IGNORECASE)
"""The names of columns that are taken for the treatment in a study without `arms`."""

PLANNED = "the planned trial"
"""The `source` of a set that only stands in for a trial that has no data yet."""

Unit = Literal["patients", "rows"]

_ROW_FIELDS = ("x", "y", "trials", "event", "offset", "weights", "counts", "strata", "arm")


def _unstated() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True)
class PublishedSummary:
    """Published figures, under the names that a study file gives them. Those that were not published are None.

    Each array has an entry for each row of the data set that carries the summary. Such a row is one arm of a study."""

    events: np.ndarray | None = None
    trials: np.ndarray | None = None
    exposure: np.ndarray | None = None
    mean: np.ndarray | None = None
    sd: np.ndarray | None = None
    n: np.ndarray | None = None
    """The number of patients behind `mean` and `sd`."""
    estimate: np.ndarray | None = None
    se: np.ndarray | None = None
    """The standard error of `estimate`, which is taken as known."""

    def take(self, rows: np.ndarray | slice) -> "PublishedSummary":
        return PublishedSummary(**{name: values[rows] for name, values in vars(self).items() if values is not None})


@dataclass(frozen=True)
class DataSet:
    """The rows of one trial or one historical study. Each array has an entry for each row."""

    source: str
    """The file, as messages name it."""
    x: np.ndarray
    """The design matrix, rows by columns."""
    y: np.ndarray
    """The outcome: a measurement, a number of events, or a time to an event or to censoring."""
    offset: np.ndarray
    trials: np.ndarray | None = field(default=None, kw_only=True)
    """For binomial outcomes, the number of trials behind the `y` events. None means one in each row."""
    event: np.ndarray | None = field(default=None, kw_only=True)
    """For survival, 1 if the time `y` ended in the event and 0 if it was censored."""
    weights: np.ndarray = field(default_factory=_unstated)
    """What each row's log-likelihood is multiplied by: above 0, and 1 unless the study says otherwise."""
    counts: np.ndarray | None = field(default=None, kw_only=True)
    """The factor of each weight that the study declares to be a number of patients, if it does."""
    balance: Balance | None = field(default=None, kw_only=True)
    """What fitting the weights showed, if they were fitted."""
    strata: np.ndarray = field(default_factory=_unstated)
    """Each row's position in `Encoded.strata`, or 0 if there are none."""
    arm: np.ndarray | None = None
    """CONTROL, TREATED or OTHER_ARM for each row, if the study has arms."""
    label: str = ""
    """What reports call the set."""
    unit: Unit = "patients"
    """`patients` if each row is one patient or stands for `sizes` patients, and otherwise `rows`."""
    summary: PublishedSummary | None = None
    """The published figures, if no patients are known. Each row is then a whole arm, and `y` is its events, its mean
    or its estimate. Count its patients with `sizes`, and their spread with `squares_within`."""
    covariates: "pd.DataFrame | None" = None
    """The formula's covariates but the arm, as the file has them: numbers, or a Categorical for a factor."""
    by_arm: np.ndarray | None = None
    """The design columns `Arms.columns` with every row set to each arm: arms by rows by columns."""
    entry: int = 0
    """The position of this set's file among the historical files that were encoded together."""

    def __post_init__(self) -> None:
        if not self.weights.size:
            object.__setattr__(self, "weights", np.ones(len(self.y)))
        if not self.strata.size:
            object.__setattr__(self, "strata", np.zeros(len(self.y), int))
        if not self.label:
            object.__setattr__(self, "label", self.source)

    @property
    def events(self) -> np.ndarray:
        """The number of events in each row, for outcomes that are events, counts or survival times."""
        return self.y if self.event is None else self.event

    @property
    def observations(self) -> np.ndarray:
        """How many values of the outcome each row stands for: the `n` of a published mean, and otherwise 1."""
        return np.ones(len(self.y)) if self.summary is None or self.summary.n is None else self.summary.n

    @property
    def sizes(self) -> np.ndarray:
        """How many patients each row stands for, before any weights. Each of a row's `trials` counts as one."""
        return self.observations if self.trials is None else self.trials

    @property
    def squares_within(self) -> np.ndarray:
        """For each row, the sum of its patients' squared distances from `y`. It is 0 unless an SD was published."""
        if self.summary and self.summary.sd is not None:
            return (self.sizes - 1) * self.summary.sd**2
        return np.zeros(len(self.y))

    @property
    def standard_error(self) -> float:
        """The standard error of a set that is one published estimate."""
        assert self.summary is not None and self.summary.se is not None
        return float(self.summary.se[0])

    @property
    def has_spread(self) -> bool:
        """Whether it is known how the outcomes vary, which a mean that was published without its SD does not say."""
        return self.summary is None or self.summary.mean is None or self.summary.sd is not None

    def as_patients(self) -> "DataSet":
        """Replace each published mean by evenly spaced patients with that mean and SD. Other rows stay as they are."""
        if self.summary is None or self.summary.n is None:
            return self
        counts = self.summary.n.astype(int)
        patients = replace(self, summary=None).take(np.repeat(np.arange(len(counts)), counts))
        if self.summary.sd is None:
            return patients
        spacings = [np.linspace(-1, 1, count) for count in counts]
        deviations = [sd * spacing / spacing.std(ddof=1) for sd, spacing in zip(self.summary.sd, spacings, strict=True)]
        return replace(patients, y=patients.y + np.concatenate(deviations))

    def take(self, rows: np.ndarray | slice) -> "DataSet":
        return replace(
            self,
            **{name: values[rows] for name in _ROW_FIELDS if (values := getattr(self, name)) is not None},
            summary=self.summary.take(rows) if self.summary else None,
            covariates=None if self.covariates is None else self.covariates.iloc[rows].reset_index(drop=True),
            by_arm=None if self.by_arm is None else self.by_arm[:, rows],
        )


def pool(sets: Sequence[DataSet]) -> DataSet:
    """Join the rows of all historical sets into one set, from which a planned trial's patients are drawn."""
    sets = [data.as_patients() for data in sets]
    fields = {name: [getattr(data, name) for data in sets] for name in _ROW_FIELDS if name != "counts"}
    if any(values is not None for values in fields["trials"]):
        fields["trials"] = [data.sizes for data in sets]
    joined: dict[str, Any] = {
        name: None if arrays[0] is None else np.concatenate(arrays) for name, arrays in fields.items()
    }
    frames = [data.covariates for data in sets if data.covariates is not None]
    matrices = [data.by_arm for data in sets if data.by_arm is not None]
    covariates = None
    if len(frames) == len(sets):
        import pandas as pd

        covariates = pd.concat(frames, ignore_index=True)
    return replace(
        sets[0],
        **joined,
        source=PLANNED,
        label="planned trial",
        unit="patients" if all(data.unit == "patients" for data in sets) else "rows",
        counts=None,
        balance=None,
        summary=None,
        covariates=covariates,
        by_arm=np.concatenate(matrices, axis=1) if len(matrices) == len(sets) else None,
    )


@dataclass(frozen=True)
class Arms:
    """The two arms that are compared, under the data's own names."""

    column: str
    control: str
    treated: str
    columns: tuple[int, ...] = ()
    """The positions of the design columns that depend on the arm."""

    def x(self, data: DataSet, arm: int) -> np.ndarray:
        """The set's design matrix had every row been in this arm, CONTROL or TREATED."""
        x = data.x.copy()
        if data.by_arm is not None:
            x[:, list(self.columns)] = data.by_arm[arm]
        return x

    def contrasted(self, data: DataSet) -> tuple[np.ndarray, np.ndarray]:
        """Return the design matrices under the control and the treated arm, and refuse them if they are the same."""
        control, treated = self.x(data, CONTROL), self.x(data, TREATED)
        if np.array_equal(control, treated):
            raise InputError(f"arms: no term of the formula depends on '{self.column}'. Add it to the formula.")
        return control, treated


@dataclass(frozen=True)
class Encoded:
    columns: tuple[str, ...]
    response: str
    current: DataSet
    """The current trial. For a planned trial, these are the rows from which its covariates are drawn."""
    historical: tuple[DataSet, ...]
    findings: tuple[str, ...]
    """Sentences about signs of a mistake in the data."""
    notes: tuple[str, ...] = ()
    """True statements about the data that are no alarm."""
    arms: Arms | None = None
    strata: tuple[str, ...] = ()
    comparisons: Mapping[str, str] = field(default_factory=dict)
    """What each design column of a factor compares, such as 'Drug against Placebo'."""
    frozen_formula: str | None = None
    """The formula with all that was learnt from the data spelt out. Its columns have the same names."""
    descriptions: Mapping[str, str] = field(default_factory=dict)
    """Every column of the files of patients, with the label that they store for it or an empty text."""

    @property
    def sets(self) -> tuple[DataSet, ...]:
        """The historical sets, then the current one."""
        return (*self.historical, self.current)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(data.label for data in self.sets)

    @property
    def unit(self) -> Unit:
        return "patients" if all(data.unit == "patients" for data in self.sets) else "rows"
