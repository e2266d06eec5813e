# Counts from VaccineData in the R package NPP. The margin and the threshold are for illustration.
title: Vaccine trial with four historical control groups
model: bernoulli
current:
  control: {events: 426, trials: 592}
  treated: {events: 415, trials: 558}
historical:
  - {name: study 1, events: 417, trials: 576}
  - {name: study 2, events: 90, trials: 111}
  - {name: study 3, events: 49, trials: 62}
  - {name: study 4, events: 376, trials: 487}
priors: {theta: "beta(0.5, 0.5)"}
a0: beta(1, 1)
questions:
  - {claim: difference > -0.03, threshold: 0.975}
