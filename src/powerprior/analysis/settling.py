"""More work for an analysis whose decision is within Monte Carlo error of its threshold."""

from powerprior.inference.claims import DOUBT
from powerprior.methods.interface import Method, Solution, Task


def settled(method: Method, task: Task) -> Solution:
    """Solve the task, and again with more effort while a decision is in doubt and the method has more to give."""
    solution = method.solve(task)
    while not solution.borrowed.failures and _in_doubt(task, solution) and (harder := method.harder(task, solution)):
        method = harder
        task.progress.stage("settling a close decision")
        # More draws can run into the budget of fits. A sound answer is then worth more than a precise one.
        if (finer := method.solve(task)).borrowed.failures:
            break
        solution = finer
    return solution


def _in_doubt(task: Task, solution: Solution) -> bool:
    pairs = zip(task.questions, solution.borrowed.probabilities, strict=True)
    return any(abs(probability - question.threshold) < DOUBT * mcse for question, (probability, mcse) in pairs)
