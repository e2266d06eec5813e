# A new stent against the standard one, whose failure rate two earlier trials have measured (Chen et al., 2011).
# Run: powerprior design study.yaml --out results
title: Non-inferiority of a new stent
model: bernoulli
historical:                           # controls; each set has its own a0
  - {events: 44, trials: 535}
  - {events: 33, trials: 304}
priors: {theta: "beta(0.0001, 0.0001)"}
a0: beta(1, 1)
questions:
  - {claim: difference < 0.041, threshold: 0.95}    # treated minus control
design:
  sizes:
    - {control: 250, treated: 750}
    - {control: 270, treated: 810}
    - {control: 300, treated: 900}
    - {control: 320, treated: 960}
    - {control: 370, treated: 1110}
  truths:
    - {name: equal, control: 0.092, treated: 0.092}
    - {name: at the margin, control: 0.092, treated: 0.133}
  drift: {range: [0.05, 0.13]}        # of the true control risk; by default, half to twice the historical odds
  # To find the size that reaches a power, and the borrowing that holds the type I error over that range:
  # solve: {power: 0.8, type_1_error: 0.1, by: borrowing}
