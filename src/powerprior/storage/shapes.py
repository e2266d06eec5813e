"""Whether the arrays of a saved analysis fit each other."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from powerprior.storage import layout

_STATISTICS = 5
_BLOCKS = 16
_METHODS = ("exact", "pooled", "paper")


@dataclass(frozen=True)
class _Expected:
    place: str
    found: object
    shape: tuple[int | None, ...]
    """The length of each axis. None stands for any length."""


def check_shapes(saved: layout.Analysis) -> None:
    """Raise ValueError at the first array whose shape does not fit the rest of the saved analysis."""
    if saved.method not in _METHODS or (saved.method == "pooled") != (saved.pooled is not None):
        raise ValueError(f"the method '{saved.method}' does not fit the stored results")
    for each in (*_of_problem(saved), *_of_fixed(saved), *_of_borrowed(saved), *_of_fits(saved)):
        shape = each.found.shape if isinstance(each.found, np.ndarray) else (len(each.found),)  # type: ignore[arg-type]
        fits = len(shape) == len(each.shape) and all(b in (a, None) for a, b in zip(shape, each.shape, strict=True))
        if not fits:
            wanted = ", ".join("any" if length is None else str(length) for length in each.shape)
            raise ValueError(f"{each.place} has the shape ({', '.join(map(str, shape))}), not ({wanted})")


def _names(saved: layout.Analysis) -> int:
    return len(saved.problem.parameters) + len(saved.problem.effects)


def _of_problem(saved: layout.Analysis) -> Iterator[_Expected]:
    a0 = saved.borrowed.a0
    yield _Expected("sizes", saved.problem.sizes, (a0.sets + 1,))
    yield _Expected("sources", saved.problem.sources, (a0.sets + 1,))
    if "map" in saved.settings:
        yield _Expected("the priors on a0", a0.priors, (0,))
        yield _Expected("the MAP prior", saved.tables["map_prior"]["median"], (3,))
        yield _Expected("the MAP prior's studies", saved.tables["map_studies"]["shrunken"], (None,))
    else:
        yield _Expected("the priors on a0", a0.priors, (a0.sets if len(a0.priors) > 1 else 1,))
    for name, table in saved.tables.items():
        lengths = [len(column) for column in table.values()]
        yield from (_Expected(f"the table {name}", column, (lengths[0],)) for column in table.values())


def _of_summary(place: str, summary: layout.Summary, rows: int) -> Iterator[_Expected]:
    yield _Expected(f"{place}'s names", summary.names, (rows,))
    yield _Expected(f"{place}'s values", summary.values, (rows, _STATISTICS))
    yield _Expected(f"{place}'s errors", summary.errors, (rows, _STATISTICS))


def _of_fixed(saved: layout.Analysis) -> Iterator[_Expected]:
    fixed, names, questions = saved.fixed, _names(saved), len(saved.questions)
    along = fixed.sensitivity
    for summary in (fixed.unborrowed, fixed.fully_pooled):
        yield from _of_summary("a fixed a0", summary, names + (summary.names[:1] == ("a0",)))
    rows = max(along.a0.size, 2)
    yield _Expected("the sensitivity's a0", along.a0, (rows,))
    yield _Expected("the sensitivity", along.values, (rows, names, _STATISTICS))
    yield _Expected("the sensitivity's errors", along.mcse, (rows, names))
    for values in (along.probabilities, along.probability_mcse):
        yield _Expected("the probabilities at fixed a0", values, (rows, questions))
    yield _Expected("the tipping points", fixed.tipping_points, (questions,))
    for points in (*fixed.tipping_points, *(each.points for each in saved.borrowed.set_tipping)):
        yield _Expected("a list of tipping points", points, (None, 2))


def _of_borrowed(saved: layout.Analysis) -> Iterator[_Expected]:
    borrowed, curve, priors = saved.borrowed, saved.borrowed.curve, len(saved.borrowed.a0.priors)
    yield from _of_summary("the summary", borrowed.summary, priors + _names(saved))
    yield _Expected("the probabilities", borrowed.probabilities, (len(saved.questions), 2))
    yield _Expected("the draws", borrowed.draws, (None, None, priors + _names(saved)))
    points = max(curve.a0.size, 2) if priors else 0
    yield from (_Expected("the curve", values, (points,)) for values in (curve.a0, curve.log_c, curve.log_c_se))
    yield from (_Expected("the density of a0", each, (priors, points)) for each in (curve.density, curve.density_se))


def _of_fits(saved: layout.Analysis) -> Iterator[_Expected]:
    if saved.pooled is None:
        return
    # Many sets under one a0 are kept as their sum.
    summed = len(saved.borrowed.a0.priors) == 1 and saved.pooled.fits[0].a0.size == 1
    columns = 1 if summed else saved.borrowed.a0.sets
    for number, fit in enumerate(saved.pooled.fits, 1):
        # The draws come in whole blocks.
        draws = max(fit.weights.size // _BLOCKS, 1) * _BLOCKS
        yield _Expected(f"fit {number}'s a0", fit.a0, (columns,))
        yield _Expected(f"fit {number}'s influence", fit.influence, (_BLOCKS,))
        yield _Expected(f"fit {number}'s weights", fit.weights, (draws,))
        yield _Expected(f"fit {number}'s log-likelihoods", fit.log_lik, (draws, columns))
        yield _Expected(f"fit {number}'s draws", fit.parameters, (draws, _names(saved) if fit.posterior else None))
