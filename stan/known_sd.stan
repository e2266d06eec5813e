// Normal observations with mean mu and a known SD, and a normal prior.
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
  real mu = centre[1];
}
