"""The meta-analytic-predictive (MAP) prior: what a normal hierarchy of the historical studies predicts."""
