// Linear regression with a normal-inverse-gamma prior.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/normal_data.stan
}
transformed data {
#include include/normal_transformed_data.stan
  vector[P] other_roots = diagonal(prior_root);
  other_roots[1] = 0;
}
parameters {
  vector[P] raw_beta;
  real log_sigma2;
#include include/parameters.stan
}
transformed parameters {
  real sigma2 = exp(log_sigma2);
  // When a0 is a parameter, the funnel is between it and the coefficients.
  real log_spread;
  if (form == 0) {
    log_spread = 0.5 * log_sigma2;
  } else {
    log_spread = -0.5 * log((a0[1] * sum(count[1:(S - 1)]) + count[S]) / sum(count));
  }
  vector[P] beta = centre + exp(log_spread) * raw_beta;
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      real squares = dot_self(R[s, :, 1:P] * (beta - prior_location) - R[s, :, P + 1]);
      log_lik[s] = -0.5 * (count[s] * log(2 * pi() * sigma2) + squares / sigma2);
    }
  }
}
model {
  target += log_sigma2 + P * log_spread;  // the Jacobian
  target += inv_gamma_lpdf(sigma2 | variance_prior[1], variance_prior[2]);
  vector[P] departure = beta - prior_location;
  real distance = square(prior_root[1] * departure) + dot_self(other_roots .* departure);
  target += log_root - 0.5 * (P * log(2 * pi() * sigma2) + distance / sigma2);
#include include/power.stan
#include include/normal_exact.stan
}
