"""What a design states, held against the brute force.

An enumerated chance is wrong if it is off by more than 0.0005 plus its reported error. A simulated one is wrong if it
is off by more than 4.5 joint errors. An outcome whose probability is too near the threshold for the brute force to
decide may count either way.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from brute_force.designs.borrowing import Borrowing
from brute_force.designs.models import MODELS
from brute_force.designs.tables import Rule, Table, boundary_truths

ENUMERATED, ERRORS = 0.0005, 4.5
# How near a probability may be to a threshold and go undecided, with fixed and with random a0.
UNDECIDED = {False: 5e-7, True: 1e-5}
# A solved threshold may be raised by this share of its distance from 1, to keep clear of frequent outcomes.
CLEARANCE = {"enumerated": 0.02, "simulated": 0.2}


@dataclass(frozen=True)
class Fault:
    what: str
    stated: float
    right: float
    allowed: float

    def __str__(self):
        return f"{self.what} is {self.right:.5g}, against {self.stated:.5g} (give or take {self.allowed:.2g})"


def design_faults(keys, design, check=None):
    """The faults that the brute force finds twice, at successive step sizes whose values agree.

    `check` is a class that stands in for `Check`, for designs of another kind.
    """
    check = check or Check
    found = check(keys, design, 1).faults()
    for fineness in (2, 4):
        if not found:
            return []
        coarse, found = {fault.what: fault.right for fault in found}, check(keys, design, fineness).faults()
        if settled := [f for f in found if abs(f.right - coarse.get(f.what, np.inf)) < f.allowed / 2]:
            return settled
    if found:
        raise ArithmeticError(f"the brute force does not settle on: {found[0]}")
    return []


class Check:
    models, ways = MODELS, Borrowing

    def __init__(self, keys, design, fineness):
        self.keys, self.design, self.goal = keys, design, keys["design"].get("solve", {})
        self.model = self.models[keys["model"]](keys, fineness)
        self.claim, self.trials = self.model.claim, keys["design"].get("trials", 0)
        self.solutions = {row.goal: row for row in design.solutions.itertuples()}
        self.stated, threshold = self.ways.read(keys), keys["questions"][0].get("threshold", 0.975)
        self.rule = Rule(self._solved("threshold", threshold))
        self.borrowing = self.stated
        if (top := self._solved("borrowing", None)) is not None:
            self.borrowing = self.stated.stretched_to(top)
        self.undecided = UNDECIDED[bool(self.stated.random)]
        # A survival trial's drift is in multiples of the historical hazard.
        estimates = design.truths[design.truths.source == "historical estimate"].set_index("parameter").value
        self.unit = float(estimates["hazard[1]"]) if keys["model"] == "piecewise" else 1.0
        self.truths = {truth["name"]: self._values(truth) for truth in keys["design"]["truths"]}
        self.table = cache(self._table)

    def _solved(self, goal, otherwise):
        row = self.solutions.get(goal)
        return otherwise if row is None or row.status == "none" else row.value

    def _values(self, truth):
        if self.claim.one_arm:
            return (truth[self.claim.quantity],) * 2
        if "hazard_ratio" in truth:
            hazard = truth.get("hazard[1]", self.unit)
            return hazard, hazard * truth["hazard_ratio"]
        return truth["control"], truth["treated"]

    def _size(self, row):
        return (int(row.n_treated),) if self.claim.one_arm else (int(row.n_control), int(row.n_treated))

    def _rows(self, table, size):
        return [row for row in table.itertuples() if self._size(row) == size]

    def _way(self, name):
        return self.borrowing if name == "stated" else self.stated.fixed_at({"none": 0.0, "full": 1.0}[name])

    def _drifted(self, row):
        control = row.control * self.unit
        effect = self.claim.effect(*self.truths[row.truth]) if row.truth in self.truths else self.claim.margin
        return control, np.clip(self.claim.treated(control, effect), *self.model.limits)

    def _table(self, size, borrowing):
        """The outcomes under every truth that the design mentions at this size."""
        truths = [*self.truths.values(), *map(self._drifted, self._rows(self.design.drift, size))]
        boundary, nulls = None, []
        if len(self.design.worst):
            row = (self._rows(self.design.worst, size) or list(self.design.worst.itertuples()))[0]
            ends = row.range_from * self.unit, row.range_to * self.unit
            boundary = boundary_truths(self.model, size, ends)
            nulls = [t for t in self.truths.values() if not self.claim.holds(*t) and ends[0] <= t[0] <= ends[1]]
            truths += list(boundary)
        arms = self.model.arms(size, *np.transpose(truths))
        return Table(self.model, self.model.prior(borrowing, [arms]), arms, boundary, nulls)

    def _allowed(self, right, mcse):
        """A reported error is itself an estimate, so it is never taken to be below the error at the right value."""
        if not self.trials:
            return ENUMERATED + mcse
        variance = max(right * (1 - right), 0)
        return ERRORS * np.sqrt(max(mcse**2, variance / self.trials) + 4 * variance * self.model.error**2) + ENUMERATED

    def _between(self, measure, rule):
        """The least and the most that a measure of the rule can be, given the undecided outcomes."""
        return measure(rule.moved(self.undecided)), measure(rule.moved(-self.undecided))

    def _compare(self, what, stated, mcse, least=-np.inf, most=np.inf):
        right = np.clip(stated, least, most)
        if not abs(right - stated) <= (allowed := self._allowed(right, mcse)):
            yield Fault(what, stated, right, allowed)

    def _success(self, table, rule, truths):
        return self._between(lambda rule: table.success(rule, truths), rule)

    def faults(self):
        checks = (self._chances, self._worst, self._threshold, self._strongest, self._solved_size, self._calibrated)
        return [fault for check in checks for fault in check()]

    def _chances(self):
        """Every stated truth's chance of success, and every point of the curves."""
        for frame, drift in ((self.design.characteristics, False), (self.design.drift, True)):
            for (_, _, way), group in frame.groupby(["n_control", "n_treated", "borrowing"], dropna=False):
                rows = list(group.itertuples())
                size = self._size(rows[0])
                truths = [self._drifted(row) if drift else self.truths[row.truth] for row in rows]
                bounds = self._success(self.table(size, self._way(way)), self.rule, truths)
                for row, least, most in zip(rows, *bounds, strict=True):
                    what = f"the {row.kind} at {row.control:.6g}" if drift else f"success under '{row.truth}'"
                    yield from self._compare(f"{what} ({way}, {size})", row.success, row.mcse, least, most)

    def _worst(self):
        for row in self.design.worst.itertuples():
            size = self._size(row)
            bounds = self._between(self.table(size, self._way(row.borrowing)).worst, self.rule)
            what = f"the worst type I error ({row.borrowing}, {size})"
            yield from self._compare(what, row.type_1_error, row.mcse, *bounds)

    def _held_sizes(self):
        """The limit is held at the solved size if there is one, and otherwise at every stated size."""
        if self._solved("size", None) is not None:
            return [self._size(self.solutions["size"])]
        return sorted({self._size(row) for row in self.design.characteristics.itertuples()})

    def _limit_holds(self, what, tables, rule, mcse):
        least = max(table.worst(rule.moved(self.undecided)) for table in tables)
        yield from self._compare(f"the worst type I error at {what}", self.goal["type_1_error"], mcse, least=least)

    def _is_lowest(self, what, tables, threshold, mcse):
        """No threshold that is clearly lower and decides otherwise may hold the limit with room to spare."""
        limit = self.goal["type_1_error"]
        room = limit - self._allowed(limit, mcse)
        lower = threshold - CLEARANCE["simulated" if self.trials else "enumerated"] * (1 - threshold) - self.undecided
        if lower <= 0.5 or max(table.worst(Rule(lower)) for table in tables) > room:
            return
        lowest = max(table.lowest_threshold(room, 0.5) for table in tables) + self.undecided
        gain = max(table.worst(Rule(lowest)) - table.worst(Rule(threshold - self.undecided)) for table in tables)
        if lowest < lower and gain > ENUMERATED:
            yield Fault(f"the lowest threshold for {what}", threshold, lowest, threshold - lower)

    def _threshold(self):
        if (row := self.solutions.get("threshold")) is None or ("power" in self.goal and row.status == "none"):
            return
        tables = [self.table(size, self.borrowing) for size in self._held_sizes()]
        if row.status == "none":
            yield from self._is_lowest("a limit said to be out of reach", tables, 0.9999, 0)
            return
        yield from self._limit_holds("the solved threshold", tables, self.rule, row.mcse)
        yield from self._reached(row, tables)
        # Solving for the size as well may leave the rule stricter than need be.
        if "power" not in self.goal:
            yield from self._is_lowest("the limit", tables, row.value, row.mcse)

    def _reached(self, row, tables):
        bounds = np.max([self._between(table.worst, self.rule) for table in tables], axis=0)
        yield from self._compare(f"the type I error that the solved {row.goal} reaches", row.reached, row.mcse, *bounds)

    def _strongest(self):
        if (row := self.solutions.get("borrowing")) is None:
            return
        sizes, limit = self._held_sizes(), self.goal["type_1_error"]
        if row.status != "none":
            tables = [self.table(size, self.borrowing) for size in sizes]
            yield from self._limit_holds("the solved borrowing", tables, self.rule, row.mcse)
            yield from self._reached(row, tables)
        if "power" in self.goal or row.value == 1:
            return
        stronger = (0.0, 0.01, 0.1, 1.0) if row.status == "none" else np.array([1.05, 2]) * row.value + 1e-3
        for top in sorted({min(float(top), 1.0) for top in (*stronger, 1.0)}):
            tables = [self.table(size, self.stated.stretched_to(top)) for size in sizes]
            most = max(table.worst(self.rule.moved(-self.undecided)) for table in tables)
            what = f"the worst type I error with the stronger borrowing of up to {top:.4g}"
            yield from self._compare(what, limit, row.mcse, most=most)

    def _powers(self, sizes, truth):
        """The least and the most power at each of some sizes, which share a prior's grid."""
        arms = [self.model.arms(size, *np.transpose([truth])) for size in sizes]
        prior = self.model.prior(self.borrowing, [arms[0], arms[-1]])
        return [np.ravel(self._success(Table(self.model, prior, pair), self.rule, [truth])) for pair in arms]

    def _solved_size(self):
        """The size before the solved one must miss the power. The next ones and a spread of larger ones reach it."""
        if (row := self.solutions.get("size")) is None:
            return
        first, target = self._size(next(self.design.characteristics.itertuples())), self.goal["power"]
        step, truth = np.array(first) // first[0], self.truths[row.truth]
        last = self.goal.get("largest", 100_000) // step.sum()

        def powers(counts):
            sizes = [tuple((count * step).tolist()) for count in counts]
            return zip(sizes, self._powers(sizes, truth), strict=True)

        if row.status == "none":
            ((size, (least, _)),) = powers([last])
            yield from self._compare(f"the power, said to be out of reach, at {size}", target, row.mcse, least=least)
            return
        solved, (near, far) = self._size(row)[0], (2, 3) if self.trials else (60, 12)
        spread = np.unique(np.geomspace(solved, max(last, solved), far + 1).round().astype(int))
        groups = [range(max(solved - 1, 1), max(min(solved + near, last), solved) + 1), *spread[1:, None]]
        for size, (least, most) in (pair for group in groups for pair in powers(group)):
            if size[0] < solved:
                yield from self._compare(f"the power at the smaller size {size}", target, row.mcse, least=least)
            else:
                yield from self._compare(f"the power at the large enough size {size}", target, row.mcse, most=most)
            if size[0] == solved:
                yield from self._compare("the power that the solved size reaches", row.reached, row.mcse, least, most)

    def _calibrated(self):
        calibrated = getattr(self.design, "calibrated", None)
        for row in () if calibrated is None else calibrated.dropna(subset="threshold").itertuples():
            size, rule = self._size(row), Rule(row.threshold)
            table, what = self.table(size, self._way(row.borrowing)), f"({row.borrowing}, {size})"
            least, most = np.ravel(self._success(table, rule, [self.truths[row.truth]]))
            chance = f"calibrated success under '{row.truth}' {what}"
            yield from self._compare(chance, row.success, row.mcse, least, most)
            if row.truth == next(iter(self.truths)):
                bounds = self._between(table.worst, rule)
                yield from self._compare(f"the calibrated type I error {what}", row.type_1_error, 0, *bounds)
                yield from self._limit_holds(f"the calibrated threshold {what}", [table], rule, 0)
                if row.borrowing != "stated":
                    yield from self._is_lowest(f"calibration {what}", [table], row.threshold, 0)
