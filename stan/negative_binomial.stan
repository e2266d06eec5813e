// Negative binomial regression with a log link. A count with mean mu has the variance mu + mu^2 / shape.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
  vector[N] known;                       // the offset
  vector<lower=0>[N] y;
  vector<lower=0>[N] count;              // of patients with this row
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
      real log_k = plain[slot[s, P + 1]];
      real k = exp(log_k);
      vector[last[s] - first[s] + 1] z = known[first[s]:last[s]] + X[first[s]:last[s]] * plain[slot[s, 1:P]] - log_k;
      vector[rows(z)] total = y[first[s]:last[s]] + k;
      // The first two terms are log choose(y + k - 1, y), in a form that keeps its digits as k grows.
      log_lik[s] = dot_product(count[first[s]:last[s]],
                               -lbeta(k, y[first[s]:last[s]] + 1) - log(total)
                               + y[first[s]:last[s]] .* z - total .* log1p_exp(z));
    }
  }
}
model {
#include include/shape_prior.stan
#include include/regression_prior.stan
#include include/power.stan
}
