"""The paper's report page, and the message that ends a run."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from powerprior.report.html import render
from powerprior.report.style import embedded
from powerprior.reproduction.beside import Beside, set_beside
from powerprior.reproduction.catalogue import OUTPUTS, PARTS, Output
from powerprior.reproduction.comparison import AGREES, DIFFERS, MISSING, NOT_COMPARABLE, UNEXPLAINED, tally
from powerprior.reproduction.results import Results, labels
from powerprior.reproduction.tables import PaperTable

Contents = list[tuple[Output, Path | PaperTable]]


@dataclass(frozen=True)
class RunOutcome:
    comparison: pd.DataFrame
    diagnostics: pd.DataFrame
    missing: list[str]

    @property
    def failures(self) -> list[str]:
        failed = self.diagnostics[self.diagnostics["failures"] != ""]
        return [f"{row.scenario}, {row.fit}: {row.failures}" for row in failed.itertuples()]

    def message(self) -> str:
        verdict = [f"FAILED: {failure}" for failure in self.failures] or ["Every fit passed its diagnostics."]
        return "\n".join([tally(self.comparison), *verdict, *self.missing]) + "\n"


def contents_of(names: list[str], scenarios: list[Results]) -> Contents:
    """Return each named output with its content, which is the path of a figure's PNG file or a table."""
    layout = scenarios[0].layout
    return [
        (
            OUTPUTS[name],
            Path(layout.output(name)[1]) if name.startswith("figure") else OUTPUTS[name].make(scenarios),
        )
        for name in names
    ]


def _rounded(frame: pd.DataFrame) -> pd.DataFrame:
    def cell(value: object) -> object:
        return value if not isinstance(value, float) else "" if pd.isna(value) else f"{value:.4g}"

    return frame.map(cell)


@dataclass(frozen=True)
class Section:
    """A figure or a table on the page."""

    output: Output
    image: str | None = None
    table: pd.DataFrame | None = None
    beside: Beside | None = None
    """The table again with the published numbers, if there are any."""


def _section(output: Output, content: Path | PaperTable, comparison: pd.DataFrame, scenarios: list[Results]) -> Section:
    if isinstance(content, Path):
        return Section(output, image=embedded(content))
    published = comparison[comparison["table"] == output.name]
    if published.empty or content.numbers.empty:
        return Section(output, table=content.display)
    titles = labels([results for results in scenarios if results.name in output.scenarios])
    return Section(output, table=content.display, beside=set_beside(content.numbers, published, titles))


def paper_report(
    outcome: RunOutcome, contents: Contents, estimates: pd.DataFrame, scenarios: list[Results], engine: str
) -> str:
    sections = [_section(output, content, outcome.comparison, scenarios) for output, content in contents]
    parts = {name: [each for each in sections if each.output in outputs] for name, outputs in PARTS.items()}
    counts = outcome.comparison["verdict"].value_counts()
    verdicts = {
        "agree": AGREES,
        "differ": DIFFERS,
        "not_comparable": NOT_COMPARABLE,
        "unexplained": UNEXPLAINED,
        "missing": MISSING,
    }
    return render(
        "paper.html",
        title="On the normalized power prior, regenerated",
        published=len(outcome.comparison),
        counts={name: int(counts.get(verdict, 0)) for name, verdict in verdicts.items()},
        missing=outcome.missing,
        failures=outcome.failures,
        chapters={name: part for name, part in parts.items() if part},
        estimates=[
            (results, _rounded(estimates[estimates["scenario"] == results.name].drop(columns="scenario")))
            for results in scenarios
        ],
        fits=len(outcome.diagnostics),
        reruns=int((outcome.diagnostics["attempts"] > 1).sum()),
        engine=engine,
    )
