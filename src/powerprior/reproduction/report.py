"""The paper's report page, and the message that ends a run."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from powerprior.report.html import render
from powerprior.report.style import embedded
from powerprior.reproduction.catalogue import OUTPUTS, Output
from powerprior.reproduction.comparison import AGREES, tally
from powerprior.reproduction.results import Results
from powerprior.reproduction.tables import Table

Shown = list[tuple[Output, Path | Table]]


@dataclass(frozen=True)
class Outcome:
    comparison: pd.DataFrame
    diagnostics: pd.DataFrame
    missing: list[str]

    @property
    def tally(self) -> str:
        return tally(self.comparison)

    @property
    def failures(self) -> list[str]:
        failed = self.diagnostics[self.diagnostics["failures"] != ""]
        return [f"{row.scenario}, {row.fit}: {row.failures}" for row in failed.itertuples()]

    def message(self) -> str:
        verdict = [f"FAILED: {failure}" for failure in self.failures] or ["Every fit passed its diagnostics."]
        return "\n".join([self.tally, *verdict, *self.missing]) + "\n"


def gather(names: list[str], scenarios: list[Results]) -> Shown:
    """Each figure's PNG file, and each table."""
    layout = scenarios[0].layout
    return [
        (
            OUTPUTS[name],
            Path(layout.output(name)[1]) if name.startswith("figure") else OUTPUTS[name].make(scenarios),
        )
        for name in names
    ]


def _shown(frame: pd.DataFrame) -> pd.DataFrame:
    def cell(value: object) -> object:
        return value if not isinstance(value, float) else "" if pd.isna(value) else f"{value:.4g}"

    return frame.map(cell)


def paper_report(outcome: Outcome, shown: Shown, estimates: pd.DataFrame, scenarios: list[Results], engine: str) -> str:
    findings = {results.name: results.problem.findings for results in scenarios}
    comparison = _shown(outcome.comparison.drop(columns="closed_form"))
    return render(
        "paper.html",
        title="On the normalized power prior, regenerated",
        tally=outcome.tally,
        missing=outcome.missing,
        failures=outcome.failures,
        sections=[(o, embedded(c), None) if isinstance(c, Path) else (o, None, c.display) for o, c in shown],
        comparison=comparison,
        differences=comparison[(comparison["verdict"] != AGREES) & (comparison["regenerated"] != "")],
        estimates=[
            (name, findings[name], _shown(part.drop(columns="scenario")))
            for name, part in estimates.groupby("scenario", sort=False)
        ],
        fits=len(outcome.diagnostics),
        reruns=int((outcome.diagnostics["attempts"] > 1).sum()),
        engine=engine,
    )
