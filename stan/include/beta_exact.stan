  if (form == 2) {
    target += lbeta(theta_prior[1], theta_prior[2])
              - lbeta(theta_prior[1] + a0[1] * sum(events[1:(S - 1)]),
                      theta_prior[2] + a0[1] * sum(failures[1:(S - 1)]));
  }
