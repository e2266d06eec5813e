# Simulated data: a trial of 140 patients, and 300 controls from an earlier one.
title: Example with simulated data
model: logistic
formula: outcome ~ age + treatment
current: trial.csv                  # paths are relative to this file
historical: [earlier.csv]           # each further file gets its own a0
a0: beta(1, 1)                      # or a number, or {patients: 100, sd: 50}
questions:
  - {claim: treatment < 0, threshold: 0.975}
# priors: {coefficients: "normal(0, 10)"}   # the defaults follow the covariates' scales
