  // Given a0 the means are normal, and raw is their standard score.
  vector[A] centre;
  vector[A] log_spread;
  vector[S] log_lik = rep_vector(0, S);
  for (arm in 1:A) {
    real information = inv_square(prior_sd[arm]);
    real total = 0;
    for (s in 1:S) {
      real borrowed = power[s] * precision[s, arm];
      if (form > 0 && s < S) borrowed = a0[1] * precision[s, arm];
      information += borrowed;
      total += borrowed * (average[s, arm] - prior_mean[arm]);
    }
    log_spread[arm] = -0.5 * log(information);
    centre[arm] = prior_mean[arm] + total / information + exp(log_spread[arm]) * raw[arm];
  }
  for (s in 1:S) {
    if (used[s]) {
      log_lik[s] = log_base[s];
      for (arm in 1:A) log_lik[s] += -0.5 * precision[s, arm] * square(centre[arm] - average[s, arm]);
    }
  }
