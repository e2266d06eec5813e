"""A design as the command prints it."""

import shutil
import textwrap

from powerprior.planning.run import Designed
from powerprior.report.design import comparison, looks, solutions, tables, words

_WIDEST = 100


def terminal_summary(designed: Designed) -> str:
    width = min(shutil.get_terminal_size().columns, _WIDEST)

    def paragraphs(texts: list[str]) -> list[str]:
        return [textwrap.fill(text, width) for text in texts]

    parts = paragraphs([f"FAILED DIAGNOSTIC: {failure}" for failure in designed.failures])
    parts += paragraphs([f"CHECK THE DATA: {finding}" for finding in designed.plan.findings])
    parts += paragraphs([f"CHECK THE DESIGN: {finding}" for finding in designed.findings])
    parts += paragraphs(
        [
            *solutions.solved(designed),
            *looks.headline(designed),
            *words.headline(designed),
            *comparison.bought(designed),
        ]
    )
    for number in words.judged(designed):
        if number:
            shown = {f"Chance of success for {words.claim(designed, number)}": tables.success(designed, number)}
        else:
            shown = {"How trials end": looks.ends(designed), "Stopping at each look": looks.stops(designed)}
        shown |= {
            f"Worst type I error, and the true {designed.drift_scale.label} that gives it": tables.worst(
                designed, number
            ),
            "Each way of borrowing, held to the same type I error": tables.calibrated(designed, number),
        }
        parts += [f"{heading}\n{table.to_string(index=False)}" for heading, table in shown.items() if len(table)]
    last = words.effort(designed) + ("" if designed.exact else " Monte Carlo standard errors follow ±.")
    return "\n\n".join(
        [
            *parts,
            *paragraphs([" ".join(words.influence(designed)), *looks.notes(designed), *words.notes(designed), last]),
        ]
    )
