// One normal estimate of an effect from each study, with a known standard error and a normal prior.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/known_data.stan
  int<lower=0, upper=1> logged;          // whether the effect is the log of a ratio
}
parameters {
  vector[A] raw;
#include include/parameters.stan
}
transformed parameters {
#include include/known_likelihood.stan
}
model {
#include include/known_target.stan
#include include/power.stan
}
generated quantities {
  real effect = centre[1];
  real ratio = logged ? exp(fmin(effect, 300)) : 1.0;
}
