// Probit regression. There is no binomial coefficient, so grouping rows leaves c(a0) unchanged.
functions {
#include include/functions.stan
  // Far below 0, this is log(Phi(x)) up to a constant, by the asymptotic series of Mills's ratio.
  vector far_tail(vector x) {
    vector[rows(x)] u = inv_square(x);
    return -0.5 * square(x) - log(-x) + log1p(-u .* (1 - 3 * u .* (1 - 5 * u)));
  }
  // The log of Phi for each element. Phi itself underflows below -37, so the series takes over at -30.
  vector log_risk(vector x) {
    return log(0.5 * erfc(-fmax(x, -30) / sqrt2())) + (far_tail(fmin(x, -30)) - far_tail(rep_vector(-30, rows(x))));
  }
}
data {
#include include/data.stan
#include include/regression_data.stan
  vector[N] known;                       // the offset
  vector<lower=0>[N] events;
  vector<lower=0>[N] trials;
}
parameters {
  vector[D] plain;
#include include/parameters.stan
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      vector[last[s] - first[s] + 1] eta = known[first[s]:last[s]] + X[first[s]:last[s]] * plain[slot[s]];
      log_lik[s] = dot_product(events[first[s]:last[s]], log_risk(eta))
                   + dot_product(trials[first[s]:last[s]] - events[first[s]:last[s]], log_risk(-eta));
    }
  }
}
model {
#include include/regression_prior.stan
#include include/power.stan
}
