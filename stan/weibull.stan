// Weibull proportional hazards: the cumulative hazard is t^shape * exp(X * beta).
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
#include include/event_times.stan
}
parameters {
  vector[D] plain;
#include include/parameters.stan
}
transformed parameters {
  real shape = exp(plain[P + 1]);
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      real log_k = plain[slot[s, P + 1]];
      vector[last[s] - first[s] + 1] z = X[first[s]:last[s]] * plain[slot[s, 1:P]]
                                         + exp(log_k) * log_time[first[s]:last[s]];
      log_lik[s] = log_base[s] + sum(events[first[s]:last[s]]) * log_k + dot_product(events[first[s]:last[s]], z)
                   - dot_product(risk[first[s]:last[s]], exp(z));
    }
  }
}
model {
#include include/shape_prior.stan
#include include/regression_prior.stan
#include include/power.stan
}
