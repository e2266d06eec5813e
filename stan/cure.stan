// The promotion-time cure model of Chen, Ibrahim and Sinha: survival is exp(-exp(X * beta) * F(t)),
// where F(t) = 1 - exp(-t^alpha * exp(lambda)).
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
  vector[N] log_time;
  vector<lower=0, upper=1>[N] event;
  vector<lower=0>[2] shape_prior;
  real time_centre;                      // the log time at which the prior of lambda applies
  vector[2] lambda_prior;
}
transformed data {
  // With little data the posterior has a long arm, on which lambda falls as the intercept rises. So the
  // sampler works on intercept + log F(t) at a typical time, which is constant along the arm, and on a
  // scale of lambda that shortens the arm. With the weight of under two events, the prior rules instead.
  real events = 0;
  for (s in 1:S) events += power[s] * sum(event[first[s]:last[s]]);
  real armed = events >= 2;
  real typical = armed * mean(log_time);
  vector[P] intercept = rep_vector(0, P);
  if (min(X[:, 1]) == 1 && max(X[:, 1]) == 1) intercept[1] = 1;
}
parameters {
  vector[P] raw_beta;
  real log_alpha;
  real raw_lambda;
#include include/parameters.stan
}
transformed parameters {
  real alpha = exp(log_alpha);
  real lambda = raw_lambda - alpha * typical;
  vector[P] beta = raw_beta;
  if (armed > 0) {
    lambda -= exp(-1 - raw_lambda);
    beta -= log1m_exp(-exp(raw_lambda - exp(-1 - raw_lambda))) * intercept;
  }
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      vector[last[s] - first[s] + 1] eta = known[first[s]:last[s]] + X[first[s]:last[s]] * beta;
      vector[rows(eta)] hazard = exp(lambda + alpha * log_time[first[s]:last[s]]);
      log_lik[s] = sum(event[first[s]:last[s]]) * (log(alpha) + lambda)
                   + (alpha - 1) * dot_product(event[first[s]:last[s]], log_time[first[s]:last[s]])
                   + dot_product(event[first[s]:last[s]], eta) - dot_product(event[first[s]:last[s]], hazard)
                   + dot_product(exp(eta), expm1(-hazard));
    }
  }
}
model {
  target += log_alpha;  // the Jacobian, with the next line
  if (armed > 0) target += log1p_exp(-1 - raw_lambda);
  real intercept_shift = 0;
  target += gamma_lpdf(alpha | shape_prior[1], shape_prior[2]);
  target += normal_lpdf(lambda + alpha * time_centre | lambda_prior[1], lambda_prior[2]);
#include include/regression_prior.stan
#include include/power.stan
}
