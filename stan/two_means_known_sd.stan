// Normal observations with a known SD in two arms, each with its own mean and normal prior.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/known_data.stan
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
  real control = centre[1];
  real treated = centre[2];
  real difference = treated - control;
  real ratio = treated / control;
}
