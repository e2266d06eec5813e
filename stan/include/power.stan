  if (form == 0) {
    for (s in 1:S) {
      if (power[s] > 0) target += power[s] * log_lik[s];
    }
  } else {
    target += beta_lpdf(a0[1] | a0_prior[1], a0_prior[2]);
    target += a0[1] * sum(log_lik[1:(S - 1)]) + log_lik[S];
    if (form == 3) target += -look_up(1 + a0[1] * ((K - 1) / dictionary_end), dictionary);
  }
