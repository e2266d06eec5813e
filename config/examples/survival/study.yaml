# Simulated data in ADaM's layout: a trial of Drug against Placebo, and the placebo arms of two earlier ones.
title: Overall survival in ONC-201 (simulated data)
model: piecewise
formula: Surv(AVAL, CNSR == 0) ~ TRT01P + AGE + STAGE   # in ADaM, CNSR is 0 for an event
cuts: [6, 12, 24]                   # months; the hazard is constant between cuts
arms: {column: TRT01P, control: Placebo, treated: Drug}
times: [24]                         # survival and its restricted mean are compared at these times
current:
  name: ONC-201
  file: adtte.xpt
  where: 'STUDYID == "ONC-201" & PARAMCD == "OS" & ITTFL == "Y"'
historical:
  - file: adtte.xpt
    where: 'STUDYID != "ONC-201" & PARAMCD == "OS" & ITTFL == "Y"'
    by: STUDYID                     # one set, with an a0 of its own, for each study
a0: beta(1, 1)
labels: {endpoint: Overall survival, unit: months}   # the covariates' labels come from the file
questions:
  - {claim: hazard_ratio < 1, threshold: 0.975}
