// Proportional hazards with a baseline that is constant within each of J intervals, in each stratum.
// The coefficients are followed by the log hazards, stratum by stratum. There is no intercept, and X is
// measured from the covariates that the hazards are for.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
#include include/regression_data.stan
  int<lower=1> J;
  array[N] int<lower=1> stratum;
  matrix<lower=0>[N, J] events;
  matrix<lower=0>[N, J] exposure;        // the time at risk in each interval, times exp(offset)
  matrix<lower=0>[E, 2] hazard_prior;    // shape and rate
  matrix[E, P] hazard_centre;            // the covariates at which that prior applies
}
transformed data {
  matrix[E, N] at_risk = rep_matrix(0, E, N);
  array[S] vector[P + E] score = rep_array(rep_vector(0, P + E), S);
  for (s in 1:S) {
    for (n in first[s]:last[s]) {
      int before = (stratum[n] - 1) * J;
      for (j in 1:J) {
        at_risk[before + j, n] = exposure[n, j];
        score[s, P + before + j] += events[n, j];
      }
      for (p in 1:P) score[s, p] += sum(events[n]) * X[n, p];
    }
  }
}
parameters {
  vector[D] plain;
#include include/parameters.stan
}
transformed parameters {
  vector[E] hazard = exp(plain[(P + 1):(P + E)]);
  vector[S] log_lik = rep_vector(0, S);
  for (s in 1:S) {
    if (used[s]) {
      vector[last[s] - first[s] + 1] risk = rep_vector(1, last[s] - first[s] + 1);
      if (P > 0) risk = exp(X[first[s]:last[s]] * plain[slot[s, 1:P]]);
      log_lik[s] = log_base[s] + dot_product(score[s], plain[slot[s]])
                   - dot_product(exp(plain[slot[s, (P + 1):(P + E)]]), at_risk[:, first[s]:last[s]] * risk);
    }
  }
}
model {
  // A gamma prior on each hazard at its covariates, with the Jacobian of its log.
  for (s in 1:S) {
    for (e in 1:E) {
      if (s == S || slot[s, P + e] != P + e) {
        real value = plain[slot[s, P + e]] + log(hazard_prior[e, 2]);
        if (P > 0) value += hazard_centre[e] * plain[slot[s, 1:P]];
        target += hazard_prior[e, 1] * value - exp(value) - lgamma(hazard_prior[e, 1]);
      }
    }
  }
#include include/regression_prior.stan
#include include/power.stan
}
