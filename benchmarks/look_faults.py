"""What a design of counts with a decision rule states, held against the forward recursion.

A chance is wrong if it is off by more than 0.0005 plus its reported error, and a mean size if it is off by as much of
the whole trial. The chance of an outcome that is too near a threshold for the brute force to decide is added to that.
"""

import numpy as np
from brute_force.designs.models import MODELS
from brute_force.designs.tables import boundary_truths
from brute_force.mixtures.looks import Rule, Trial
from brute_force.mixtures.priors import Way
from design_faults import ENUMERATED, Fault
from scipy import stats

# A solved threshold can lie within a millionth of a frequent outcome, so a wider band would leave designs unjudged.
UNDECIDED = 2e-8


class LookCheck:
    def __init__(self, keys, design, fineness):
        self.keys, self.design, self.goal = keys, design, keys["design"].get("solve", {})
        # A solved rule's thresholds are a result, and the check is of what they do.
        rule = Rule.read(design._designed.plan.study.settings["decision"] if self.goal else keys["decision"])
        self.claim = claim = rule.success[0][0]
        self.model = MODELS[keys["model"]](keys | {"questions": [{"claim": str(claim)}]}, fineness)
        (size,) = keys["design"]["sizes"]
        self.size = (size,) if claim.one_arm else tuple(size.values())
        names = [claim.quantity] * 2 if claim.one_arm else ("control", "treated")
        self.truths = {truth["name"]: tuple(truth[name] for name in names) for truth in keys["design"]["truths"]}
        self.drifted = [self._drifted(row) for row in design.drift.itertuples()]
        self.nulls = self._nulls()
        stated, most = Way.read(keys), self._most(rule)
        ways = {"stated": stated, "none": stated.fixed_at(0.0), "full": stated.fixed_at(1.0)}
        with np.errstate(divide="ignore"):
            self.trials = {
                name: Trial(keys, rule, way, self.size, most, UNDECIDED, fineness) for name, way in ways.items()
            }
        self.binding = rule.binding

    def _drifted(self, row):
        effect = self.claim.effect(*self.truths[row.truth]) if row.truth in self.truths else self.claim.margin
        return row.control, np.clip(self.claim.treated(row.control, effect), *self.model.limits)

    def _nulls(self):
        """The truths along the claim's boundary, in their order, and then the stated ones that make it false."""
        if not len(self.design.worst):
            return np.zeros((0, 2))
        ends = self.design.worst[["range_from", "range_to"]].to_numpy()[0]
        stated = [
            each for each in self.truths.values() if not self.claim.holds(*each) and ends[0] <= each[0] <= ends[1]
        ]
        boundary = boundary_truths(self.model, self.size, ends)
        self.along = len(boundary)
        return np.array([*boundary, *stated])

    def _most(self, rule):
        """For rates, the counts of each look and arm that any truth can give, or that the boundaries speak of."""
        rates = np.max([*self.truths.values(), *self.drifted, *self.nulls], axis=0)[: len(self.size)]
        means = (np.outer(rule.shares, self.size) + 1) * rates * self.keys["design"].get("exposure", 1)
        shown = self.design.boundaries.groupby("look")[["control_events", "examined_to"]].max().to_numpy(float)
        return np.maximum.accumulate(np.maximum(stats.poisson.isf(1e-8, means), shown[:, -len(self.size) :]))

    def faults(self):
        checks = (self._decisions, self._drift, self._worst)
        found = [each for way in self.trials for check in checks for each in check(way)]
        found = [Fault(what, stated, right, slack + ENUMERATED) for what, stated, right, slack in found]
        return [fault for fault in found if not abs(fault.stated - fault.right) <= fault.allowed] + [
            *self._boundaries()
        ]

    def _decisions(self, way):
        """Each figure of decisions.csv and looks.csv as its name, its stated and right values, and further slack."""
        trial, truths = self.trials[way], list(self.truths.values())
        ends, ignoring = trial.ends(truths, True), trial.ends(truths, False)
        totals = {name: values.sum(axis=0) for name, values in ends.items()}
        right = {name: totals[name] for name in ("success", "futility", "overlap")}
        right["neither"] = 1 - totals["success"] - totals["futility"]
        right["success_ignoring_futility"] = ignoring["success"].sum(axis=0)
        right["correct"] = np.where(
            [self.claim.holds(*each) for each in truths], totals["success"], 1 - totals["success"]
        )
        right["mean_size"] = trial.patients.sum(axis=1) @ ends["ended"] / sum(self.size)
        decisions = self.design.decisions.set_index(["borrowing", "truth"]).loc[way]
        decisions = decisions.assign(mean_size=decisions.mean_size / sum(self.size))
        looks = self.design.looks.set_index(["borrowing", "truth", "look"]).loc[way]
        for index, truth in enumerate(self.truths):
            slack = totals["unsure"][index] + ignoring["unsure"][:, index].sum() + decisions.mcse[truth]
            for name, values in right.items():
                yield f"{name} under '{truth}' ({way})", decisions[name][truth], values[index], slack
            for name in ("success", "futility"):
                for look, chance in enumerate(ends[name][:, index], 1):
                    yield f"{name} at look {look} under '{truth}' ({way})", looks[name][truth, look], chance, slack

    def _success(self, way, truths):
        """The chance of success as drift counts it, and that of an outcome which cannot be decided."""
        parts = [self.trials[way].ends(truths[k : k + 20], self.binding) for k in range(0, len(truths), 20)]
        return (np.concatenate([part[name].sum(axis=0) for part in parts]) for name in ("success", "unsure"))

    def _drift(self, way):
        pairs = [
            pair for pair in zip(self.design.drift.itertuples(), self.drifted, strict=True) if pair[0].borrowing == way
        ]
        if pairs:
            rows, truths = zip(*pairs[::3], strict=True)
            for row, right, unsure in zip(rows, *self._success(way, truths), strict=True):
                yield f"the {row.kind} at {row.control:.6g} ({way})", row.success, right, unsure + row.mcse

    def _worst(self, way):
        for row in self.design.worst[self.design.worst.borrowing == way].itertuples():
            errors, unsure = self._success(way, self.nulls)
            peak = errors[: self.along].argmax()
            controls = np.linspace(*self.nulls[np.clip([peak - 1, peak + 1], 0, self.along - 1), 0], 9)
            treated = np.clip(self.claim.treated(controls, self.claim.margin), *self.model.limits)
            close, _ = self._success(way, np.column_stack([controls, treated]))
            worst, slack = max(errors.max(), close.max()), unsure.max() + row.mcse
            yield f"the worst type I error ({way})", row.type_1_error, worst, slack
            if way == "stated" and self.goal and (self.design.solutions.status != "none").all():
                yield "the worst type I error of the solved rule", min(self.goal["type_1_error"], worst), worst, slack

    def _boundaries(self):
        """Every pair of counts that boundaries.csv covers must stop just if the rule says so."""
        trial = self.trials["stated"]
        for (look, decision), rows in self.design.boundaries.groupby(["look", "decision"]):
            succeeds, futile = trial.succeeds[look - 1], trial.futile[look - 1]
            stops = succeeds if decision == "success" else futile & ~succeeds[::-1]
            surely, maybe = stops.transpose(0, 2, 1) if self.claim.one_arm else stops
            stated, covered = np.zeros((2, *surely.shape), bool)
            for row in rows.fillna({"treated_from": 0, "treated_to": -1}).itertuples():
                covered[row.control_events, row.examined_from : row.examined_to + 1] = True
                stated[row.control_events, row.treated_from : row.treated_to + 1] = True
            if len(wrong := np.argwhere(covered & (surely & ~stated | stated & ~maybe))):
                stop = float(stated[tuple(wrong[0])])
                yield Fault(f"the boundary of {decision} at look {look} and counts {wrong[0]}", stop, 1 - stop, 0.5)
