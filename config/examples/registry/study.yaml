# Simulated data: a single-arm trial of Drug, and a registry of older and sicker patients on usual care.
title: Overall survival against a registry (simulated data)
labels:
  endpoint: Overall survival
  unit: months
  covariates: {age: Age in years, sex: Sex, ecog: ECOG status, prior_lines: Earlier lines of therapy}
model: piecewise
formula: Surv(months, died) ~ arm
cuts: [6, 12]
arms: {column: arm, control: Usual care, treated: Drug}
times: [12]
current: trial.csv
historical:
  - file: registry.csv
    absent: {arm: Usual care}       # the registry has no column for the arm
    where: ecog <= 2                # the trial's entry criterion
    weights: {balance: age + sex + factor(ecog) + prior_lines}
a0: 1                               # without current controls, the data cannot inform a0
questions:
  - {claim: hazard_ratio < 1, threshold: 0.975}
