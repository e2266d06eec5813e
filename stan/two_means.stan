// Normal observations in two arms, each with its own mean, precision and normal-gamma prior. The control comes first.
functions {
#include include/functions.stan
}
data {
#include include/data.stan
  // For each arm, the data of include/normal_data.stan with one coefficient.
  array[2] vector<lower=0>[S] count;
  array[2, S] matrix[2, 2] R;
  array[2] vector[1] prior_location;
  array[2] matrix[1, 1] prior_root;
  array[2] vector<lower=0>[2] variance_prior;
}
transformed data {
  // Each set's mean, measured from the prior's, and its sum of squares about that mean.
  array[2] vector[S] average;
  array[2] vector[S] squares;
  for (arm in 1:2) {
    for (s in 1:S) {
      average[arm, s] = count[arm, s] > 0 ? R[arm, s, 1, 2] / R[arm, s, 1, 1] : 0;
      squares[arm, s] = square(R[arm, s, 2, 2]);
    }
  }
}
parameters {
  vector[2] raw_mu;
  vector<lower=0>[2] tau;
#include include/parameters.stan
}
transformed parameters {
  // Given tau and a0, the means are normal, and raw_mu is their standard score.
  vector[2] departure;
  vector[2] log_spread;
  vector[S] log_lik = rep_vector(0, S);
  for (arm in 1:2) {
    real information = square(prior_root[arm, 1, 1]);
    real total = 0;
    for (s in 1:S) {
      real borrowed = power[s] * count[arm, s];
      if (form > 0 && s < S) borrowed = a0[1] * count[arm, s];
      information += borrowed;
      total += borrowed * average[arm, s];
    }
    log_spread[arm] = -0.5 * log(information * tau[arm]);
    departure[arm] = total / information + exp(log_spread[arm]) * raw_mu[arm];
    for (s in 1:S) {
      if (used[s]) {
        real distance = squares[arm, s] + count[arm, s] * square(departure[arm] - average[arm, s]);
        log_lik[s] += 0.5 * (count[arm, s] * log(tau[arm] / (2 * pi())) - tau[arm] * distance);
      }
    }
  }
}
model {
  target += sum(log_spread);  // the Jacobian
  for (arm in 1:2) {
    target += gamma_lpdf(tau[arm] | variance_prior[arm, 1], variance_prior[arm, 2]);
    target += normal_lpdf(departure[arm] | 0, inv_sqrt(tau[arm]) / prior_root[arm, 1, 1]);
  }
#include include/power.stan
  if (form == 2) {
    for (arm in 1:2) {
      real prior_information = square(prior_root[arm, 1, 1]);
      real size = a0[1] * sum(count[arm, 1:(S - 1)]);
      real centre = a0[1] * dot_product(count[arm, 1:(S - 1)], average[arm, 1:(S - 1)]) / (prior_information + size);
      real shape = variance_prior[arm, 1] + 0.5 * size;
      real rate = variance_prior[arm, 2] + 0.5 * prior_information * square(centre);
      for (s in 1:(S - 1)) {
        rate += 0.5 * a0[1] * (squares[arm, s] + count[arm, s] * square(average[arm, s] - centre));
      }
      target += shape * log(rate) - lgamma(shape) + lgamma(variance_prior[arm, 1])
                - variance_prior[arm, 1] * log(variance_prior[arm, 2])
                + 0.5 * (log1p(size / prior_information) + size * log(2 * pi()));
    }
  }
}
generated quantities {
  real control = prior_location[1, 1] + departure[1];
  real treated = prior_location[2, 1] + departure[2];
  real difference = treated - control;
  real ratio = treated / control;
  real tau_control = tau[1];
  real tau_treated = tau[2];
}
