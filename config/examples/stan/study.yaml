# Simulated data with heavy tails, and a model written in Stan.
title: Example with a Stan program of your own
model: robust.stan
current: trial.csv
historical: [earlier.csv]
constants: {df: 4}
questions: [effect < 0]
