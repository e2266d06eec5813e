"""What solving a design found, in sentences."""

from powerprior.planning.run import Designed
from powerprior.planning.solving import Solved, Status
from powerprior.report import numbers
from powerprior.report.design.words import chance, futility_aside, size_text, strictness
from powerprior.study.a0 import a0_of


def solved(designed: Designed) -> list[str]:
    return [_solution(designed, each) for each in designed.solutions]


def _solution(designed: Designed, solution: Solved) -> str:
    size, target = size_text(designed, solution.size), f"{solution.target:g}"
    reached = chance(solution.reached.value, solution.reached.mcse)
    if solution.goal == "weakest size":
        return f"Some smaller trials reach that power, but it does not last as they grow: with {size} it is {reached}."
    if solution.goal == "first size":
        return (
            f"Since counts make the power a saw-tooth, {size} reach it already, with {reached}, but some sizes "
            "between these two do not."
        )
    if solution.goal == "size" and solution.status == Status.NONE:
        verb = "keeps" if any(each.goal.endswith(" size") for each in designed.solutions) else "reaches"
        return f"No size up to {size} {verb} a power of {target} under '{solution.truth}'; that one has {reached}."
    reached += "" if designed.exact else " in fresh trials"
    reached += futility_aside(designed, designed.plan.outline.goals.number)
    if solution.goal == "size":
        verb = "gives" if solution.size.se and not solution.size.events else "give"
        return f"A power of {target} under '{solution.truth}' takes {size}, which {verb} {reached}."
    goal = f"the worst type I error to {target}"
    if solution.status == Status.NONE:
        last = "without borrowing" if solution.goal == "borrowing" else f"at {solution.value:g}"
        last_error = chance(solution.reached.value, solution.reached.mcse)
        return f"No {solution.goal} holds {goal}: {last} it is {last_error}. The plan keeps the stated one."
    if solution.goal == "threshold" and designed.plan.outline.goals.of_rule:
        found = f"the rule's first claim gets {strictness(designed, 0, solution.value)}"
    elif solution.goal == "threshold":
        found = f"the threshold is set to {solution.value:g}"
    else:
        a0 = a0_of(designed.plan.study.settings, designed.plan.setting.problem)
        found = f"the prior on a0 is {numbers.listed(list(dict.fromkeys(map(str, a0.priors))))}"
    doubt = " That was not confirmed." if solution.status == Status.UNCONFIRMED else ""
    return f"To hold {goal}, {found}, which gives {reached}. The tables and the plan use it.{doubt}"
