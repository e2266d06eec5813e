"""When a trial's decision counts as in doubt."""

import numpy as np
import pytest

from powerprior.planning.records import Care
from powerprior.planning.simulation.verdict import Verdict
from powerprior.study.questions import parse_questions


@pytest.mark.parametrize(
    ("probability", "error", "doubted"),
    [(0.988, 0.004, True), (0.988, 0.002, False), (0.962, 0.004, False), (0.97, 0.004, True), (1.0, 0.002, False)],
)
def test_the_error_is_judged_as_it_would_be_at_the_threshold(probability, error, doubted):
    questions = parse_questions([{"claim": "effect < 0", "threshold": 0.975}], ["effect"])
    verdict = Verdict(np.array([probability]), np.array([error]), *np.zeros((6, 1)))
    assert (verdict.most_doubted(questions, Care()) == 0) == doubted
