"""The tables of hidden bias. Each of their points is the study's own analysis, repeated with the bias allowed for."""

from dataclasses import replace

import numpy as np
import pandas as pd

from powerprior import models
from powerprior.analysis.bias.search import BiasCurve
from powerprior.analysis.bias.shifts import bias_scale, is_ratio, with_bias
from powerprior.analysis.external import Controls, controls_of
from powerprior.analysis.groups import groups_of
from powerprior.analysis.record import Record
from powerprior.base import seeds
from powerprior.base.arrays import Array, normalise
from powerprior.base.progress import SILENT
from powerprior.borrowing.interface import Borrowing, Computing
from powerprior.borrowing.power.prior import PowerPrior
from powerprior.data.sets import Encoded
from powerprior.engines.problem import Problem
from powerprior.inference.posterior import FINENESS, posterior_nodes
from powerprior.methods.exact.surface import ExactSurface
from powerprior.study.borrowing import borrowing_of
from powerprior.study.build import Built, build_encoded

OMITTED = "hidden_bias_omitted"
"""The table whose one cell says why an analysis has no tipping point for hidden bias."""
_POINTS = ["claim", "threshold", "accepted", "of", "external", "scale", "bias", "mcse", "lowest", "highest", "failures"]
# The repeated analyses have this many times the study's tolerance, so each needs about a ninth of the draws.
_LOOSER, _TOLERANCE, _LOOSEST = 3.0, 0.01, 0.05
# No probability comes near this threshold, so a repeated analysis spends nothing on settling a close decision.
_NO_DECISION = 2.0
# With more numbers than this in the design matrix, even a closed form takes long to build again and again.
_QUICK_CELLS = 50_000
_NEGLIGIBLE = 1e-9


def hidden_bias(built: Built, record: Record, borrowing: Borrowing, computing: Computing) -> dict[str, pd.DataFrame]:
    """Return the tables `hidden_bias` and `bias_curve`, or else the reason why there are none."""
    if not record.questions:
        return {}
    if built.encoded is None:
        return _omitted("a Stan program of your own does not say which rows are controls, nor on what scale they err")
    groups = groups_of(built.encoded, [question.parameter for question in record.questions])
    controls = controls_of(built.encoded, groups, borrowing.lending_sets())
    repeat = _Repeat(built, built.encoded, controls, record, borrowing, computing)
    if reason := repeat.obstacle():
        return _omitted(reason)
    computing.progress.stage("looking for a tipping point in hidden bias")
    scale = bias_scale(repeat.model, built.problem, built.encoded, controls)
    curve = BiasCurve(repeat.chances, record.borrowed.probabilities, [question.rule for question in record.questions])
    curve.explore(scale.step, scale.limit, finely=repeat.is_direct)
    found = [[each for side in (-1, 1) if (each := curve.crossing(k, side))] for k in range(len(record.questions))]

    quoted = np.exp if is_ratio(scale.name) else np.positive
    biases, points, rows = sorted(curve.points), [], []
    # A study may ask the same thing twice.
    distinct = {(question.claim, question.threshold): k for k, question in enumerate(record.questions)}
    for k in distinct.values():
        question = record.questions[k]
        accepted = bool(question.rule.accepts(curve.points[0.0][k, 0]))
        keys = (question.claim, question.threshold, accepted, controls.name, controls.are_external, scale.name)
        values = [
            (quoted(each.bias), each.mcse * (np.exp(each.bias) if is_ratio(scale.name) else 1))
            for each in sorted(found[k], key=lambda each: abs(each.bias))
        ]
        ends = (quoted(biases[0]), quoted(biases[-1]), repeat.failures)
        points += [(*keys, *each, *ends) for each in values or [(np.nan, np.nan)]]
        rows += [(question.claim, question.threshold, quoted(bias), *curve.points[bias][k]) for bias in biases]
    return {
        "hidden_bias": pd.DataFrame(points, columns=_POINTS),
        "bias_curve": pd.DataFrame(rows, columns=["claim", "threshold", "bias", "probability", "mcse"]),
    }


