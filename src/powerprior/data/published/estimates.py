"""Published estimates as data sets: an estimate with its standard error, or with its 95% confidence interval."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.data.published.figures import header_word
from powerprior.data.published.summaries import from_summary, studies_of
from powerprior.data.remarks import Remarks, counted, listed, quoted
from powerprior.data.sets import DataSet, PublishedSummary
from powerprior.data.tables.missing import Missing
from powerprior.data.tables.selection import Selection, read_numbers
from powerprior.data.tables.table import Table
from powerprior.errors import InputError, suggest

FIGURES = ("estimate", "se", "lower", "upper")
FORMS = "`estimate` with `se`, or `estimate` with `lower` and `upper`"
Z = float(special.ndtri(0.975))
"""The half-width of a 95% interval, in standard errors."""

# The headers of each figure, as their letters and digits in lower case. metafor's `yi` and meta's `TE` are logs if the
# effect is a ratio, so they and the names of logs are never taken for a ratio, nor a ratio's name for a difference.
_BOUND = "(ci|cl|conf|95ci|95percentci|ci95|95)?{}(ci|cl|limit|bound|95|95ci|95percentci)?"
_HEADERS = {
    "se": r"se|sei|sete|stderr|stderror|standarderror|selog(hr|or|rr)",
    "lower": _BOUND.format("(lower|low|lb)") + "|lcl|lci",
    "upper": _BOUND.format("(upper|high|ub)") + "|ucl|uci",
}
_OF_A_RATIO = r"ratio|hr|or|rr|irr|(hazard|odds|risk|rate)ratio|relativerisk"
_OF_A_DIFFERENCE = r"yi|te|md|smd|rd|(mean|risk)?difference|log(hr|or|rr)"
_OF_EITHER = r"estimate|est|effect"
_POOLED = re.compile(
    r"\W*((sub)?total|overall|pooled|combined|summary|(fixed|common|random|[rf]e)\W+(effect|model))", re.IGNORECASE
)
# An estimate may lie this share of the half-width from the middle of its interval, besides what rounding explains.
# Intervals from a profile likelihood or an exact test are that lopsided. From the second share on, it is refused.
_DOUBTFUL, _LOPSIDED = 0.1, 0.25
# Beyond these, squares and their inverses leave the range of floating-point numbers too easily.
_SMALLEST_SE, _LARGEST, _LARGEST_SE_OF_A_LOG = 1e-30, 1e30, 10


@dataclass(frozen=True)
class EstimateReader:
    """Turns the figures of one study into a data set, on the scale on which they are analysed."""

    ratio: bool
    remarks: Remarks

    def data_set(self, figures: Mapping[str, float], place: str, source: str, label: str) -> DataSet:
        """Return the set. `figures` may have both an interval and `se`, which must agree. `place` starts a message."""
        for name in ("estimate", "lower", "upper"):
            if self.ratio and figures.get(name, 1) <= 0:
                raise InputError(
                    f"{place}: `{name}` is {figures[name]:g}, but a ratio is above 0. With `scale: ratio`, give the "
                    "ratio itself and not its log."
                )
        error = self._from_interval(figures, place) if "lower" in figures else figures["se"]
        if "se" in figures and "lower" in figures:
            self._compare(figures, error, place)
            error = figures["se"]
        estimate = float(self._linked(np.array(figures["estimate"])))
        if not _SMALLEST_SE <= error <= _LARGEST or abs(estimate) > _LARGEST:
            cause = "it must be above 0" if error <= 0 else f"{estimate:g} with that error is out of range"
            raise InputError(f"{place}: the standard error is {error:g}, but {cause}.")
        if self.ratio and error > _LARGEST_SE_OF_A_LOG:
            raise InputError(
                f"{place}: the standard error of the log is {error:g}, which says nothing of a ratio. If that is the "
                "error of the ratio itself, give `lower` and `upper` in its place."
            )
        return estimate_set(estimate, error, source, label)

    @property
    def _linked(self) -> Callable[[Array], Array]:
        return np.log if self.ratio else np.positive

    def _from_interval(self, figures: Mapping[str, float], place: str) -> float:
        """Return the standard error that the interval implies, if it is about symmetric on the scale of analysis."""
        lower, estimate, upper = values = np.array([figures[name] for name in ("lower", "estimate", "upper")], float)
        interval = f"the interval from {lower:g} to {upper:g}"
        if lower >= upper:
            raise InputError(f"{place}: in {interval}, `lower` must be below `upper`.")
        if not lower <= estimate <= upper:
            raise InputError(f"{place}: {interval} does not hold its estimate, {estimate:g}.")
        if (share := _lopsidedness(values, ratio=self.ratio)) > _DOUBTFUL:
            fits_other = lower > 0 and _lopsidedness(values, ratio=not self.ratio) <= min(_DOUBTFUL, share / 3)
            other = "a difference, leave out" if self.ratio else "a ratio, write"
            advice = (
                f"It is symmetric on the other scale. If the estimate is {other} `scale: ratio`."
                if fits_other
                else "Check the figures. If they are right, the estimate is not normal on this scale, and only a "
                "stated `se` makes it so."
            )
            text = f"{place}: {interval} is lopsided about {estimate:g}{' on the log scale' * self.ratio}. {advice}"
            if share > _LOPSIDED and ("se" not in figures or fits_other):
                raise InputError(text)
            self.remarks.findings.append(text)
        return float(np.ptp(self._linked(values))) / (2 * Z)

    def _compare(self, figures: Mapping[str, float], implied: float, place: str) -> None:
        ends = np.array([figures["lower"], figures["upper"]])
        rounding = (_rounding(ends) / (ends if self.ratio else 1)).sum() / (2 * Z) + _rounding([figures["se"]])[0]
        if abs(figures["se"] - implied) > _DOUBTFUL * implied + rounding:
            raise InputError(
                f"{place}: `se` is {figures['se']:g}, but as a 95% interval `lower` and `upper` give {implied:.3g}"
                f"{' for the log' * self.ratio}. Name only the right ones under `columns`."
            )

    def table(
        self, selection: Selection, stated: Mapping[str, str], missing: Missing, *, current: bool
    ) -> list[DataSet]:
        """Return a data set for each row of a table. `stated` is the key `columns`."""
        table = selection.table
        self.remarks.findings += table.findings
        self.remarks.notes += table.notes
        names = self._columns(table, stated)
        columns = {figure: read_numbers(table, name, "columns") for figure, name in names.items()}
        sets: list[DataSet] = []
        for group in studies_of(selection, list(columns.values()), None, missing, self.remarks, current=current)[0]:
            figures = {figure: float(column.values[group.rows[0]]) for figure, column in columns.items()}
            place = table.place(group.rows)
            if len(group.rows) > 1:
                advice = (
                    "" if current else " If they are separate studies, name a column that tells them apart in `by`."
                )
                raise InputError(
                    f"{place}: '{group.label}' has {len(group.rows)} estimates, and a study has one. Select it with "
                    f"`where`.{advice}"
                )
            if len(sets) > 1 and _POOLED.match(group.name or group.label):
                self.remarks.findings.append(
                    f"{place}: '{group.label}' is taken as a study. If it pools others, they count twice, so leave it "
                    "out with `where`."
                )
            sets.append(self.data_set(figures, place, group.source, group.label))
        self.remarks.notes.append(
            f"{table.source} was read as published estimates ({listed(names.values())}), in "
            f"{counted(len(sets), 'data set')}."
        )
        return sets

    def _columns(self, table: Table, stated: Mapping[str, str]) -> dict[str, str]:
        """Return the column or the expression of each figure that is used."""
        for figure, text in stated.items():
            if figure not in FIGURES or not isinstance(text, str):
                raise InputError(f"{table.source}: columns: this model has no '{figure}'. {suggest(figure, FIGURES)}")
        own, other = (_OF_A_RATIO, _OF_A_DIFFERENCE) if self.ratio else (_OF_A_DIFFERENCE, _OF_A_RATIO)
        unwanted = ("lower", "upper") if "se" in stated else ("se",) if {"lower", "upper"} & set(stated) else ()
        found: dict[str, str] = {}
        for figure, pattern in ({"estimate": f"{_OF_EITHER}|{own}"} | _HEADERS).items():
            names = _headers(table, pattern) if figure not in (*stated, *unwanted) else []
            if len(names) > 1:
                raise InputError(
                    f"{table.source}: {quoted(names, ' and ')} could each be `{figure}`. Say which, as in "
                    f"`columns: {{{figure}: {names[0]}}}`."
                )
            found |= {figure: names[0]} if names else {}
        found |= stated
        if not {"lower", "upper"} <= set(found):
            found = {figure: found[figure] for figure in ("estimate", "se") if figure in found}
        if "estimate" not in found and (names := _headers(table, other)):
            advice = f"If it holds logs, write `columns: {{estimate: exp({names[0]})}}`."
            advice = advice if self.ratio else "If it holds ratios, write `scale: ratio`."
            raise InputError(f"{table.source}: the name of '{names[0]}' does not fit the study's scale. {advice}")
        if "estimate" not in found or len(found) == 1:
            error = "sqrt(vi)" if table.has("vi") else "NAME"
            raise InputError(
                f"{table.source} needs the columns {FORMS}. Say where they are, as in "
                f"`columns: {{estimate: {found.get('estimate', 'NAME')}, se: {error}}}`."
            )
        if len(set(found.values())) < len(found):
            raise InputError(f"{table.source}: `columns` gives one column to two figures. Each needs its own.")
        return found


def estimate_set(estimate: float, error: float, source: str, label: str) -> DataSet:
    """Return the data set of one estimate and its standard error, both on the scale of analysis."""
    return from_summary(
        PublishedSummary(estimate=np.array([estimate]), se=np.array([error])), None, np.ones(1), source, label
    )


def _headers(table: Table, pattern: str) -> list[str]:
    return [name for name in table.names if re.fullmatch(pattern, header_word(name).lower())]


def _rounding(values: Array | list[float]) -> Array:
    """Return half a unit of the last digit. Figures are printed alike, so 0.5 beside 0.25 stands for 0.50."""
    decimals = max(len(np.format_float_positional(value, trim="-").partition(".")[2]) for value in values)
    return np.full(len(values), 0.5 * 10.0**-decimals)


def _lopsidedness(values: Array, *, ratio: bool) -> float:
    """Return how far the estimate must lie from the middle of its interval, as a share of the half-width.

    `values` are the lower end, the estimate and the upper end, each of which may have been rounded."""
    slack = _rounding(values) / (values if ratio else 1)
    lower, estimate, upper = np.log(values) if ratio else values
    return float((abs(lower + upper - 2 * estimate) - slack @ [1, 2, 1]) / (upper - lower))
