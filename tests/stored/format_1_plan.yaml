# The analysis as it was designed. Nothing in it depends on the new trial's data.
# When they arrive, run: powerprior analyse plan.yaml --out analysis
# First add this line, with the numbers filled in:
# current: {control: {events: EVENTS, trials: PATIENTS}, treated: {events: EVENTS, trials: PATIENTS}}
format: 1
title: 'Non-inferiority of a new stent'
model: bernoulli
historical:
- events: 44
  trials: 535
- events: 33
  trials: 304
priors:
  theta: 'beta(0.0001, 0.0001)'
a0: 'beta(1, 1)'
questions:
- claim: 'difference < 0.041'
  threshold: 0.95
seed: 1
