  if (form == 2) {
    real half_size = 0.5 * a0[1] * sum(count[1:(S - 1)]);
    real shape = variance_prior[1] + half_size;
    vector[P] inflation = 1 + a0[1] * spectrum;
    real rate = variance_prior[2] + 0.5 * a0[1] * (historical[P + 1, P + 1] - a0[1] * sum(signal ./ inflation));
    target += -(lgamma(shape) - shape * log(rate) - lgamma(variance_prior[1])
                + variance_prior[1] * log(variance_prior[2]) - 0.5 * sum(log(inflation))
                - half_size * log(2 * pi()));
  }
