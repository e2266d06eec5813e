"""A rule with looks at counts, by carrying each truth's chances of the counts forward from look to look."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, special, stats

from brute_force.designs.claims import Claim
from brute_force.designs.tables import least_accepted
from brute_force.mixtures.families import FAMILIES, Risks
from brute_force.mixtures.priors import Prior

HIGHEST_THRESHOLD = 0.999999


def spending_thresholds(function, error, shares):
    """Lan and DeMets's bounds as probabilities, by Simpson's rule on the density of the paths that still run."""
    shares = np.array(shares)
    spent = error * np.log(1 + (np.e - 1) * shares)
    if function == "obrien_fleming":
        spent = 2 * stats.norm.sf(stats.norm.isf(error / 2) / np.sqrt(shares))
    places, masses, used, found = np.zeros(1), np.ones(1), 0.0, []
    for share, step, allowed in zip(shares, np.sqrt(np.diff(shares, prepend=0)), spent, strict=True):

        def crossing(bound, less=0.0, places=places, masses=masses, step=step):
            return masses @ special.ndtr((places - bound) / step) - less

        bound = special.ndtri(HIGHEST_THRESHOLD) * np.sqrt(share)
        if crossing(bound) < allowed - used:
            bound = optimize.brentq(crossing, -8, bound, (allowed - used,))
        used += crossing(bound)
        found.append(special.ndtr(bound / np.sqrt(share)))
        nodes = np.linspace(-7 * np.sqrt(share), bound, 501)
        density = np.exp(-(((nodes[:, None] - places) / step) ** 2) / 2) @ masses / (step * np.sqrt(2 * np.pi))
        places, masses = nodes, density * integrate.simpson(np.eye(len(nodes)), x=nodes)
    return found


@dataclass(frozen=True)
class Rule:
    """The study key `decision`. Each criterion is a claim, or None for the predictive chance, with its thresholds."""

    shares: list
    success: list
    futility: list
    binding: bool

    @classmethod
    def read(cls, decision):
        shares = [float(Fraction(str(each))) for each in decision.get("looks", [1])]

        def criterion(entry):
            stated = entry.get("predictive", entry.get("threshold"))
            if isinstance(stated, dict):
                stated = spending_thresholds(stated["spending"], stated["error"], shares)
            stated = stated if isinstance(stated, list) else [stated] * len(shares)
            return (Claim.read(entry["claim"]), stated) if "claim" in entry else (None, [*stated[:-1], None])

        success, futility = ([*map(criterion, decision.get(key, []))] for key in ("success", "futility"))
        return cls(shares, success, futility, decision.get("binding", False))

    @property
    def predicts(self):
        return any(claim is None for claim, _ in self.futility)


class Trial:
    """The decision after every pair of counts at every look, for one size and one way of borrowing.

    Each decision comes twice: as it surely holds, and as it may hold if the probabilities are off by `doubt`.
    """

    def __init__(self, keys, rule, way, size, most, doubt, fineness):
        """`most` has the highest count to follow, as looks by arms."""
        self.family, self.rule, self.doubt = FAMILIES[keys["model"]], rule, doubt
        self.patients = np.maximum(np.floor(np.outer(rule.shares, size) + 0.5), 1)
        self.amounts = self.patients * keys["design"].get("exposure", 1)
        most = self.patients if self.family is Risks else most
        self.outcomes = [[*map(self._rows, *pair)] for pair in zip(most, self.amounts, strict=True)]
        final = [*map(self._rows, self._most_predicted(keys, most), self.amounts[-1])]
        served = [np.vstack(rows) for rows in zip(*self.outcomes, final, strict=True)]
        self.prior = Prior(keys, way, [rows[np.argsort(rows[:, 0], kind="stable")] for rows in served], fineness)
        self._final = (final, self._all_hold(rule.success, -1, final)) if rule.predicts else None
        looks = list(enumerate(self.outcomes))
        self.succeeds = [self._all_hold(rule.success, look, rows) for look, rows in looks]
        self.futile = [self._all_hold(rule.futility, look, rows) for look, rows in looks]

    def _rows(self, most, amount):
        events = np.arange(most + 1)
        return np.column_stack([events, amount - events * (self.family is Risks)])

    def _most_predicted(self, keys, most):
        if self.family is Risks or not self.rule.predicts:
            return most[-1]
        lent = [each.get("control", each) for each in keys["historical"]]
        rates = [*((most + 10) / self.amounts), *([each["events"] / each["exposure"]] * most.shape[1] for each in lent)]
        return np.ceil(1.3 * np.max(rates, axis=0) * self.amounts[-1])

    def _all_hold(self, criteria, look, outcomes):
        shape = (2, len(outcomes[0]), len(outcomes[1]) if outcomes[1:] else 1)
        if not criteria or any(thresholds[look] is None for _, thresholds in criteria):
            return np.zeros(shape, bool)
        holds = np.ones(shape, bool)
        for claim, thresholds in criteria:
            room = min(thresholds[look], 1 - thresholds[look])
            edge, doubt = least_accepted(thresholds[look]), self.doubt * max(4 * room, 0.05)
            if claim:
                probability = self.prior.probability(claim, outcomes)
                holds &= [probability >= edge + doubt, probability >= edge - doubt]
            else:
                least, most = self._predictive(look)
                holds &= [most < edge - doubt, least < edge + doubt]
        return holds

    def _predictive(self, look):
        """The least and the most that the chance of success at the end can be. Counts not followed go either way."""
        (final, succeeds), now = self._final, self.outcomes[look]
        gains = self.amounts[-1] - self.amounts[look]
        bases = [
            self.family.log_base(after[:, 0] - before[:, [0]], gain) if gain else np.log(after[:, 0] == before[:, [0]])
            for before, after, gain in zip(now, final, gains, strict=True)
        ] + [np.zeros((1, 1))]
        parts, evidence = [], []
        grids = self.prior.grids
        for before, after in zip(self.prior.posteriors(grids, now), self.prior.posteriors(grids, final), strict=True):
            control, treated = (np.exp(bases[k] + after[k][0] - before[k][0][:, None]) for k in (0, 1))
            parts.append([control @ succeeds[0] @ treated.T, 1 - control @ ~succeeds[1] @ treated.T])
            evidence.append(before[0][0][:, None] + before[1][0])
        return (special.softmax(evidence, axis=0)[:, None] * parts).sum(axis=0)

    def _steps(self, truths):
        """For each look and arm, the chances of going from each count to each, as truths by counts by counts."""
        counts = [[np.zeros(1)] * 2, *([rows[:, 0] for rows in arms] for arms in self.outcomes)]
        for (before, after), gains in zip(pairwise(counts), np.diff(self.amounts, axis=0, prepend=0), strict=True):
            steps = [np.ones((1, 1, 1))] * 2
            for arm, gain in enumerate(gains):
                values, gained = truths[:, [arm]], (after[arm] - before[arm][:, None]).astype(int)
                law = stats.binom(gain, values) if self.family is Risks else stats.poisson(gain * values)
                chances = law.pmf(after[arm])
                steps[arm] = np.where(chances > 1e-30, chances, 0)[:, np.maximum(gained, 0)] * (gained >= 0)
            yield steps

    def ends(self, truths, for_futility):
        """The chances, as looks by truths, of each way to end. `unsure` is that of an outcome too close to call."""
        running, found = np.ones((len(truths), 1, 1)), []
        for look, (control, treated) in enumerate(self._steps(np.array(truths, float))):
            running = control.transpose(0, 2, 1) @ running @ treated
            succeeds, futile = self.succeeds[look], self.futile[look] & for_futility
            ended = succeeds[0] | futile[0] | (look == len(self.outcomes) - 1)
            events = {"success": succeeds[0], "futility": futile[0] & ~succeeds[0], "overlap": futile[0] & succeeds[0]}
            events |= {"ended": ended, "unsure": (succeeds[0] != succeeds[1]) | (futile[0] != futile[1])}
            found.append({name: np.tensordot(running, where, 2) for name, where in events.items()})
            running = running * ~ended
        ends = {name: np.array([each[name] for each in found]) for name in found[0]}
        if np.abs(ends["ended"].sum(axis=0) - 1).max() > 1e-5:
            raise ArithmeticError("the brute force's counts do not cover a truth")
        return ends