def _omitted(reason: str) -> dict[str, pd.DataFrame]:
    return {OMITTED: pd.DataFrame({"reason": [reason]})}


class _Repeat:
    """The study's analysis under any bias, with the priors, the cuts and the weights that it had without one."""

    def __init__(
        self,
        built: Built,
        encoded: Encoded,
        controls: Controls,
        record: Record,
        borrowing: Borrowing,
        computing: Computing,
    ) -> None:
        self.model, self.failures = models.load(built.problem.model), 0
        self._encoded, self._controls, self._record, self._borrowing = encoded, controls, record, borrowing
        self._settings = record.settings | built.frozen | borrowing.study_keys()
        tolerance = record.settings.get("tolerance", _TOLERANCE)
        looser = {"tolerance": max(min(_LOOSER * tolerance, _LOOSEST), tolerance)}
        self._computing = replace(computing, settings=record.settings | looser, progress=SILENT)
        self._events = [question.event(built.problem.names) for question in record.questions]
        self.is_direct = (
            record.method == "exact"
            and isinstance(borrowing, PowerPrior)
            and len(borrowing.a0.free) <= 1
            and all(event.spans is not None for event in self._events)
        )
        """Whether a probability takes no more than one quadrature over a closed form."""

    def obstacle(self) -> str | None:
        """Say why the tipping point is not to be worked out, if there is a reason."""
        record, controls = self._record, self._controls
        asked = record.settings.get("hidden_bias")
        if asked is False:
            return "the study has `hidden_bias: false`"
        if not any(rows.any() for rows in controls.rows):
            return "nothing is borrowed from historical controls"
        if self._is_absorbed():
            return "each historical set has its own baseline (`separate`), which takes up a bias of any size"
        if record.method == "paper":
            return "it would take a run of the paper's method for each bias. Leave `method` out"
        if record.borrowed.failures:
            return "a diagnostic of the analysis itself failed"
        is_quick = self.is_direct and sum(data.x.size for data in self._encoded.sets) <= _QUICK_CELLS
        if asked or is_quick or controls.are_external or any(data.balance for data in self._encoded.historical):
            return None
        return "it takes about ten more analyses here. To have it, add `hidden_bias: true` to the study"

    def _is_absorbed(self) -> bool:
        stated = self._record.settings.get("separate") or []
        own = {name.strip() for name in ([stated] if isinstance(stated, str) else stated)}
        baseline = {"hazard"} if self.model.has_hazards else {"Intercept", "intercept"}
        return bool(own & baseline) and all(rows.all() or not rows.any() for rows in self._controls.rows)

    def chances(self, bias: float) -> Array:
        """Return a row for each claim, with its probability and the error of that."""
        shifted = with_bias(self.model, self._encoded, self._controls, bias)
        built = build_encoded(self._settings, self._record.problem.model, shifted)
        if self.is_direct:
            return self._directly(built.problem)
        questions = tuple(replace(question, threshold=_NO_DECISION) for question in self._record.questions)
        computing = replace(self._computing, seed=seeds.derive(self._computing.seed, "bias", f"{bias:.6g}"))
        borrowed = borrowing_of(self._settings, built).analyser(built.problem, questions, computing).solve().borrowed
        self.failures += bool(borrowed.failures)
        return borrowed.probabilities

    def _directly(self, problem: Problem) -> Array:
        family = models.closed_form(problem)
        assert family is not None and isinstance(self._borrowing, PowerPrior)
        surface, a0 = ExactSurface(family), self._borrowing.a0
        nodes = posterior_nodes(surface, a0, FINENESS, self._computing.seed)
        powers = a0.powers(nodes.free)
        log_c, log_z = surface.log_constants(powers)
        weights = normalise(nodes.log_weights + log_z - log_c)
        kept = weights > _NEGLIGIBLE
        chances = weights[kept] @ surface.chances(powers[kept], self._events).values / weights[kept].sum()
        return np.column_stack([chances, np.zeros(len(chances))])
