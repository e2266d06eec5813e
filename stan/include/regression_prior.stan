  // Each coefficient once, and again for each historical set that has its own.
  // The shift of the intercept has unit Jacobian, since prior_centre[1] is 0.
  for (s in 1:S) {
    for (p in 1:P) {
      if (s == S || slot[s, p] != p) {
        real value = plain[slot[s, p]];
        if (p == 1 && dot_self(prior_centre) > 0) {
          value += dot_product(prior_centre, plain[slot[s, 1:P]]);
        }
        if (p == 1 && intercept_log_time != 0) value += exp(plain[slot[s, P + 1]]) * intercept_log_time;
        if (prior_df[p] == 0) {
          target += normal_lpdf(value | prior_location[p], prior_scale[p]);
        } else {
          target += student_t_lpdf(value | prior_df[p], prior_location[p], prior_scale[p]);
        }
      }
    }
  }
