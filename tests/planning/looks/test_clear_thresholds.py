"""A solved rule keeps the threshold of every look clear of that look's frequent outcomes."""

import numpy as np
import pytest
from scipy import stats

import powerprior


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("threshold", [{"spending": "pocock", "error": 0.025}, [0.95, 0.99]], ids=["spent", "listed"])
@pytest.mark.parametrize("limit", [0.01, 0.05, 0.1])
def test_no_solved_threshold_is_so_near_an_outcome_that_an_analysis_could_decide_otherwise(threshold, limit):
    design = powerprior.design(
        model="bernoulli",
        historical=[{"events": 8, "trials": 20}],
        a0=0.5,
        priors={"theta": "beta(1, 1)"},
        decision={"looks": [0.5, 1], "success": [{"claim": "theta > 0.4", "threshold": threshold}]},
        design={"sizes": 12, "truths": {"theta": 0.75}, "solve": {"type_1_error": limit}},
    )
    assert design.solutions.reached.item() <= limit
    for patients, solved in zip((6, 12), design._designed.plan.procedure.success[0].thresholds, strict=True):
        events = np.arange(patients + 1)
        probability = stats.beta.sf(0.4, 5 + events, 7 + patients - events)
        clearance = 1e-5 * np.sqrt(probability * (1 - probability))
        assert (abs(probability - (solved - 1e-6)) >= clearance).all()
