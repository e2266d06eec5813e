  target += sum(log_spread);  // the Jacobian
  target += normal_lpdf(centre | prior_mean, prior_sd);
  if (form == 2) {
    target += -a0[1] * sum(log_base[1:(S - 1)]);
    for (arm in 1:A) {
      real initial = inv_square(prior_sd[arm]);
      real lent = 0;
      real pull = 0;
      for (s in 1:(S - 1)) {
        lent += a0[1] * precision[s, arm];
        pull += a0[1] * precision[s, arm] * (average[s, arm] - prior_mean[arm]);
      }
      real shift = pull / (initial + lent);
      target += 0.5 * (log1p(lent / initial) + initial * square(shift));
      for (s in 1:(S - 1)) {
        target += 0.5 * a0[1] * precision[s, arm] * square(average[s, arm] - prior_mean[arm] - shift);
      }
    }
  }
