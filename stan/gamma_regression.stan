// Gamma regression with a log link for the mean, and a common shape.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
  vector<lower=0>[N] count;
  vector<lower=0>[N] total;              // the sum of y / exp(offset)
  vector[N] log_total;                   // the sum of its log
  vector<lower=0>[2] shape_prior;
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
      vector[last[s] - first[s] + 1] eta = X[first[s]:last[s]] * plain[slot[s, 1:P]];
      real log_k = plain[slot[s, P + 1]];
      real k = exp(log_k);
      log_lik[s] = log_base[s] + sum(count[first[s]:last[s]]) * (k * log_k - lgamma(k))
                   + k * (sum(log_total[first[s]:last[s]]) - dot_product(count[first[s]:last[s]], eta)
                          - dot_product(total[first[s]:last[s]], exp(-eta)));
    }
  }
}
model {
#include include/shape_prior.stan
#include include/regression_prior.stan
#include include/power.stan
}
