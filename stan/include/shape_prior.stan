  // A gamma prior on the shape, with the Jacobian of its log.
  for (s in 1:S) {
    if (s == S || slot[s, P + 1] != P + 1) {
      target += shape_prior[1] * (plain[slot[s, P + 1]] + log(shape_prior[2]))
                - shape_prior[2] * exp(plain[slot[s, P + 1]]) - lgamma(shape_prior[1]);
    }
  }
