// The promotion-time cure model of Chen, Ibrahim and Sinha: survival is exp(-exp(X * beta) * F(t)),
// where F(t) = 1 - exp(-t^alpha * exp(lambda)). The coefficients are followed by log alpha and lambda.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
#include include/event_times.stan
  vector[2] lambda_prior;
  real lambda_log_time;                  // the log time at which the prior of lambda applies
  real mean_log_time;
  int<lower=0, upper=1> has_intercept;
}
transformed data {
  // With little data the posterior has a long arm, on which lambda falls as the intercept rises. So the
  // sampler works on intercept + log F(t) at a typical time, which is constant along the arm, and on a
  // scale of lambda that shortens the arm. With the weight of under two events, the prior rules instead.
  real weight = 0;
  for (s in 1:S) weight += power[s] * sum(events[first[s]:last[s]]);
  int armed = weight >= 2;
  vector[N] log_risk = log(risk);
  array[S] vector[P] score;
  for (s in 1:S) score[s] = X[first[s]:last[s]]' * events[first[s]:last[s]];
}
parameters {
  vector[D] raw;
#include include/parameters.stan
}
transformed parameters {
  real alpha = exp(raw[P + 1]);
  vector[D] plain = raw;
  for (s in 1:S) {
    if (armed) {
      real level = raw[slot[s, P + 2]] - exp(-1 - raw[slot[s, P + 2]]);
      if (s == S || slot[s, P + 2] != P + 2) {
        plain[slot[s, P + 2]] = level - exp(raw[slot[s, P + 1]]) * mean_log_time;
      }
      if (has_intercept && (s == S || slot[s, 1] != 1)) {
        plain[slot[s, 1]] = raw[slot[s, 1]] - log1m_exp(-exp(level));
      }
    }
  }
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      vector[P] beta = plain[slot[s, 1:P]];
      real log_k = plain[slot[s, P + 1]];
      real lambda = plain[slot[s, P + 2]];
      vector[last[s] - first[s] + 1] hazard = exp(lambda + exp(log_k) * log_time[first[s]:last[s]]);
      log_lik[s] = log_base[s] + sum(events[first[s]:last[s]]) * (log_k + lambda)
                   + exp(log_k) * dot_product(events[first[s]:last[s]], log_time[first[s]:last[s]])
                   + dot_product(score[s], beta) - dot_product(events[first[s]:last[s]], hazard)
                   + dot_product(exp(log_risk[first[s]:last[s]] + X[first[s]:last[s]] * beta), expm1(-hazard));
    }
  }
}
model {
  for (s in 1:S) {
    if (s == S || slot[s, P + 2] != P + 2) {
      if (armed) target += log1p_exp(-1 - raw[slot[s, P + 2]]);  // the Jacobian
      target += normal_lpdf(plain[slot[s, P + 2]] + exp(plain[slot[s, P + 1]]) * lambda_log_time
                            | lambda_prior[1], lambda_prior[2]);
    }
  }
#include include/shape_prior.stan
#include include/regression_prior.stan
#include include/power.stan
}
